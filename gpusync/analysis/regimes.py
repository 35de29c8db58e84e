"""How far a run is from infinite N, by the theory where there is one, and else by its own data."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpusync.analysis.cautions import large_enough
from gpusync.analysis.fitting import Mask, relative
from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import Array
from gpusync.analysis.study import Study
from gpusync.theory.solution import Solution
from gpusync.theory.validity import MARGIN, carrying_share


class Regime(NamedTuple):
    """The effect of finite N on a moment, at each snapshot of a run below its threshold."""

    large: Mask  # where N is large enough
    share: Array  # the small parameter in which the moment is corrected
    name: str  # of that parameter, as users read it
    rarity: Array  # a further small parameter, which only a continuous transition has


def regime(study: Study, run: Run, k: int) -> Regime:
    """The regime of M_k. As in the rules for the caution `finite-size`, k = 1 stands for c_s.

    Towards a continuous transition the clusters that carry M_2 become few long before they reach
    the size N. The rarity, M_3²/(N M_2³), is one over their number.
    """
    second, third = (run.theory.moment(order, run.exact_p) for order in (2, 3))
    has_theory = np.isfinite(study.stated.threshold) and np.isfinite(third).any()
    if not has_theory:
        second, third = _measured_moments(run)
    with np.errstate(invalid="ignore", over="ignore"):  # the theory diverges at the threshold
        rarity = relative(relative(third, second) ** 2, second) / run.n
    if not has_theory:
        return Regime(~(rarity * MARGIN > 1), rarity, "M_3²/(N M_2³)", rarity)
    return Regime(
        large_enough(run, k),
        carrying_share(run.theory, run.n, run.exact_p, k),
        f"M_{k + 1}/(N M_{k})",
        rarity if study.model.grows_continuously else np.zeros_like(rarity),
    )


def _measured_moments(run: Run) -> tuple[Array, Array]:
    """M_2 and M_3, roughly if they have to come from binned counts, and else NaN."""
    if "moment" in run.arrays and {2, 3} <= {*run.orders}:
        means = run.tally("moment").mean
        return means[:, run.orders.index(2)], means[:, run.orders.index(3)]
    if "counts" in run.arrays:
        counts = run.tally("counts").mean / run.n
        return counts @ run.s_mid**2, counts @ run.s_mid**3
    return np.full(run.grid.size, np.nan), np.full(run.grid.size, np.nan)


class Forming(NamedTuple):
    """Where the theory puts the forming of a giant at each N, on the way to a threshold of 1."""

    depth: Array  # the u = −ln(1 − p) at which the clusters reach the size N
    # du/d ln N there, which tends to σ. While it still changes with N, so does the distribution's
    # shape, however narrow the transition is. That makes it a correction to every fit over N.
    local_sigma: Array


def forming(study: Study, n: Array) -> Forming:
    """Find where the theory's clusters reach each N. The result is NaN if it does not say."""
    if study.stated.threshold == 1:
        depths, log_sizes = _growth(study.theory, float(n.max()))
        if depths.size > 1:
            curves = depths, np.gradient(depths) / np.gradient(log_sizes)
            return Forming(*(np.interp(np.log(n), log_sizes, one, right=np.nan) for one in curves))
    return Forming(np.full(n.size, np.nan), np.full(n.size, np.nan))


@lru_cache(maxsize=16)  # every fit over N asks, and the scrambler's front takes a while to solve
def _growth(theory: Solution[Any], n: float) -> tuple[Array, Array]:
    """A grid of u, and ln s_ξ on it until past that N. M_3/M_2 stands in for an unknown s_ξ."""
    depths = np.linspace(0, np.log(n) + 1, 200)
    log_sizes = theory.front(depths)[0]
    if np.isnan(log_sizes).any():
        with np.errstate(over="ignore", invalid="ignore"):  # far past N, the moments overflow
            log_sizes = np.log(theory.carrying_size(2, -np.expm1(-depths)))
    known = np.isfinite(log_sizes)
    return depths[known], log_sizes[known]
