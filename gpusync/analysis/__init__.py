"""From replicas to averages and exponents, each with its error and beside its theory."""

from gpusync.analysis.finite_size import fit_collapse
from gpusync.analysis.fits import exponents, fit_exponent
from gpusync.analysis.jumps import largest_jump
from gpusync.analysis.resampling import jackknife
from gpusync.analysis.summary import summarize
from gpusync.analysis.synchrony import synchrony_time

__all__ = [
    "exponents",
    "fit_collapse",
    "fit_exponent",
    "jackknife",
    "largest_jump",
    "summarize",
    "synchrony_time",
]
