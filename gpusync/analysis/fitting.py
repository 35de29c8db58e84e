"""What all the fits share: the window, the error, and the checks that raise their cautions."""

import math
from collections.abc import Callable, Iterable, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusync.analysis import cautions
from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import Array, Resampled, Tally, join_independent
from gpusync.errors import InputError
from gpusync.models.identity import ROUNDING, is_close
from gpusync.theory.blas import one_thread

Mask = NDArray[np.bool_]
Window = tuple[float, float]
# A solver takes the points to use, rows of data at those points, and the errors of those points.
# It returns the exponent of each row, the residuals of row 0, and the number of its parameters.
Solver = Callable[[Mask, Array, Array], tuple[Array, Array, int]]

WINDOW_DEPENDENT = "window-dependent"
NOT_ASYMPTOTIC = "not-asymptotic"
POOR_FIT = "poor-fit"
POSSIBLE_BIAS = "possible-bias"
UNCHECKED = "unchecked"
SLOW_LIMIT = "slow-limit"
NO_FIT = "no-fit"
GIVEN = "the one given"
SIGNIFICANT = 3.0
WORST_QUALITY = 3.0
# The factor that a correction is taken to have before its small parameter. It was chosen with
# benchmarks/coverage.py in view.
USUAL_FACTOR = 3.0
_NUDGE = 0.01  # the share of a neglected term that is added, so that a collapse responds linearly

MEANINGS = {
    WINDOW_DEPENDENT: "a narrower fit window moves the value by more than noise would",
    NOT_ASYMPTOTIC: "the same fit to the exact infinite-N curve misses the exponent too",
    POOR_FIT: f"χ² per degree of freedom is above {WORST_QUALITY:g}",
    POSSIBLE_BIAS: "a correction that the fit leaves out could move it by more than its error",
    UNCHECKED: "there are too few points to check the fit with a narrower window",
    SLOW_LIMIT: "from κ = 1 up, the slope falls to its limit so slowly that no run reaches it",
    NO_FIT: "these data cannot give the exponent; its rule says why",
}

# The fields of a fit, with the values that they keep where there is none.
UNFITTED: dict[str, Any] = {
    **dict.fromkeys(("value", "error", "drift", "drift_error", "theory", "expected"), math.nan),
    **{"quality": math.nan, "scatter": math.nan, "points": 0},
    **{"window_variable": "", "window_low": math.nan, "window_high": math.nan},
    **{"fitted_at": "", "rule": "", "caution": NO_FIT},
}


class UnfittableError(Exception):
    """The data cannot give this exponent. The message says what would."""


@dataclass(frozen=True)
class Request:
    """The data of a fit and the caller's choices. None leaves a choice to the fit's own rule."""

    runs: list[Run]  # those with enough replicas of the array that the fit needs
    window: Window | None
    p: float | None
    corrections: bool
    p_c: float  # the caller's threshold, or else the model's, which is NaN if it is not known

    @property
    def threshold(self) -> float:
        """p_c, for a fit that cannot do without it."""
        if math.isnan(self.p_c):
            raise UnfittableError(
                "the threshold is not known. In Python, pass it to fit_exponent as p_c=."
            )
        return self.p_c


@dataclass(frozen=True)
class Problem:
    """The points that could enter a fit, and its equation. Each vector has one element a point."""

    runs: list[Run]
    logs: Resampled  # the left side of the equation, which in most fits is a logarithm
    # The errors that weight the logs. They come from single replicas and not from the jackknife's
    # few groups, since noise in the weights would move an imperfect fit by more than its error.
    noise: Array
    exact: Array  # the logs at infinite N, or NaN
    sparse: Mask  # where a few replicas carry the variance
    large: Mask  # where N is large enough
    variable: str  # the name of what the window bounds
    position: Array  # that variable at each point
    inside: Mask  # the points in the window
    rule: str  # how the window was chosen, as users read it
    where: str  # what is held fixed, such as N or p, as users read it
    solve: Solver
    across: Array | None = None  # a collapse's other variable, which the drift also narrows
    cautions: tuple[str, ...] = ()  # those that the maker of the problem has found already
    # The leading corrections to the logs that the equation has no term for, each at its usual size.
    neglected: Sequence[Array] = ()


