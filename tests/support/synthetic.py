"""Made-up ensembles whose exponents are known, and are no model's predicted ones."""

import numpy as np
import xarray as xr

from gpusync.engines import records
from gpusync.request import defaults
from gpusync.request.settings import make_settings

TRUTH = {
    "sigma_t": -0.4,
    "gamma_2": 2.3,
    "gamma_3": 4.4,
    "gamma_4": 6.5,
    "tau": 1.6,
    "sigma": 0.4,
    "theta": 0.42,
}


def dataset(n, replicas, seed, model="additive", p=defaults.GRID):
    """Each replica's noise is a walk along p, so its snapshots are strongly correlated."""
    rng = np.random.default_rng([seed, n])
    coords = records.coordinates(make_settings(n=n, replicas=1, p=p, exact_bins=16), n)
    merges, low, high = (coords[name][1] for name in ("merges", "s_min", "s_max"))
    c = 1 - merges / n

    def walk():
        return rng.normal(size=(replicas, c.size)).cumsum(axis=1) / np.sqrt(c.size)

    s = np.arange(1.0, min(n, 1100) + 1)
    density = c[:, None] * s ** -TRUTH["tau"] * np.exp(-s * c[:, None] ** (1 / TRUTH["sigma"]))
    near = high <= s.size
    counts = np.zeros((replicas, c.size, low.size), dtype=np.uint32)
    means = n / 4 * np.add.reduceat(density[:, : high[near][-1]], low[near] - 1, axis=1)
    counts[..., near] = rng.poisson(means * np.exp(0.1 * walk())[..., None])
    gammas = np.array([TRUTH[f"gamma_{k}"] for k in (2, 3, 4)])
    x = (c - 1 / n) * n ** TRUTH["theta"]
    variables = {
        "counts": (("replica", "p", "bin"), counts),
        "largest": (("replica", "p"), n / (1 + x) * (1 + 0.1 * walk())),
        "moment": (("replica", "p", "k"), c[:, None] ** -gammas * (1 + 0.2 * walk())[..., None]),
    }
    if model == "scrambler":
        variables["t"] = (("replica", "p"), -2 * np.log(c) + n ** TRUTH["sigma_t"] * walk())
    return xr.Dataset(variables, coords, {"n": n, "model": model})
