"""The solver of every collapse: it finds the rescaling that lays all points on one curve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from gpusync.analysis.fitting import Mask, UnfittableError
from gpusync.analysis.statistics import Array

_STEP = 1e-3  # of the finite differences, so each parameter should be of order 1


class Rescaled(NamedTuple):
    """Where each point lies on the common curve P. The equation is y = lift + factor · P(x)."""

    x: Array
    lift: Array | float = 0.0
    factor: Array | float = 1.0


@dataclass(frozen=True)
class Collapse:
    """An equation y = lift + factor · P(x) + b·offsets, in which P is an unknown polynomial.

    The parameters `a` set x, lift and factor, and must be searched for. The coefficients of P and
    the b then follow by linear least squares.
    """

    rescale: Callable[[Array], Rescaled]
    starts: Array  # rows of parameters; the search begins at the best of them
    is_sensible: Callable[[Array], bool]  # whether to accept the parameters at which it ends
    varied: Array  # rows of variables, which must vary independently among the points
    degree: int
    offsets: Sequence[Array] = ()
    searches: int = 1  # from how many of the best starts to search, where χ² has several minima

    @property
    def parameters(self) -> int:
        """The number of all that is fitted: the coefficients of P, the a and the b."""
        return self.degree + 1 + self.starts.shape[1] + len(self.offsets)

    def solved(self, a: Array, use: Mask, rows: Array, errors: Array) -> tuple[Array, Array]:
        """For each row of data, the coefficients of P and the b, and the residuals in errors."""
        x, lift, factor = (np.broadcast_to(part, use.shape)[use] for part in self.rescale(a))
        x = (2 * x - x.max() - x.min()) / (np.ptp(x) or 1.0)
        powers = factor[:, None] * chebyshev.chebvander(x, self.degree)
        design = np.column_stack([powers, *(offset[use] for offset in self.offsets)])
        design, scaled = design / errors[:, None], ((rows - lift) / errors).T
        if not (np.isfinite(design).all() and np.isfinite(scaled).all()):
            raise UnfittableError
        coefficients = np.linalg.lstsq(design, scaled)[0]
        return coefficients.T, (scaled - design @ coefficients).T

    def residuals(self, a: Array, use: Mask, rows: Array, errors: Array) -> Array:
        """For each row of data, its distances from its own best curve, in errors."""
        return self.solved(a, use, rows, errors)[1]

    def curve(self, a: Array, use: Mask, y: Array, errors: Array) -> chebyshev.Chebyshev:
        """The polynomial P that fits those values best."""
        x = self.rescale(a).x[use]
        coefficients = self.solved(a, use, y[None], errors)[0][0, : self.degree + 1]
        return chebyshev.Chebyshev(coefficients, [x.min(), x.max()])

    def chi2(self, a: Array, use: Mask, rows: Array, errors: Array) -> Array:
        return np.sum(self.residuals(a, use, rows, errors) ** 2, axis=1)

    @np.errstate(over="ignore", invalid="ignore")  # a search may stray, and is then given up
    def best(self, use: Mask, y: Array, errors: Array) -> Array:
        """The parameters that collapse those values best."""
        from scipy.optimize import least_squares

        if use.sum() < self.parameters + 2:
            raise UnfittableError
        variables = np.vstack([self.varied[:, use], np.ones(use.sum())])
        if np.linalg.matrix_rank(variables) < len(variables):
            raise UnfittableError

        def residuals(a: Array) -> Array:
            return self.residuals(a, use, y[None], errors)[0]

        def chi2(a: Array) -> float:
            return float(np.sum(residuals(a) ** 2))

        ends = sorted(self.starts, key=chi2)[: self.searches]
        if self.starts.size:
            ends = [least_squares(residuals, a, xtol=1e-10, ftol=1e-12).x for a in ends]
        if not (sensible := list(filter(self.is_sensible, ends))):
            raise UnfittableError
        return min(sensible, key=chi2)

    def solutions(self, use: Mask, rows: Array, errors: Array) -> tuple[Array, Array, int]:
        """What a solver returns, but with a row of values for each of the parameters `a`."""
        best = self.best(use, rows[0], errors)
        values = best[:, None] + self._steps(best, use, rows, errors)
        return values, self.residuals(best, use, rows[:1], errors)[0] * errors, self.parameters

    def solve(self, use: Mask, rows: Array, errors: Array) -> tuple[Array, Array, int]:
        """A solver whose exponent is the first of the parameters `a`."""
        values, residuals, parameters = self.solutions(use, rows, errors)
        return values[0], residuals, parameters

    def _steps(self, best: Array, use: Mask, rows: Array, errors: Array) -> Array:
        """How far the best parameters of each row lie from those of row 0.

        Each resample lies so near that one Newton step on its own χ² reaches its minimum.
        """

        def chi2(step: Array, data: Array = rows[:1]) -> Array:
            return self.chi2(best + _STEP * step, use, data, errors)

        axes = np.eye(best.size)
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
        return np.linalg.solve(hessian, gradient[:, :1] - gradient)
