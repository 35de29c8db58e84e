"""Writes the stores of format 3 in tests/data, and notes the values of all the stores there.

Run it with the release that brought format 3 first on the path, and never with newer code:

    PYTHONPATH=path/to/that/release python tests/support/released_stores.py
"""

import json
import tempfile
from pathlib import Path

import gpusync

DATA = Path(__file__).parents[1] / "data"
JOB = {"n": 12, "replicas": 6, "seed": 3, "exact_bins": 4, "backend": "cpu", "progress": False}


def write_stores():
    def run(name, **options):
        return gpusync.run_ensemble(DATA / f"format_3_{name}.zarr", **JOB | options)

    run("single", precision="single", p="0.5,1", record="t,counts", pool=4)
    run("by_time", t="0.4,9", record="jump,second,firings")
    # Its share no longer names N = 12.
    part = run("part_resumed", model="erdos-renyi", record="jump", replicas=18, part="2/3")
    gpusync.run_ensemble(part.path, resume=True, n=20, progress=False)
    with tempfile.TemporaryDirectory() as folder:
        job = JOB | {"model": "erdos-renyi", "from_jump": "-0.2,0,1", "record": "largest"}
        parts = [gpusync.run_ensemble(f"{folder}/{k}", part=(k, 2), **job) for k in (1, 2)]
        gpusync.merge_ensembles(parts, DATA / "format_3_merged_from_jump.zarr", progress=False)


def values_of(store):
    """Every array and coordinate of the finished replicas, by N and by name."""
    return {
        str(n): {
            name: replicas[name].values.tolist()
            for name in sorted(replicas.variables)
            if name != "origin"  # the code of a run belongs to the release that reads it
        }
        for n, replicas in gpusync.open_ensemble(store).items()
    }


if __name__ == "__main__":
    write_stores()
    stores = sorted(DATA.glob("format_*.zarr"))
    lines = (f'"{store.name}": {json.dumps(values_of(store))}' for store in stores)
    (DATA / "format_values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
