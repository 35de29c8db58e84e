"""What is known of the models at infinite N: exact results, and the scaling limit.

Arrays broadcast. What diverges is ``inf``, and what is unknown is NaN. The manual's page "Theory"
has the formulas.
"""

from gpusync.theory.functions import (
    additive_counts,
    characteristic_size,
    cluster_density,
    density_covariance,
    effective_sigma,
    effective_tau,
    exponents,
    giant_fraction,
    mean_firings,
    mean_time,
    moment,
    moment_exponent,
    time_std,
)

__all__ = [
    "additive_counts",
    "characteristic_size",
    "cluster_density",
    "density_covariance",
    "effective_sigma",
    "effective_tau",
    "exponents",
    "giant_fraction",
    "mean_firings",
    "mean_time",
    "moment",
    "moment_exponent",
    "time_std",
]
