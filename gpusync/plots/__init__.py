"""Figure panels. Each draws on ``ax``, or on a new figure, and returns the Axes.

An *ensemble* here is whatever `analysis.summarize` takes: an Ensemble, a Dataset from ``simulate``,
a dict of those by N, or a list of any of them. Most panels also take its summary, which saves
reading the store again for each. Of a summary that was made with ``by=``, they draw every value,
each with its own theory.

Error bars are one standard error. In one unit of time, a voltage with no leak rises from 0 to 1;
all other axes are pure numbers.
"""

from gpusync.plots.by_time import spread_vs_n, vs_time
from gpusync.plots.clock import firing_history, firings, sigma_t_vs_n, time_vs_p
from gpusync.plots.cluster_sizes import (
    density_variance,
    density_vs_p,
    moments,
    size_collapse,
    size_distribution,
)
from gpusync.plots.data_collapse import collapse, giant_collapse, sigma_t_collapse
from gpusync.plots.giant import (
    binder_ratio,
    giant_limit,
    giant_vs_offset,
    giant_vs_p,
    second_largest,
)
from gpusync.plots.scaling_limit import effective_sigma, giant_vs_size
from gpusync.plots.size_laws import (
    jump_position_vs_n,
    jump_spread_vs_n,
    jump_vs_n,
    largest_at_jump_vs_n,
    synchrony_vs_n,
)
from gpusync.plots.sweeps import exponent_vs_parameter

__all__ = [
    "binder_ratio",
    "collapse",
    "density_variance",
    "density_vs_p",
    "effective_sigma",
    "exponent_vs_parameter",
    "firing_history",
    "firings",
    "giant_collapse",
    "giant_limit",
    "giant_vs_offset",
    "giant_vs_p",
    "giant_vs_size",
    "jump_position_vs_n",
    "jump_spread_vs_n",
    "jump_vs_n",
    "largest_at_jump_vs_n",
    "moments",
    "second_largest",
    "sigma_t_collapse",
    "sigma_t_vs_n",
    "size_collapse",
    "size_distribution",
    "spread_vs_n",
    "synchrony_vs_n",
    "time_vs_p",
    "vs_time",
]
