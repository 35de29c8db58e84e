"""Figure panels. Each draws on ``ax``, or on a new figure, and returns the Axes.

``data`` is an Ensemble, a Dataset from ``simulate``, a dict of those by N, or the result of
``analysis.summarize``, which saves reading the store again for each panel.
"""

from gpusync.plots.by_time import spread_vs_n, vs_time
from gpusync.plots.clock import sigma_t_collapse, sigma_t_vs_n, time_vs_p
from gpusync.plots.cluster_sizes import density_vs_p, moments, size_collapse, size_distribution
from gpusync.plots.giant import giant_collapse, giant_limit, giant_vs_p
from gpusync.plots.scaling_limit import effective_sigma, giant_vs_size

__all__ = [
    "density_vs_p",
    "effective_sigma",
    "giant_collapse",
    "giant_limit",
    "giant_vs_p",
    "giant_vs_size",
    "moments",
    "sigma_t_collapse",
    "sigma_t_vs_n",
    "size_collapse",
    "size_distribution",
    "spread_vs_n",
    "time_vs_p",
    "vs_time",
]
