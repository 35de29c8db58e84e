from gpusync.analysis.study import THEORY_SIZE

__all__ = ["THEORY_SIZE"]
