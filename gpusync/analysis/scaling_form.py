"""The equation y = N^−amplitude F((p − p_c) N^θ) as a collapse: its window, search and checks."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from gpusync.analysis.fits import LEAST_TO_FIT
from gpusync.analysis.fitting import (
    GIVEN,
    POSSIBLE_BIAS,
    SIGNIFICANT,
    UNCHECKED,
    Mask,
    Problem,
    UnfittableError,
    Window,
    require_several,
    within,
)
from gpusync.analysis.observables import Curve
from gpusync.analysis.rescaling import Collapse, Rescaled
from gpusync.analysis.statistics import Array, join_independent

ROWS = "p_c", "theta", "amplitude"

_APART = 0.5  # the share of their widest gap by which the curves differ in the default window
_LEAST_SNAPSHOTS = 5  # of each N, in the default window
_LEAST_SHARED = 3  # rescaled points that each N must have within the range of its neighbour
_DEGREES = 3, 10  # the least and the most of the polynomial that stands for F
_THETAS = 0.2, 0.35, 0.5, 0.7, 1.0  # from which the search starts
_CORRECTION = 1.5  # the factor that a correction to scaling has before its small parameter
_NO_COLLAPSE = (
    "no rescaling was found that lays the curves on one another. "
    "Use more values of p across the transition, or more replicas, or pass window=."
)


class ScalingForm:
    """The curves of several N, and the rescaling that lays them best on one another.

    The search needs parameters of order 1. So it measures p from the middle of the window, in half
    the window's width, and N in units of the smallest. F is a polynomial in the asinh of that
    rescaled p, which keeps the far points of the largest N from taking up most of its range.
    """

    def __init__(self, curves: list[Curve], held: dict[str, float], window: Window | None) -> None:
        """`held` has the values of those parameters that are not to be fitted."""
        require_several(curves)
        if min(curve.samples for curve in curves) < LEAST_TO_FIT:
            raise UnfittableError(f"an error needs {LEAST_TO_FIT} replicas or blocks. Run more.")
        self._curves, self._held = curves, held
        self.free = [name for name in ROWS if name not in held]
        self._y = join_independent([curve.resampled for curve in curves])
        self._grid, self._p, self._errors, self._sparse = (
            np.concatenate([getattr(curve, field) for curve in curves])
            for field in ("grid", "p", "error", "sparse")
        )
        self._n = np.concatenate([np.full(curve.p.size, float(curve.n)) for curve in curves])
        self._size = self._n / self._n.min()
        self._rule = (
            GIVEN if window else "the p at which the smallest and the largest N differ most"
        )
        self.inside = np.concatenate([_usable(curve) for curve in curves])
        self.inside &= within(self._grid, window or _transition(curves, held.get("p_c")))
        if not window:
            self.inside &= ~self._sparse
        if np.unique(self._p[self.inside]).size < 2:
            raise UnfittableError(_NO_COLLAPSE)
        low, high = self._p[self.inside].min(), self._p[self.inside].max()
        self._middle, self._unit = (low + high) / 2, (high - low) / 2

        points = self.inside, self._y.value[self.inside], self._errors[self.inside]
        collapse = Collapse(
            rescale=self._rescale,
            starts=self._starts(),
            is_sensible=self._is_sensible,
            varied=np.array([self._p, np.log(self._size)]),
            degree=int(np.clip(self.inside.sum() // 3 - 1, *_DEGREES)),
            searches=4,
        )
        try:
            self._best = collapse.best(*points)
        except UnfittableError:
            raise UnfittableError(_NO_COLLAPSE) from None
        # The checks change the data little, so each of their searches starts from this result.
        self._collapse = replace(collapse, starts=self._best[None])
        self._polynomial = collapse.curve(self._best, *points)
        # The problems of the free parameters need the same searches, so each is made only once.
        self._solved: dict[tuple[bytes, bytes], tuple[Array, Array, int]] = {}

    def problem(self, name: str) -> Problem:
        """The problem whose exponent is that free parameter."""
        origin, unit = (self._middle, self._unit) if name == "p_c" else (0.0, 1.0)

        def solve(use: Mask, rows: Array, errors: Array) -> tuple[Array, Array, int]:
            key = use.tobytes(), rows.tobytes()
            if key not in self._solved:
                self._solved[key] = self._collapse.solutions(use, rows, errors)
            values, residuals, parameters = self._solved[key]
            return origin + unit * values[self.free.index(name)], residuals, parameters

        return Problem(
            runs=[],
            logs=self._y,
            noise=self._errors,
            exact=np.full(self._p.size, np.nan),
            sparse=self._sparse,
            large=np.ones(self._p.size, bool),
            variable="p",
            position=self._grid,
            inside=self.inside,
            across=self._n,
            rule=f"{self._rule}; F has degree {self._collapse.degree}",
            where="N = " + ", ".join(str(curve.n) for curve in self._curves),
            solve=solve,
            cautions=tuple(self._cautions()),
            neglected=self._neglected(),
        )

    def master_curve(self) -> tuple[Array, Array]:
        """A fine grid of (p − p_c) N^θ across the fitted points, and F there."""
        _, theta, amplitude = self._parameters(self._best)
        warped, values = self._polynomial.linspace(200)
        least = self._n.min()
        return np.sinh(warped) * self._unit * least**theta, values * least**amplitude

    def _parameters(self, a: Array) -> tuple[float, float, float]:
        """p_c, θ and the amplitude, from the held values and the search's own parameters."""
        values = self._held | dict(zip(self.free, a, strict=True))
        if "p_c" in self.free:
            values["p_c"] = self._middle + self._unit * values["p_c"]
        return values["p_c"], values["theta"], values["amplitude"]

    def _rescale(self, a: Array) -> Rescaled:
        p_c, theta, amplitude = self._parameters(a)
        x = (self._p - p_c) / self._unit * self._size**theta
        return Rescaled(np.arcsinh(x), factor=self._size**-amplitude)

    def _is_sensible(self, a: Array) -> bool:
        """Whether a fitted θ narrows the transition, and a fitted p_c lies near the window."""
        values = dict(zip(self.free, a, strict=True))
        return 0.02 < values.get("theta", 1) < 3 and abs(values.get("p_c", 0)) < 5

    def _starts(self) -> Array:
        """A scan of the free parameters. No predicted value enters it."""
        sizes = np.unique(self._size[self.inside])
        peaks = [np.abs(self._y.value[self.inside & (self._size == one)]).max() for one in sizes]
        falling = 0.0
        if sizes.size > 1 and min(peaks) > 0:
            falling = np.log(peaks[0] / peaks[-1]) / np.log(sizes[-1] / sizes[0])
        scans: dict[str, Iterable[float]] = {
            "p_c": np.linspace(-1, 1, 9),
            "theta": _THETAS,
            "amplitude": (0.0, falling),
        }
        starts = list(product(*(scans[name] for name in self.free)))
        return np.reshape(starts, (len(starts), len(self.free)))

    def _cautions(self) -> Iterator[str]:
        """The cautions on the data themselves, and on a collapse that they hardly put to a test."""
        for curve in self._curves:
            yield from curve.cautions
        x = self._rescale(self._best).x
        rescaled = [x[self.inside & (self._n == n)] for n in np.unique(self._n[self.inside])]
        for one, other in pairwise(rescaled):
            shared = max(one.min(), other.min()), min(one.max(), other.max())
            if min(within(own, shared).sum() for own in (one, other)) < _LEAST_SHARED:
                yield UNCHECKED
        # The form holds near the threshold, and this window ends more than half its width away.
        if abs(self._parameters(self._best)[0] - self._middle) > 2 * self._unit:
            yield POSSIBLE_BIAS

    def _neglected(self) -> list[Array]:
        """The leading corrections to scaling, whose small parameter is the width N^−θ.

        Such a correction changes the height of a curve, stretches it, or shifts it along p. A
        narrow transition may still have slow corrections, as the product rule's has. So they are
        taken to fall no faster than the random graph's, or the additive model's at p_c = 1.
        Where the theory knows how the width lags behind its limit, that is one more stretch.
        """
        p_c, theta, amplitude = self._parameters(self._best)
        warped = np.where(self.inside, self._rescale(self._best).x, np.nan)
        slope = self._size**-amplitude * self._polynomial.deriv()(warped) / np.cosh(warped)
        small = self._n ** -np.clip(theta, 0, 1 / 2 if p_c + self._unit > 1 else 1 / 3)
        width = self._n.min() ** -abs(theta) / self._unit  # in the rescaled p
        stretch = slope * np.sinh(warped)
        lag = np.concatenate([np.full(curve.p.size, curve.lag) for curve in self._curves])
        changes = self._y.value, stretch, slope * width
        return [*(_CORRECTION * small * change for change in changes), lag * stretch]