class Fitted(NamedTuple):
    """A finished fit: what `fit_exponent` reports of it, and its curve for a figure to draw."""

    fields: dict[str, Any]
    position: Array = np.empty(0)  # the window's variable at each point that was fitted
    curve: Array = np.empty(0)  # the left side of the equation there, correction terms included


def within(values: Array, window: Window) -> Mask:
    """Which values lie in the window. One that misses an end by a rounding error is inside."""
    low, high = window
    return (values >= low - ROUNDING * abs(low)) & (values <= high + ROUNDING * abs(high))


def snapshot(grid: Array, value: float, name: str = "p") -> int:
    """The index of the snapshot at that value, which the grid must hold."""
    index = int(np.abs(grid - value).argmin())
    if not (is_close(grid[index], value) or abs(grid[index] - value) <= ROUNDING):
        raise InputError(
            f"There is no snapshot at {name} = {value:g}. The nearest is {grid[index]:g}."
        )
    return index


class Point(NamedTuple):
    """The point that one N gives to a fit over N."""

    value: Resampled
    noise: Array
    sparse: Mask


def require_several(runs: Sized) -> None:
    """Give up a fit over N that has only one."""
    if len(runs) < 2:
        raise UnfittableError("a single N cannot give a fit over N. Add more values of N.")


def over_n(runs: list[Run], points: Sequence[Point], window: Window | None, what: str) -> Problem:
    """The problem of a straight line against ln N, through every N unless the window is given."""
    require_several(runs)
    n = np.array([run.n for run in runs], dtype=np.float64)
    return Problem(
        runs=runs,
        logs=join_independent([point.value[None] for point in points]),
        noise=np.array([point.noise for point in points]),
        exact=np.full(n.size, np.nan),
        sparse=np.array([point.sparse for point in points]),
        large=np.ones(n.size, dtype=bool),
        variable="N",
        position=n,
        inside=within(n, window or (0, np.inf)),
        rule=GIVEN if window else "every N",
        where=what,
        solve=linear_solver(np.array([np.log(n), np.ones_like(n)])),
    )


def corrected(rule: str, terms: Iterable[str]) -> str:
    """The text of a rule, followed by the names of the fit's correction terms."""
    names = ", ".join(terms)
    return f"{rule}; with correction terms in {names}" if names else f"{rule}; no correction terms"


def linear_solver(columns: Array) -> Solver:
    """A solver by weighted linear least squares. The exponent multiplies ``columns[0]``."""

    def solve(use: Mask, rows: Array, errors: Array) -> tuple[Array, Array, int]:
        design = columns[:, use].T
        if use.sum() < design.shape[1] or not np.isfinite(design).all():
            raise UnfittableError
        design = design / np.append(1, np.abs(design[:, 1:]).max(axis=0))  # for the conditioning
        fitted = np.linalg.lstsq(design / errors[:, None], (rows / errors).T)[0]
        return fitted[0], rows[0] - design @ fitted[:, 0], design.shape[1]

    return solve


