"""What is known exactly about the models. docs/theory.md has the formulas."""

from gpusync.theory.clock import mean_time, time_std
from gpusync.theory.densities import additive_counts, cluster_density, giant_fraction
from gpusync.theory.moments import moment, moment_exponent
from gpusync.theory.scaling import characteristic_size, effective_sigma, effective_tau, exponents

__all__ = [
    "additive_counts",
    "characteristic_size",
    "cluster_density",
    "effective_sigma",
    "effective_tau",
    "exponents",
    "giant_fraction",
    "mean_time",
    "moment",
    "moment_exponent",
    "time_std",
]
