"""A stand-in for a GPU and for CuPy: the real kernel sources, run on host threads."""
