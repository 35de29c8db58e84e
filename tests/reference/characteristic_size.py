"""The scrambler's ln s_ξ at infinite N, from the front's equation with steps of a fixed length.

With x = ln λ, W = Σ c_s (1 − e^(−λs))/λ, E = 1 − W and u = −ln c, that equation is
κ ∂E/∂u = (1 + κW) E(x + ln(1 + κW)) − E(x). The state is y = ln(E/W), and is 0 at λ = 1/s_ξ.
"""

import json
import math

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq
from scipy.special import expit

ABOUT = (
    "ln s_xi of the scrambler at infinite N against c = 1 - p, to five decimals, made by "
    "tests/reference/characteristic_size.py."
)
COUPLINGS = [0.5, 1.0, 3.0]
CLUSTERS = [0.5, 0.3, 0.1, 0.01, 1e-6, 1e-12]
SPACING, STEP = 0.1, 0.025  # in x and in u
X = np.arange(-130, 25, SPACING)


def singles():
    """y at the start, where W = (1 − e^(−λ))/λ. For small λ, E comes from its series."""
    scale = np.exp(X)
    below = -np.expm1(-scale) / scale
    series = -sum((-np.minimum(scale, 1)) ** k / math.factorial(k + 1) for k in range(1, 20))
    return np.log(np.where(scale < 1, series, 1 - below) / below)


def rise(y, shift):
    """y(x + shift) − y(x), by Lagrange's formula on six points. Straight lines continue y."""
    padded, places = np.pad(y, 8, "reflect", reflect_type="odd"), np.arange(y.size) + 8
    whole, part = np.divmod(shift / SPACING, 1)
    total = np.zeros(y.size)
    for point in range(-2, 4):
        share = math.prod((part - k) / (point - k) for k in range(-2, 4) if k != point)
        total += share * (padded[places + whole.astype(int) + point] - y)
    return total


def rate(y, coupling):
    """∂y/∂u = (∂E/∂u)/(E W), written so that nothing cancels."""
    above, below = expit(y), expit(-y)
    d = rise(y, np.log1p(coupling * below))
    return (np.expm1(d) / coupling + np.exp(d)) / (below + above * np.exp(d))


def log_sizes(coupling):
    """ln s_ξ at each of `CLUSTERS`, by the classical Runge–Kutta method."""
    y = singles()
    for span in np.diff(-np.log([1, *CLUSTERS])):
        steps = math.ceil(span / STEP)
        step = span / steps
        for _ in range(steps):
            first = rate(y, coupling)
            second = rate(y + step / 2 * first, coupling)
            third = rate(y + step / 2 * second, coupling)
            fourth = rate(y + step * third, coupling)
            y = y + step / 6 * (first + 2 * second + 2 * third + fourth)
        yield -brentq(make_interp_spline(X, y, k=5), X[0], X[-1])


def text():
    rows = [
        {"coupling": coupling, "c": c, "ln_size": round(log_size, 5)}
        for coupling in COUPLINGS
        for c, log_size in zip(CLUSTERS, log_sizes(coupling), strict=True)
    ]
    listed = ",\n".join(f"  {json.dumps(row)}" for row in rows)
    return f'{{\n "about": {json.dumps(ABOUT)},\n "rows": [\n{listed}\n ]\n}}'


if __name__ == "__main__":
    print(text())
