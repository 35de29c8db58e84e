"""A digest of each kernel's output. Run as a script, it prints them for data/fingerprints.json."""

import json

from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.self_check import digest
from gpusync.request.settings import make_settings

CASES = {
    "lazy in lanes": {"n": 20_000, "replicas": 9},
    "lazy alone": {"n": 100_000, "replicas": 1},
    "lazy variant": {"n": 300, "replicas": 9, "coupling": 2.5, "window": "fixed", "leak": 0.3},
    "voltage": {"n": 1000, "replicas": 2, "method": "voltage", "record_voltages": True, "leak": -1},
    "additive": {"n": 20_000, "replicas": 2, "model": "additive"},
    "erdos-renyi": {"n": 20_000, "replicas": 2, "model": "erdos-renyi"},
    "constant": {"n": 20_000, "replicas": 2, "model": "constant"},
    "product-rule": {"n": 20_000, "replicas": 2, "model": "product-rule"},
    "power": {"n": 20_000, "replicas": 2, "model": "power", "homogeneity": 1.2, "skew": 0.4},
    "synchrony": {"n": 50, "replicas": 9, "t": "1,20", "record": "synchrony"},
    "lazy by time": {"n": 2000, "replicas": 9, "t": "0:20:2"},
    "peskin": {"n": 20_000, "replicas": 2, "model": "peskin", "record_voltages": True},
    "peskin with a leak": {"n": 2000, "replicas": 2, "model": "peskin", "leak": -0.5, "t": "1,300"},
    "single in lanes": {"n": 20_000, "replicas": 17, "precision": "single"},
    "single alone": {"n": 100_000, "replicas": 1, "precision": "single"},
    "single by time": {"n": 300, "replicas": 9, "precision": "single", "leak": 0.3, "t": "0:9:1"},
    "from the jump": {"n": 2000, "replicas": 9, "from_jump": "-0.1,0", "record": "+second,firings"},
}


def of_every_kernel():
    found = {}
    for name, case in CASES.items():
        settings = make_settings(seed=2**63 - 1, **case)
        found[name] = digest(
            CpuEngine().compute(settings, case["n"], range(case["replicas"]), int)()
        )
    return found


if __name__ == "__main__":
    print(json.dumps(of_every_kernel()))
