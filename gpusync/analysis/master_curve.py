"""A data collapse: find the rescaling that lays many curves on one unknown polynomial."""

from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from gpusync.analysis.fitting import Mask, Solver, UnfittableError
from gpusync.analysis.running_moments import Array

_STEP = 1e-3


def collapse_solver(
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
