"""What single precision gains in speed, and what it changes."""

import numpy as np
from llvmlite import binding

import gpusync
from benchmarks.measure import Rows, merge_timer, ratio

_PRECISIONS = "double", "single"
_TWINS = {
    "N = 2,000": {"n": 2000, "replicas": 200_000},
    "N = 128,000": {"n": 128_000, "replicas": 4000},
    "N = 1e7": {"n": 10**7, "replicas": 48},
    "N = 2,000, --leak 0.5": {"n": 2000, "replicas": 100_000, "leak": 0.5},
    "N = 2,000, --window fixed": {"n": 2000, "replicas": 100_000, "window": "fixed"},
    "N = 200, --coupling 0.001": {"n": 200, "replicas": 2000, "coupling": 0.001},
}


def has_avx512() -> bool:
    """Whether this processor has the widest vectors, for which some targets are higher."""
    return bool(binding.get_host_cpu_features().get("avx512f"))


def precision() -> Rows:
    """Speed in single precision over that in double."""
    for n, replicas in (128_000, 512), (2000, 32_768):
        double, single = (merge_timer(n, replicas, precision=one) for one in _PRECISIONS)
        target = "≥ 1.25" if has_avx512() else "≥ 1"
        yield f"N = {n:,}", str(ratio(double, single)), target * (n > 2000)


def bias() -> Rows:
    """Each replica in single precision beside its twin in double, at p = 0.9."""
    for name, job in _TWINS.items():
        options = {"p": 0.9, "record": "t,moment,firings", "seed": 1, "backend": "cpu"} | job
        double, single = (gpusync.simulate(**options, precision=one) for one in _PRECISIONS)
        same = (double.moment == single.moment).all("k") & (double.firings == single.firings)
        parted = int((~same).sum())
        each = parted / (0.9 * job["n"] * job["replicas"])
        yield f"{name}: other clusters", f"{parted} of {same.size:,}, {each:.1e} a merge", ""
        change = (single.t / double.t - 1).values[same.values]
        error = change.std(ddof=1) / np.sqrt(change.size)
        found = f"mean {change.mean():.2e} ± {error:.0e}, largest {np.abs(change).max():.1e}"
        yield f"{name}: relative change in t", found, "under 1e-7 in size"
