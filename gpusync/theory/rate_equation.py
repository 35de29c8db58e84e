"""The scrambler's rate equation, solved through its generating function on a circle.

With h(z) = Σ (c_s/c) e^(sz), u = −ln c and coupling κ, the equation is
κ ∂h/∂u = h(z + κc(h − 1)) − h. An FFT turns values on a circle |e^z| < 1 back into sizes.
Its rounding error is the same for every coefficient, so we follow h″, whose coefficients
s² c_s/c span far fewer decades than those of h.
"""

import logging
import math

import numpy as np
from numpy.typing import NDArray

from gpusync.errors import InputError
from gpusync.models.scrambler import Scrambler
from gpusync.theory.blas import one_thread
from gpusync.theory.checks import Array

_log = logging.getLogger(__name__)

Complex = NDArray[np.complex128]

LARGEST_SIZE = 100_000

_ALIASING = 1e-14  # radius^points: the weight with which larger sizes fold onto ours
_NEGLIGIBLE = 40.0  # terms below e^−40 are left out of a sum
_POINTS = 256  # points are summed at a time, so that their powers stay in the processor's cache
_NOISE_FLOOR = 1e-9  # as a fraction of the norm of the weighted coefficients


def require_solvable_size(largest: int) -> None:
    """Refuse a cluster size for which a rate equation would take too long."""
    if largest > LARGEST_SIZE:
        raise InputError(
            f"The rate equation is solved up to size {LARGEST_SIZE:,}, not {largest:,}, since its "
            "cost grows as the square of the size. Ask for smaller sizes."
        )


@one_thread()
def solve(largest: int, p: Array, model: Scrambler, is_rough: bool = False) -> Array:
    """c_s for s = 1..largest (columns) at each ascending p in (0, 1) (rows). NaN is noise."""
    from scipy.integrate import solve_ivp

    require_solvable_size(largest)
    circle = _Circle(largest, model)
    # Neighbouring floats p can share one u.
    times, row = np.unique(-np.log1p(-p), return_inverse=True)
    start = np.zeros(circle.sizes.size)
    start[0] = circle.weights[0]
    roughness = max(1.0, 1 / model.coupling)

    def rate(u: float, state: Array) -> Array:
        _log.debug("Solving the rate equation", extra={"done": u / times[-1]})
        return circle.rate(u, state)

    solution = solve_ivp(
        rate,
        (0.0, times[-1]),
        start,
        method="DOP853",
        t_eval=times,
        rtol=1e-6 if is_rough else 1e-10,
        atol=(1e-14 if is_rough else 1e-16) * roughness,
    )
    if not solution.success:
        raise InputError(
            f"The rate equation cannot be integrated at coupling {model.coupling:g} "
            f"({solution.message}). Use a coupling nearer 1."
        )
    weighted = solution.y.T
    # Rounding errors enter through the rate, so they build up with time.
    scale = np.linalg.norm(weighted, axis=1) * np.minimum(times * roughness, roughness)
    weighted[weighted <= _NOISE_FLOOR * scale[:, None]] = np.nan
    return (weighted / circle.weights)[row, :largest] * (1 - p[:, None])


class _Circle:
    """The points of the circle on which the equation is evaluated.

    The integrator's state is weights·c_s/c, where weights = s²·radius^s.
    """

    def __init__(self, largest: int, model: Scrambler) -> None:
        from scipy.fft import next_fast_len

        self.model = model
        self.sizes = np.arange(1.0, max(largest, 64) + 1)
        self.points = next_fast_len(4 * self.sizes.size, real=True)
        log_radius = math.log(_ALIASING) / self.points
        self.weights = self.sizes**2 * np.exp(log_radius * self.sizes)
        self.z = log_radius - 2j * np.pi * np.arange(self.points // 2 + 1) / self.points

    def rate(self, u: float, state: Array) -> Array:
        """The change of the state with u, from the equation differentiated twice in z."""
        coupling = self.model.coupling
        reach = min(coupling * math.exp(-u), 1e100)  # beyond this, e^shift is 0 all the same
        series = np.zeros((3, self.points))
        series[:, 1 : state.size + 1] = state / self.sizes**2, state / self.sizes, state
        h, slope, curve = np.fft.rfft(series)
        # |h| ≤ 1, but a trial step of the integrator may overshoot.
        shift = reach * (np.minimum(h.real - 1, 0) + 1j * h.imag)
        if self.model.window == "fixed":  # κc ∂h/∂u = h (e^shift − 1)
            change = curve * np.expm1(shift) / reach
            change += np.exp(shift) * (2 * slope**2 + h * (curve + reach * slope**2))
        else:
            second = state / self.weights * self.sizes**2
            outer = _power_sums(np.stack([second / self.sizes, second]), self.z + shift)
            change = (outer[1] * (1 + reach * slope) ** 2 + outer[0] * reach * curve - curve) / (
                coupling
            )
        return np.fft.irfft(change, self.points)[1 : state.size + 1]


def _power_sums(coefficients: Array, x: Complex) -> Complex:
    """Σ_s coefficients[:, s − 1] e^(sx) at each x, where Re x < 0.

    Writing s = a + stride·b makes the sum over a one matrix product.
    """
    rows, terms = coefficients.shape
    sums = np.empty((rows, x.size), dtype=np.complex128)
    for start in range(0, x.size, _POINTS):
        part = x[start : start + _POINTS]
        needed = min(terms, math.ceil(_NEGLIGIBLE / -part.real.max()))
        stride = math.ceil(math.sqrt(rows * needed))
        strides = math.ceil(needed / stride)
        table = np.zeros((rows, strides * stride))
        table[:, :needed] = coefficients[:, :needed]
        near = _powers(np.exp(part), stride + 1)[1:]
        inner = (table.reshape(-1, stride) @ near.view(np.float64)).view(np.complex128)
        by_stride = inner.reshape(rows, strides, -1)
        by_stride *= _powers(near[-1], strides)
        sums[:, start : start + _POINTS] = by_stride.sum(axis=1)
    return sums


def _powers(base: Complex, count: int) -> Complex:
    """The first `count` powers of each base, from the 0th on. Each pass doubles the rows."""
    powers = np.empty((count, base.size), dtype=np.complex128)
    powers[0], factor, done = 1, base.copy(), 1
    while done < count:
        more = min(done, count - done)
        np.multiply(powers[:more], factor, out=powers[done : done + more])
        factor *= factor
        done += more
    return powers
