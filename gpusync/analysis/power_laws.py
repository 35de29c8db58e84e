"""Exponents that are slopes on logarithmic axes: σ_t against N, γ_k and τ."""

from dataclasses import replace

import numpy as np

from gpusync.analysis.cautions import few_carry, few_carry_moment
from gpusync.analysis.fitting import (
    GIVEN,
    USUAL_FACTOR,
    Point,
    Problem,
    Request,
    UnfittableError,
    corrected,
    linear_solver,
    log_or_nan,
    mean_noise,
    over_n,
    relative,
    require_several,
    snapshot,
    within,
)
from gpusync.analysis.regimes import regime
from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import Array
from gpusync.analysis.study import THEORY_SIZE, Study
from gpusync.analysis.summary import measured
from gpusync.theory.validity import MARGIN, carrying_share

SMALLEST_SIZE = 8
_NEAR_THRESHOLD = 0.2


def sigma_t(study: Study, request: Request) -> Problem:
    """The fit of σ_t ∝ N^x at one p."""
    require_several(runs := request.runs)
    shared = np.array(sorted(set.intersection(*(set(run.grid[run.merges > 0]) for run in runs))))
    if not shared.size:
        raise UnfittableError("the runs share no p above 0. Use one grid for every N.")
    p = shared[np.abs(shared - 0.5).argmin() if request.p is None else snapshot(shared, request.p)]
    points, large, exact, shares = [], [], [], []
    for run in runs:
        at, std = snapshot(run.grid, p), measured(study, run, "t_std")
        noise = relative(std.error, std.value)
        points.append(Point(std.resample()[at].log(), noise[at], std.sparse[at]))
        large.append(std.large[at])
        exact.append(std.theory[at])
        shares.append(carrying_share(run.theory, run.n, run.exact_p, 2)[at])
    problem = over_n(runs, points, request.window, f"p = {p:g}")
    problem = replace(
        problem,
        large=np.array(large),
        exact=log_or_nan(np.array(exact)),
        neglected=[np.array(shares)],
    )
    if request.window:
        return problem
    if sum(large) >= 2:
        return replace(problem, inside=problem.large, rule=f"every N ≥ {MARGIN} M_3/M_2")
    rule = f"the two largest N, since fewer reach {MARGIN} M_3/M_2"
    return replace(problem, inside=problem.position >= runs[-2].n, rule=rule)


def gamma(k: int, study: Study, request: Request) -> Problem:
    """The fit of M_k ∝ d^−γ_k at the largest N, with d = 1 − p/p_c."""
    run, window = request.runs[-1], request.window
    orders = run.orders
    if k not in orders:
        raise UnfittableError(f"the data hold no M_{k}. Keep k = {k} when selecting.")
    distance = 1 - run.exact_p / request.threshold
    below = run.distinct & (distance > 0) & (run.merges > 0) & (run.merges < run.n - 1)
    large, share, share_name, rarity = regime(study, run, k)
    if window:
        inside, rule = below & within(run.grid, window), GIVEN
    else:
        inside = below & large
        nearest = np.sort(distance[inside])
        if nearest.size > 5:
            inside &= distance <= max(nearest[4], np.sqrt(nearest[0]))
        rule = (
            f"the p with {share_name} ≤ {1 / MARGIN:g}, and of those the half of ln(1 − p/p_c) "
            "nearest the threshold (at least five)"
        )
    terms = {}
    if request.corrections and inside.sum() >= 4 and (large & np.isfinite(share))[inside].all():
        terms[share_name] = share
    # Far from the threshold, this term would be an extrapolation with nothing to hold it.
    if request.corrections and inside.sum() >= 5 and distance[inside].min() <= _NEAR_THRESHOLD:
        terms["p"] = distance
    exact = np.log(run.theory.moment(k, run.exact_p))
    neglected = [USUAL_FACTOR * rarity, USUAL_FACTOR * share]
    if not is_solved(study, f"gamma_{k}", exact[inside]):
        neglected.append(distance ** (2 if "p" in terms else 1))
    return Problem(
        runs=[run],
        logs=run.sample("moment").resampled_mean[:, orders.index(k)].log(),
        noise=mean_noise(run.tally("moment"))[:, orders.index(k)],
        exact=exact,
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
        neglected=neglected,
    )


def tau(study: Study, request: Request) -> Problem:
    """The fit of c_s ∝ s^−τ, by default at the last snapshot that is not past the threshold."""
    grid, p = request.runs[-1].grid, request.p
    if p is None:
        last = min(request.threshold, 0.99)
        if not (early := within(grid, (-np.inf, last))).any():
            raise UnfittableError(f"there is no snapshot at p ≤ {last:g}. Add one, or pass p.")
        p = grid[early].max()
    return tau_at(snapshot(grid, p), study, request)


def tau_at(index: int, study: Study, request: Request) -> Problem:
    """The fit of c_s ∝ s^−τ at the snapshot with that index, of the largest N."""
    run, window = request.runs[-1], request.window
    sparse = few_carry(run.tally("counts"))[index]
    largest = _typical_largest(run, index)
    large = run.s_max <= largest / 10
    if window:
        inside, rule = within(run.s_min, window) & within(run.s_max, window), GIVEN
    else:
        inside = large & (run.s_min >= SMALLEST_SIZE) & (run.s_max <= THEORY_SIZE)
        rule = f"{SMALLEST_SIZE} ≤ s ≤ min({THEORY_SIZE}, a tenth of the mean largest cluster)"
    # Fitting only the sparse bins that happen to be filled would lift the tail.
    inside &= ~sparse
    s = run.s_mid
    terms = {"s": s, "1/s": 1 / s} if request.corrections else {}
    exact = log_or_nan(study.density_theory(run, theory_size(run.s_max[inside]))[index])
    order = 2 if terms else 1
    neglected = [(s / largest) ** order]
    if not is_solved(study, "tau", exact[inside]):
        neglected.append(s**-order)
    return Problem(
        runs=[run],
        logs=run.sample("counts")
        .resampled_mean[index]
        .apply(lambda rows: rows / run.widths / run.n)
        .log(),
        noise=mean_noise(run.tally("counts"))[index],
        exact=exact,
        sparse=sparse,
        large=large,
        variable="s",
        position=s,
        inside=inside,
        rule=corrected(rule, terms),
        where=f"N = {run.n}, {run.axis} = {run.grid[index]:g}",
        solve=linear_solver(np.array([-np.log(s), np.ones_like(s), *terms.values()])),
        neglected=neglected,
    )


def is_solved(study: Study, name: str, exact: Array) -> bool:
    """Whether `not-asymptotic` can tell the bias at infinite N, so that no term need stand in."""
    return bool(np.isfinite(exact).all() and np.isfinite(study.theory.exponents()[name]))


def _typical_largest(run: Run, index: int) -> float:
    """The size of the largest cluster at a snapshot, estimated from the counts if need be."""
    if "largest" in run.arrays:
        return run.tally("largest").mean[index]
    at_least = run.tally("counts").mean[index][::-1].cumsum()[::-1]
    return run.s_mid[at_least >= 0.5].max(initial=1)  # the size that every other replica reaches


def theory_size(sizes: np.ndarray) -> int:
    """How far to solve the theory for a fit to these sizes: not at all, if that takes minutes."""
    largest = int(sizes.max(initial=0))
    return max(largest, THEORY_SIZE) if 0 < largest <= 10 * THEORY_SIZE else 0
