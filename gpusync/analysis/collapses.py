"""Exponents from data collapses: σ from c_s at several p, and θ from m at several N."""

from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from gpusync.analysis.cautions import few_carry, large_enough
from gpusync.analysis.fitting import (
    GIVEN,
    Mask,
    Problem,
    Request,
    Solver,
    UnfittableError,
    corrected,
    log_or_nan,
    mean_noise,
    require_several,
    within,
)
from gpusync.analysis.power_laws import SMALLEST_SIZE, theory_size
from gpusync.analysis.statistics import Array, join_independent
from gpusync.analysis.study import THEORY_SIZE, Study
from gpusync.theory.validity import MARGIN

_STEP = 1e-3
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
    run, window = request.runs[-1], request.window
    distance = 1 - run.exact_p / study.model.threshold
    large = large_enough(run)
    if window:
        snapshots, rule = within(run.grid, window), GIVEN
    else:
        snapshots = large & within(run.grid, ((1 - _FARTHEST) * study.model.threshold, 1))
        rule = f"p ≥ {1 - _FARTHEST:g} p_c where N is large enough"
    sizes = (run.s_min >= SMALLEST_SIZE) & (run.s_max <= min(THEORY_SIZE, run.n / MARGIN))
    filled = run.tally("counts").mean * run.sample("counts").replicas >= _LEAST_CLUSTERS
    filled &= ~few_carry(run.tally("counts"))
    row, column = np.nonzero((snapshots & run.distinct & (distance > 0))[:, None] & sizes & filled)
    s, d = run.s_mid[column], distance[row]
    count = np.unique(row).size if request.corrections else 0
    drifts = {name: d**power for name, power, least in _DRIFTS if count >= least}
    small = {"1/s": 1 / s} if request.corrections else {}
    free_amplitude = [np.log(d)] if study.model.grows_continuously else []
    inverse = _collapse_solver(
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
        logs=run.sample("counts")
        .resampled_mean[row, column]
        .apply(lambda rows: rows * scale)
        .log(),
        noise=mean_noise(run.tally("counts"))[row, column],
        exact=log_or_nan(s**2 * exact),
        sparse=few_carry(run.tally("counts"))[row, column],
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
    runs, window = request.runs, request.window
    require_several(runs)
    n = np.concatenate([np.full(run.grid.size, float(run.n)) for run in runs])
    left = np.concatenate([run.n - 1 - run.merges for run in runs])
    logs = join_independent([run.sample("largest").resampled_mean for run in runs]).apply(
        lambda rows: rows / n
    )
    m, d = logs.value, left / n
    low, high = window or _GIANT_WINDOW
    shifts = {"p": d} if request.corrections else {}
    distinct = np.concatenate([run.distinct for run in runs])
    return Problem(
        runs=runs,
        logs=logs.log(),
        noise=np.concatenate([mean_noise(run.tally("largest")) for run in runs]),
        exact=np.full(n.size, np.nan),
        sparse=np.concatenate([few_carry(run.tally("largest")) for run in runs]),
        large=np.ones(n.size, dtype=bool),
        variable="m",
        position=m,
        inside=distinct & (left > 0) & (d <= _FARTHEST) & within(m, (low, high)),
        across=n,
        rule=corrected(
            f"{GIVEN if window else f'{low:g} ≤ m ≤ {high:g}'}, at p ≥ {1 - _FARTHEST:g}", shifts
        ),
        where="N = " + ", ".join(str(run.n) for run in runs),
        solve=_collapse_solver(
            base=log_or_nan(d),
            shifts=np.array([np.log(n), *shifts.values()]),
            offsets=[],
            degree=4,
            search=(0.0, 1.5),
        ),
    )


def _collapse_solver(
    base: Array, shifts: Array, offsets: list[Array], degree: int, search: tuple[float, float]
) -> Solver:
    """Fit y = polynomial(base + a·shifts) + b·offsets. The exponent is a[0], sought in ``search``.

    The search starts from a scan of that whole range, so no predicted value enters.
    """
    from scipy.optimize import least_squares

    def solve(use: Mask, rows: Array, errors: Array) -> tuple[Array, Array, int]:
        moves = shifts[:, use]
        extra = [offset[use] for offset in offsets]
        parameters = degree + 1 + len(moves) + len(extra)
        if use.sum() < parameters + 2:
            raise UnfittableError
        if np.linalg.matrix_rank(np.vstack([moves, np.ones(use.sum())])) <= len(moves):
            raise UnfittableError

        def residuals(a: Array, data: Array = rows[:1]) -> Array:
            x = base[use] + a @ moves
            x = (2 * x - x.max() - x.min()) / (np.ptp(x) or 1.0)
            design = np.column_stack([chebyshev.chebvander(x, degree), *extra]) / errors[:, None]
            scaled = (data / errors).T
            return (scaled - design @ np.linalg.lstsq(design, scaled)[0]).T

        axes = np.eye(len(moves))
        scan = np.linspace(*search, 16)[:, None] * axes[0]
        start = min(scan, key=lambda a: np.sum(residuals(a) ** 2))
        best = least_squares(lambda a: residuals(a)[0], start, xtol=1e-10, ftol=1e-12).x
        if not search[0] < best[0] < search[1]:
            raise UnfittableError

        # Each resample lies so near that one Newton step on its own χ² reaches its minimum.
        def chi2(step: Array, data: Array = rows[:1]) -> Array:
            return np.sum(residuals(best + _STEP * step, data) ** 2, axis=1)

        gradient = np.array([chi2(axis, rows) - chi2(-axis, rows) for axis in axes]) / (2 * _STEP)
        hessian = np.reshape(
            [
                (chi2(i + j) - chi2(i - j) - chi2(j - i) + chi2(-i - j))[0] / (2 * _STEP) ** 2
                for i, j in product(axes, axes)
            ],
            axes.shape,
        )
        if np.linalg.eigvalsh(hessian)[0] <= 0:
            raise UnfittableError
        steps = np.linalg.solve(hessian, gradient[:, :1] - gradient)
        return best[0] + steps[0], residuals(best)[0] * errors, parameters

    return solve
