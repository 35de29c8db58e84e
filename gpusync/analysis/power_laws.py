"""Exponents that are slopes on logarithmic axes: σ_t against N, γ_k and τ."""

import numpy as np

from gpusync.analysis.cautions import (
    few_carry,
    few_carry_moment,
    large_enough,
)
from gpusync.analysis.density_table import THEORY_SIZE
from gpusync.analysis.fitting import (
    Problem,
    Request,
    UnfittableError,
    corrected,
    linear_solver,
    log_or_nan,
    mean_noise,
    relative,
    within,
)
from gpusync.analysis.jackknife import join_independent
from gpusync.analysis.one_size import Run
from gpusync.analysis.running_moments import Array
from gpusync.analysis.study import Study
from gpusync.errors import InputError
from gpusync.theory.validity import MARGIN, carrying_share

GIVEN = "the one given"
SMALLEST_SIZE = 8
_NEAR_THRESHOLD = 0.2


def sigma_t(study: Study, request: Request) -> Problem:
    runs, window, p = study.fittable, request.window, request.p
    if len(runs) < 2:
        raise UnfittableError("a single N cannot give a fit over N. Add more values of N.")
    shared = np.array(sorted(set.intersection(*(set(run.grid) for run in runs)) - {0.0}))
    if not shared.size:
        raise UnfittableError("the runs share no p above 0. Use one grid for every N.")
    p = shared[np.abs(shared - 0.5).argmin()] if p is None else shared[snapshot(shared, p)]
    at = [(run, [snapshot(run.grid, p)]) for run in runs]
    n = np.array([run.n for run in runs], dtype=np.float64)
    large = np.concatenate([large_enough(run, 2)[index] for run, index in at])
    if window:
        inside, rule = within(n, window), GIVEN
    elif large.sum() >= 2:
        inside, rule = large, f"every N ≥ {MARGIN} M_3/M_2"
    else:
        inside, rule = n >= n[-2], f"the two largest N, since fewer reach {MARGIN} M_3/M_2"
    noise = [relative(run.moments("t").std_error, run.moments("t").std)[index] for run, index in at]
    exact = [study.theory.time_std(run.exact_p[index], run.n) for run, index in at]
    return Problem(
        runs=runs,
        logs=join_independent([run.time_std()[index].log() for run, index in at]),
        noise=np.concatenate(noise),
        exact=log_or_nan(np.concatenate(exact)),
        sparse=np.concatenate([few_carry(run.moments("t"))[index] for run, index in at]),
        large=large,
        variable="N",
        position=n,
        inside=inside,
        rule=rule,
        where=f"p = {p:g}",
        solve=linear_solver(np.array([np.log(n), np.ones_like(n)])),
    )


def gamma(k: int, study: Study, request: Request) -> Problem:
    run, window = study.fittable[-1], request.window
    orders = list(run.label("k"))
    if k not in orders:
        raise UnfittableError(f"the data hold no M_{k}. Keep k = {k} when selecting.")
    distance = 1 - run.exact_p / study.model.threshold
    below = run.distinct & (distance > 0) & (run.merges > 0) & (run.merges < run.n - 1)
    large = large_enough(run, k)
    if window:
        inside, rule = below & within(run.grid, window), GIVEN
    else:
        inside = below & large
        nearest = np.sort(distance[inside])
        if nearest.size > 5:
            inside &= distance <= max(nearest[4], np.sqrt(nearest[0]))
        rule = (
            f"the p with N ≥ {MARGIN} M_{k + 1}/M_{k}, and of those the half of ln(1 − p/p_c) "
            "nearest the threshold (at least five)"
        )
    terms = {}
    if request.corrections and inside.sum() >= 4 and large[inside].all():
        terms[f"M_{k + 1}/(N M_{k})"] = carrying_share(run.theory, run.n, run.exact_p, k)
    # Far from the threshold, this term would be an extrapolation with nothing to hold it.
    if request.corrections and inside.sum() >= 5 and distance[inside].min() <= _NEAR_THRESHOLD:
        terms["p"] = distance
    return Problem(
        runs=[run],
        logs=run.resampled_mean("moment")[:, orders.index(k)].log(),
        noise=mean_noise(run.moments("moment"))[:, orders.index(k)],
        exact=np.log(run.theory.moment(k, run.exact_p)),
        sparse=few_carry_moment(run, k),
        large=large,
        variable="p",
        position=run.grid,
        inside=inside,
        rule=corrected(rule, terms),
        where=f"N = {run.n}",
        solve=linear_solver(
            np.array([-log_or_nan(distance), np.ones_like(distance), *terms.values()])
        ),
    )


def tau(study: Study, request: Request) -> Problem:
    run, window, p = study.fittable[-1], request.window, request.p
    if p is None:
        last = min(study.model.threshold, 0.99)
        if not (run.grid <= last).any():
            raise UnfittableError(f"there is no snapshot at p ≤ {last:g}. Add one, or pass p.")
        p = run.grid[run.grid <= last].max()
    index = snapshot(run.grid, p)
    sparse = few_carry(run.moments("counts"))[index]
    large = run.s_max <= _typical_largest(run, index) / 10
    if window:
        inside, rule = (run.s_min >= window[0]) & (run.s_max <= window[1]), GIVEN
    else:
        inside = large & (run.s_min >= SMALLEST_SIZE) & (run.s_max <= THEORY_SIZE)
        rule = f"{SMALLEST_SIZE} ≤ s ≤ min({THEORY_SIZE}, a tenth of the mean largest cluster)"
    # Fitting only the sparse bins that happen to be filled would lift the tail.
    inside &= ~sparse
    s = run.s_mid
    terms = {"s": s, "1/s": 1 / s} if request.corrections else {}
    return Problem(
        runs=[run],
        logs=run.resampled_mean("counts")[index]
        .apply(lambda rows: rows / run.widths / run.n)
        .log(),
        noise=mean_noise(run.moments("counts"))[index],
        exact=log_or_nan(study.density_theory(run, theory_size(run.s_max[inside]))[index]),
        sparse=sparse,
        large=large,
        variable="s",
        position=s,
        inside=inside,
        rule=corrected(rule, terms),
        where=f"N = {run.n}, p = {run.grid[index]:g}",
        solve=linear_solver(np.array([-np.log(s), np.ones_like(s), *terms.values()])),
    )


def _typical_largest(run: Run, index: int) -> float:
    if "largest" in run.arrays:
        return run.moments("largest").mean[index]
    at_least = run.moments("counts").mean[index][::-1].cumsum()[::-1]
    return run.s_mid[at_least >= 0.5].max(initial=1)  # the size that every other replica reaches


def theory_size(sizes: np.ndarray) -> int:
    """How far to solve the theory for a fit to these sizes: not at all, if that takes minutes."""
    largest = int(sizes.max(initial=0))
    return max(largest, THEORY_SIZE) if 0 < largest <= 10 * THEORY_SIZE else 0


def snapshot(grid: Array, p: float, name: str = "p") -> int:
    index = int(np.abs(grid - p).argmin())
    if not abs(grid[index] - p) <= 1e-12:
        raise InputError(f"There is no snapshot at {name} = {p:g}. The nearest is {grid[index]:g}.")
    return index
