"""From replicas to numbers with error bars. docs/analysis.md explains each one."""

from gpusync.analysis.critical import exponents, fit_exponent
from gpusync.analysis.observables import summarize
from gpusync.analysis.synchrony import synchrony_time

__all__ = ["exponents", "fit_exponent", "summarize", "synchrony_time"]
