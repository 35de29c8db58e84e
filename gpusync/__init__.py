"""Exact, fast ensembles of scrambler oscillators. Only the names in ``__all__`` are public."""
