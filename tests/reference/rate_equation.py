"""The scrambler's c_s at infinite N, from the rate equation as it is written.

Its gain adds only positive terms, so it has no noise floor. Its cost grows as the cube of the size.
"""

import json

import numpy as np
from scipy.integrate import solve_ivp

ABOUT = (
    "c_s(p) of the scrambler at infinite N, made by tests/reference/rate_equation.py. "
    "Values under 1e-12 are left out."
)
GRID = [0.1, 0.5, 0.7, 0.8, 0.9, 0.99]
SIZES = [1, 2, 3, 4, 5, 8, 16, 32, 64, 128, 256]


def densities(largest, grid, coupling=1.0, window="size"):
    """c_s for s = 1..largest (columns) at each ascending p (rows)."""
    sizes = np.arange(1, largest + 1)
    reach = coupling * (sizes if window == "size" else np.ones(largest))

    def rate(u, density):
        """The change of c_s with u = −ln c."""
        c = np.exp(-u)
        # absorbs[m, i] is the chance that a firer of size i + 1 absorbs m oscillators. That is a
        # compound Poisson law, which Panjer's recursion builds up.
        absorbs = np.zeros((largest, largest))
        absorbs[0] = np.exp(-reach * c)
        gain, masses = density * absorbs[0], (sizes * density)[::-1].copy()
        for m in range(1, largest):
            firers = slice(largest - m)  # any larger one would end beyond the largest size
            absorbs[m, firers] = reach[firers] / m * (masses[-m:] @ absorbs[:m, firers])
            gain[m:] += density[firers] * absorbs[m, firers]
        merges = coupling * (1 if window == "size" else c)  # in a firing, on average
        return (gain - density * (1 + merges)) / merges

    times, start = -np.log1p(-np.array(grid)), 1.0 * (sizes == 1)
    return solve_ivp(rate, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-26).y.T


def text():
    rows = [
        {"p": p, "c_s": {s: float(f"{row[s - 1]:.9g}") for s in SIZES if row[s - 1] >= 1e-12}}
        for p, row in zip(GRID, densities(max(SIZES), GRID), strict=True)
    ]
    listed = ",\n".join(f"  {json.dumps(row)}" for row in rows)
    return f'{{\n "about": {json.dumps(ABOUT)},\n "rows": [\n{listed}\n ]\n}}'


if __name__ == "__main__":
    print(text())
