"""Exponents from data collapses: σ from c_s at several p, and θ from m at several N."""

import numpy as np

from gpusync.analysis.cautions import few_carry
from gpusync.analysis.fitting import (
    GIVEN,
    USUAL_FACTOR,
    Mask,
    Problem,
    Request,
    Solver,
    corrected,
    log_or_nan,
    mean_noise,
    require_several,
    within,
)
from gpusync.analysis.power_laws import SMALLEST_SIZE, is_solved, theory_size
from gpusync.analysis.regimes import forming, regime
from gpusync.analysis.rescaling import Collapse, Rescaled
from gpusync.analysis.statistics import Array, join_independent
from gpusync.analysis.study import THEORY_SIZE, Study
from gpusync.theory.validity import MARGIN

FARTHEST = 0.3  # the largest d = |1 − p/p_c| that a collapse uses by default
# Corrections to both axes: the name, the power of 1 − p/p_c, and the snapshots it needs.
_DRIFTS = (("p", 1, 4), ("p²", 2, 8))
_LEAST_CLUSTERS = 100
_GIANT_WINDOW = (0.05, 0.8)


def sigma(study: Study, request: Request) -> Problem:
    """The fit of s² c_s = g(s·d^(1/σ)), with d = 1 − p/p_c.

    This is the paper's form with τ + σ = 2, which conserved mass demands when τ < 2.
    A giant that grows continuously has τ > 2, so there a fitted power of d multiplies g.
    """
    run, window = request.runs[-1], request.window
    distance = 1 - run.exact_p / request.threshold
    large, _, _, rarity = regime(study, run, 1)
    if window:
        snapshots, rule = within(run.grid, window), GIVEN
    else:
        snapshots = large & within(run.grid, ((1 - FARTHEST) * request.threshold, 1))
        rule = f"p ≥ {1 - FARTHEST:g} p_c where N is large enough"
    sizes = (run.s_min >= SMALLEST_SIZE) & (run.s_max <= min(THEORY_SIZE, run.n / MARGIN))
    filled = run.tally("counts").mean * run.sample("counts").replicas >= _LEAST_CLUSTERS
    filled &= ~few_carry(run.tally("counts"))
    row, column = np.nonzero((snapshots & run.distinct & (distance > 0))[:, None] & sizes & filled)
    s, d = run.s_mid[column], distance[row]
    count = np.unique(row).size if request.corrections else 0
    drifts = {name: d**power for name, power, least in _DRIFTS if count >= least}
    small = {"1/s": 1 / s} if request.corrections else {}
    free_amplitude = [np.log(d)] if study.model.grows_continuously else []
    inverse = _shifting_solver(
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
    exact = log_or_nan(s**2 * exact)
    # Finite N depletes the sizes beyond the one that carries the second moment.
    neglected = [USUAL_FACTOR * rarity[row], USUAL_FACTOR * s / run.n]
    if not is_solved(study, "sigma", exact):
        # In general a correction at small sizes is no whole power of s, and may fall slowly.
        neglected += [d ** (len(drifts) + 1), s ** -(len(small) + 1), USUAL_FACTOR / np.sqrt(s)]
    return Problem(
        runs=[run],
        logs=run.sample("counts")
        .resampled_mean[row, column]
        .apply(lambda rows: rows * scale)
        .log(),
        noise=mean_noise(run.tally("counts"))[row, column],
        exact=exact,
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
        neglected=neglected,
    )


def theta(study: Study, request: Request) -> Problem:
    """The fit of m = F(d·N^θ), where d is the fraction of merges still to come."""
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
    depth, local_sigma = forming(study, n)
    distinct = np.concatenate([run.distinct for run in runs])
    return Problem(
        runs=runs,
        logs=logs.log(),
        noise=np.concatenate([mean_noise(run.tally("largest")) for run in runs]),
        # No exact m is known, but the exact s_ξ says how far apart the curves lie.
        exact=-log_or_nan(d) - depth,
        sparse=np.concatenate([few_carry(run.tally("largest")) for run in runs]),
        large=np.ones(n.size, dtype=bool),
        variable="m",
        position=m,
        inside=distinct & (left > 0) & (d <= FARTHEST) & within(m, (low, high)),
        across=n,
        rule=corrected(
            f"{GIVEN if window else f'{low:g} ≤ m ≤ {high:g}'}, at p ≥ {1 - FARTHEST:g}", shifts
        ),
        where="N = " + ", ".join(str(run.n) for run in runs),
        solve=_shifting_solver(
            base=log_or_nan(d),
            shifts=np.array([np.log(n), *shifts.values()]),
            offsets=[],
            degree=4,
            search=(0.0, 1.5),
        ),
        neglected=[d / 2, USUAL_FACTOR * local_sigma],
    )


def _shifting_solver(
    base: Array, shifts: Array, offsets: list[Array], degree: int, search: tuple[float, float]
) -> Solver:
    """A solver of y = P(base + a·shifts) + b·offsets for a[0], which it seeks in ``search``.

    The search starts from a scan of that whole range, so no predicted value enters.
    """
    return Collapse(
        rescale=lambda a: Rescaled(base + a @ shifts),
        starts=np.linspace(*search, 16)[:, None] * np.eye(len(shifts))[0],
        is_sensible=lambda a: search[0] < a[0] < search[1],
        varied=shifts,
        degree=degree,
        offsets=offsets,
    ).solve
