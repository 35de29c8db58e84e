"""The scrambler's rate equation as a front that travels towards large sizes. See docs/scaling.md.

With x = ln λ, W = Σ c_s (1 − e^(−λs))/λ and E = 1 − W, the state is y = ln(E/W), which is nearly
straight on both sides. For d = y(x + ln(1 + κW)) − y(x), the equation becomes

    ∂y/∂u = (1 + (1 − e^(−d))/κ) / (E + W e^(−d)),

in which nothing cancels. A point depends only on those to its right, so the left end is open.

A mode λ^b ahead of the front travels at v(b) = ((1 + κ)^(1+b) − 1) / (κb), and the start has b = 1.
"""

import logging
import math

import numpy as np

from gpusync.theory.checks import Array

_log = logging.getLogger(__name__)

COUPLINGS = (1e-6, 1e3)  # rounding grows as 1/κ, and the stiffness as κ
STEP = 0.1  # of the grid in x

_LEFT_MARGIN, _RIGHT_MARGIN = 8.0, 22.0  # how far the grid reaches beyond the x that are needed
_SETTLED = 25.0  # this long after the front has passed, W only fades as e^−u, to within e^−25
_NODES = np.arange(-2, 4)  # the grid points that an interpolation uses, from the one on its left
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_NODES.astype(float), increasing=True))


def _is_critical_or_weaker(coupling: float) -> bool:
    """Whether v is least at some b ≥ 1, which holds up to κ = 1.21846."""
    return coupling < 1 or math.log1p(coupling) <= 1 - (1 + coupling) ** -2


def limiting_speed(coupling: float) -> float:
    """The front's final speed, 1/σ. It is v(1) up to the critical coupling, then the least v."""
    if _is_critical_or_weaker(coupling):
        return 2 + coupling
    from scipy.special import lambertw

    growth = math.log1p(coupling)
    least_at = 1 + lambertw(-1 / math.e / (1 + coupling)).real  # b* ln(1 + κ)
    return growth * math.exp(least_at) * (1 + 1 / coupling)


def tail_exponent(coupling: float) -> float:
    """The tail's power 2 + b₂, where the mode b₂ > 1 is as fast as the start, or else NaN."""
    if not _is_critical_or_weaker(coupling):
        return math.nan
    from scipy.special import lambertw

    # With z = b ln(1 + κ), v(b) = 2 + κ reads (1 + κ) e^z = 1 + slope · z.
    growth = math.log1p(coupling)
    slope = (2 + coupling) * coupling / growth
    argument = -(1 + coupling) / slope * math.exp(-1 / slope)
    z = -lambertw(max(argument, math.nextafter(-1 / math.e, 0)), -1).real - 1 / slope
    return 2 + float(z) / growth


def position(coupling: float, u: Array) -> tuple[Array, Array]:
    """The front's position ln s_ξ, where W = 1/2, and its speed. The speed at u = inf is 1/σ."""
    finite = np.isfinite(u)
    log_size, speed = np.full(u.shape, np.inf), np.full(u.shape, limiting_speed(coupling), float)
    if finite.any():
        times, row = np.unique(u[finite], return_inverse=True)
        x, y = profiles(coupling, times, limiting_speed(coupling) * times[-1])
        rows = np.arange(times.size)
        place: Array = np.argmax(y > 0, axis=1).astype(np.float64) - 0.5
        for _ in range(5):  # Newton's method
            value, slope = _interpolated(y, rows, place)
            place = place - value / slope
        rise = _interpolated(y, rows, place + math.log1p(coupling / 2) / STEP)[0]
        log_size[finite] = -(x[0] + STEP * place)[row]
        speed[finite] = (_rate(coupling, rise, 0.5) * STEP / slope)[row]
    return log_size, speed


