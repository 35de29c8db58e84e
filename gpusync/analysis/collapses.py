"""Exponents from data collapses: σ from c_s at several p, and θ from m at several N."""

import numpy as np

from gpusync.analysis.cautions import few_carry, large_enough
from gpusync.analysis.density_table import THEORY_SIZE
from gpusync.analysis.fitting import (
    Mask,
    Problem,
    Request,
    UnfittableError,
    corrected,
    log_or_nan,
    mean_noise,
    within,
)
from gpusync.analysis.jackknife import join_independent
from gpusync.analysis.master_curve import collapse_solver
from gpusync.analysis.power_laws import GIVEN, SMALLEST_SIZE, theory_size
from gpusync.analysis.running_moments import Array
from gpusync.analysis.study import Study
from gpusync.theory.validity import MARGIN

_FARTHEST = 0.3
# Corrections to both axes: the name, the power of 1 − p/p_c, and the snapshots it needs.
_DRIFTS = (("p", 1, 4), ("p²", 2, 8))
_LEAST_CLUSTERS = 100
_GIANT_WINDOW = (0.05, 0.8)


def sigma(study: Study, request: Request) -> Problem:
    """s² c_s = g(s·d^(1/σ)), with d = 1 − p/p_c.

    This is the paper's form with τ + σ = 2, which conserved mass demands when τ < 2.
    A giant that grows continuously has τ > 2, so there a fitted power of d multiplies g.
    """
    run, window = study.fittable[-1], request.window
    distance = 1 - run.exact_p / study.model.threshold
    large = large_enough(run)
    if window:
        snapshots, rule = within(run.grid, window), GIVEN
    else:
        snapshots = large & (run.grid >= (1 - _FARTHEST) * study.model.threshold - 1e-12)
        rule = f"p ≥ {1 - _FARTHEST:g} p_c where N is large enough"
    sizes = (run.s_min >= SMALLEST_SIZE) & (run.s_max <= min(THEORY_SIZE, run.n / MARGIN))
    filled = run.moments("counts").mean * run.replicas >= _LEAST_CLUSTERS
    filled &= ~few_carry(run.moments("counts"))
    row, column = np.nonzero((snapshots & run.distinct & (distance > 0))[:, None] & sizes & filled)
    s, d = run.s_mid[column], distance[row]
    count = np.unique(row).size if request.corrections else 0
    drifts = {name: d**power for name, power, least in _DRIFTS if count >= least}
    small = {"1/s": 1 / s} if request.corrections else {}
    free_amplitude = [np.log(d)] if study.model.grows_continuously else []
    inverse = collapse_solver(
        base=np.log(s),
        shifts=np.array([np.log(d), *drifts.values()]),
        offsets=[*free_amplitude, *drifts.values(), *small.values()],
        degree=8,
        search=(0.5, 8.0),
    )

    def solve(use: Mask, rows: Array, errors: Array) -> tuple[Array, Array, int]:
        values, residuals, parameters = inverse(use, rows, errors)
        return 1 / values, residuals, parameters

    scale = s**2 / run.widths[column] / run.n
    exact = study.density_theory(run, theory_size(run.s_max[column]))[row, column]
    return Problem(
        runs=[run],
        logs=run.resampled_mean("counts")[row, column].apply(lambda rows: rows * scale).log(),
        noise=mean_noise(run.moments("counts"))[row, column],
        exact=log_or_nan(s**2 * exact),
        sparse=few_carry(run.moments("counts"))[row, column],
        large=large[row],
        variable="p",
        position=run.grid[row],
        inside=np.ones(row.size, dtype=bool),
        across=s,
        rule=corrected(
            f"{rule}, in the bins with {SMALLEST_SIZE} ≤ s ≤ min({THEORY_SIZE}, N/{MARGIN}) that "
            f"hold {_LEAST_CLUSTERS} clusters in all",
            [*drifts, *small],
        ),
        where=f"N = {run.n}",
        solve=solve,
    )


def theta(study: Study, request: Request) -> Problem:
    """m = F(d·N^θ), where d is the fraction of merges still to come."""
    runs, window = study.fittable, request.window
    if len(runs) < 2:
        raise UnfittableError("a single N cannot give a fit over N. Add more values of N.")
    n = np.concatenate([np.full(run.grid.size, float(run.n)) for run in runs])
    left = np.concatenate([run.n - 1 - run.merges for run in runs])
    logs = join_independent([run.resampled_mean("largest") for run in runs]).apply(
        lambda rows: rows / n
    )
    m, d = logs.value, left / n
    low, high = window or _GIANT_WINDOW
    shifts = {"p": d} if request.corrections else {}
    distinct = np.concatenate([run.distinct for run in runs])
    return Problem(
        runs=runs,
        logs=logs.log(),
        noise=np.concatenate([mean_noise(run.moments("largest")) for run in runs]),
        exact=np.full(n.size, np.nan),
        sparse=np.concatenate([few_carry(run.moments("largest")) for run in runs]),
        large=np.ones(n.size, dtype=bool),
        variable="m",
        position=m,
        inside=distinct & (left > 0) & (d <= _FARTHEST) & within(m, (low, high)),
        across=n,
        rule=corrected(
            f"{GIVEN if window else f'{low:g} ≤ m ≤ {high:g}'}, at p ≥ {1 - _FARTHEST:g}", shifts
        ),
        where="N = " + ", ".join(str(run.n) for run in runs),
        solve=collapse_solver(
            base=log_or_nan(d),
            shifts=np.array([np.log(n), *shifts.values()]),
            offsets=[],
            degree=4,
            search=(0.0, 1.5),
        ),
    )