@one_thread()
def fit(problem: Problem, array: str, predicted: float) -> Fitted:
    """Solve a problem made from that array, and check the result.

    The predicted value is compared only with the fit to the exact curve, and never with the fit to
    the data. So a caution does not depend on whether the data agree with the theory.
    """
    use = problem.inside & (problem.noise > 0) & np.isfinite(problem.logs.rows).all(axis=0)
    try:
        estimate, residuals, parameters = _estimate(problem, use)
    except UnfittableError:
        raise UnfittableError(
            f"the usable points ({use.sum()}) do not fix it. The window is {problem.rule}. "
            "Use larger N, more replicas or more values of p."
        ) from None
    error = float(estimate.error)
    freedom = residuals.size - parameters
    quality = np.sum((residuals / problem.noise[use]) ** 2) / freedom if freedom else np.nan
    variables = [one for one in (problem.position, problem.across) if one is not None]
    shifts = [_shifts(problem, use, estimate, variable) for variable in variables]
    moves = [(abs(float(shift.value)), float(shift.error)) for shift in chain(*shifts)]
    drift, drift_error = max(moves, default=(np.nan, np.nan))
    expected, bias = _expected(problem, use), _bias(problem, use, float(estimate.value))
    rule = problem.rule
    if error < bias < math.inf:
        rule += f"; a neglected correction could move the value by {bias:.1g}"
    flags = {
        **{name: True for run in problem.runs for name in cautions.of_few(run, array)},
        cautions.FEW_CARRIERS: problem.sparse[use].any(),
        cautions.FINITE_SIZE: not problem.large[use].all(),
        WINDOW_DEPENDENT: any(move > SIGNIFICANT * noise for move, noise in moves),
        NOT_ASYMPTOTIC: abs(expected - predicted) > error,
        POOR_FIT: quality > WORST_QUALITY,
        POSSIBLE_BIAS: bias > error,
        UNCHECKED: not all(shifts),
        **dict.fromkeys(problem.cautions, True),
    }
    fields = {
        "value": float(estimate.value),
        "error": error,
        "drift": drift,
        "drift_error": drift_error,
        "expected": expected,
        "quality": float(quality),
        "scatter": float(np.sqrt(np.mean(residuals**2))),
        "points": int(use.sum()),
        "window_variable": problem.variable,
        "window_low": float(problem.position[use].min()),
        "window_high": float(problem.position[use].max()),
        "fitted_at": problem.where,
        "rule": rule,
        "caution": " ".join(name for name, raised in flags.items() if raised),
    }
    return Fitted(fields, problem.position[use], problem.logs.value[use] - residuals)


def _estimate(problem: Problem, use: Mask) -> tuple[Resampled, Array, int]:
    """The exponent from those points with its resamples, the residuals, and the parameter count."""
    logs = problem.logs[use]
    values, residuals, parameters = problem.solve(use, logs.rows, problem.noise[use])
    return Resampled(values, logs.kept), residuals, parameters


def _shifts(problem: Problem, use: Mask, estimate: Resampled, variable: Array) -> list[Resampled]:
    """The changes in the value on dropping the lowest third of a variable, and its highest third.

    A change is missing where the remaining points do not fix the value.
    """
    shifts, values = [], np.unique(variable[use])
    cut = max(1, values.size // 3)
    for dropped in (values[:cut], values[-cut:]):
        with suppress(UnfittableError):
            narrow = _estimate(problem, use & ~np.isin(variable, dropped))[0]
            shifts.append(Resampled(narrow.rows - estimate.rows, estimate.kept))
    return shifts


def _bias(problem: Problem, use: Mask, value: float) -> float:
    """The most that one of the neglected corrections would move the value.

    The drift cannot take the place of this. Over a few sizes, a correction that falls slowly tilts
    a line by several errors before it bends it by one.
    """
    biases = [0.0]
    for term in problem.neglected:
        nudged = problem.logs.value[use] + _NUDGE * np.nan_to_num(term[use], posinf=0, neginf=0)
        try:
            moved = problem.solve(use, nudged[None], problem.noise[use])[0][0]
        except UnfittableError:
            return math.inf
        biases.append(abs(moved - value) / _NUDGE)
    return max(biases)


def _expected(problem: Problem, use: Mask) -> float:
    """The value that the same fit, with the same weights, gives on the infinite-N curve."""
    if not np.isfinite(problem.exact[use]).all():
        return np.nan
    try:
        return float(problem.solve(use, problem.exact[None, use], problem.noise[use])[0][0])
    except UnfittableError:
        return np.nan


def relative(error: Array, value: Array) -> Array:
    """The ratio error/value, or NaN where the value is not positive."""
    return error / np.where(value > 0, value, np.nan)


def mean_noise(tally: Tally) -> Array:
    """The error of the logarithm of a mean."""
    return relative(tally.mean_error, tally.mean)


def log_or_nan(values: Array) -> Array:
    """The logarithm of the positive values, and NaN for the others, with no warning."""
    return np.log(np.where(values > 0, values, np.nan))