def slope_behind(coupling: float, s: Array, p: Array) -> Array:
    """The slope d ln W/dx at λ = 1/s, which is the effective τ − 2. p = 1 gives its limit."""
    from scipy.special import expit

    s, p = np.broadcast_arrays(s, p)
    if not s.size:
        return np.empty(s.shape)
    deepest = math.log(s.max())
    with np.errstate(divide="ignore"):
        u = np.minimum(-np.log1p(-p), deepest / limiting_speed(coupling) + _SETTLED)
    times, row = np.unique(u.ravel(), return_inverse=True)
    x, y = profiles(coupling, times, deepest)
    value, slope = _interpolated(y, row, (-np.log(s.ravel()) - x[0]) / STEP)
    return (-expit(value) * slope / STEP).reshape(s.shape)


def profiles(coupling: float, times: Array, deepest: float) -> tuple[Array, Array]:
    """Solve the equation. Returns the grid x, down to −`deepest`, and y at each ascending u."""
    from scipy.integrate import solve_ivp

    right = _RIGHT_MARGIN + math.log1p(coupling)
    steps = np.arange(-math.ceil((deepest + _LEFT_MARGIN) / STEP), math.ceil(right / STEP))
    x: Array = STEP * steps.astype(np.float64)
    places, offsets = np.arange(x.size), np.arange(_NODES.size)[:, None]
    if times[-1] == 0:
        return x, _start(x)[None]

    def rate(u: float, y: Array) -> Array:
        _log.debug("Following the front", extra={"done": u / times[-1]})
        # Straight lines continue y on both sides, as far as any stencil reaches.
        padded = np.concatenate(
            [y[0] - (y[1] - y[0]) * np.array([2, 1]), y, y[-1] + (y[-1] - y[-2]) * np.arange(1, 5)]
        )
        below = 1 / (1 + np.exp(np.minimum(y, 700)))
        shift = np.log1p(coupling * below) / STEP
        whole = shift.astype(int)
        stencils = padded.take(np.minimum(places + whole, x.size - 1) + offsets) - y
        rise = _horner(_TO_POLYNOMIAL @ stencils, shift - whole)
        return _rate(coupling, np.maximum(rise, -1), below)  # a trial step may overshoot

    span = 0.0, times[-1]
    solved = solve_ivp(rate, span, _start(x), t_eval=times, rtol=1e-13, atol=1e-8, max_step=0.1)
    return x, solved.y.T


def _rate(coupling: float, rise: Array, below: Array | float) -> Array:
    """The rate ∂y/∂u of the module's docstring, where `rise` is d and `below` is W."""
    fall = np.expm1(-rise)
    return (1 - fall / coupling) / (1 + below * fall)


def _start(x: Array) -> Array:
    """The first y, when all are single and W = (1 − e^(−λ))/λ. For small λ, E is a series."""
    small, large = np.exp(np.minimum(x, -4)), np.exp(np.maximum(x, -4))
    series = 1 / 2 - small * (1 / 6 - small * (1 / 24 - small * (1 / 120 - small / 720)))
    below = -np.expm1(-large) / large
    far_ahead = x + np.log(series) - np.log1p(-small * series)
    return np.where(x < -4, far_ahead, np.log1p(-below) - np.log(below))


def _interpolated(y: Array, rows: np.ndarray, place: Array) -> tuple[Array, Array]:
    """The value of y, and its slope for one grid step, at a fractional index in each row."""
    whole, part = np.divmod(place, 1)
    polynomial = _TO_POLYNOMIAL @ y[rows, whole.astype(int) + _NODES[:, None]]
    derivative = polynomial[1:] * np.arange(1, _NODES.size)[:, None]
    return _horner(polynomial, part), _horner(derivative, part)


def _horner(polynomial: Array, at: Array) -> Array:
    """The value of a polynomial whose coefficients run along the first axis, lowest first."""
    value = polynomial[-1].copy()
    for coefficient in polynomial[-2::-1]:
        value *= at
        value += coefficient
    return value