def _usable(curve: Curve) -> Mask:
    """The snapshots that have an error, and do not repeat the merges of another."""
    is_first = np.isin(np.arange(curve.p.size), np.unique(curve.p, return_index=True)[1])
    return is_first & (curve.error > 0) & np.isfinite(curve.resampled.rows).all(axis=0)


def _transition(curves: list[Curve], p_c: float | None) -> Window:
    """The range of p over which the curves of the smallest and the largest N lie far apart.

    Away from the transition, an observable has reached its limit and says nothing about scaling.
    The range is widened to reach a threshold that was given, and a few snapshots of every N.
    """
    grids = [np.sort(curve.grid[_usable(curve)]) for curve in curves]
    if not all(grid.size for grid in grids):
        raise UnfittableError("at some N the observable has no value with an error.")
    p = np.union1d(grids[0], grids[-1])
    p = p[within(p, (max(grids[0][0], grids[-1][0]), min(grids[0][-1], grids[-1][-1])))]
    (small, small_error), (large, large_error) = (_at(p, one) for one in (curves[0], curves[-1]))
    gap = np.abs(small - large)
    gap[gap < SIGNIFICANT * np.hypot(small_error, large_error)] = 0
    if not gap.any():
        raise UnfittableError(
            "the smallest and the largest N agree within their errors wherever they share a p. "
            "Use more replicas, or N that lie further apart, or pass window=."
        )
    apart = p[gap >= _APART * gap.max()]
    low, high = apart.min(), apart.max()
    if p_c is not None:
        low, high = min(low, p_c), max(high, p_c)
    for grid in grids:
        nearest = grid[
            np.argsort(np.abs(grid - (apart.min() + apart.max()) / 2))[:_LEAST_SNAPSHOTS]
        ]
        low, high = min(low, nearest.min()), max(high, nearest.max())
    return low, high


def _at(p: Array, curve: Curve) -> tuple[Array, Array]:
    """A curve's values and errors, interpolated to those values of p."""
    order = np.argsort(curve.grid)
    order = order[_usable(curve)[order]]
    grid = curve.grid[order]
    return np.interp(p, grid, curve.value[order]), np.interp(p, grid, curve.error[order])
