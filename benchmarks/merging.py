"""What a merge of many parts takes."""

import tempfile
from pathlib import Path

import gpusync
from benchmarks.measure import Rows, Usage, command

JOB = {"n": 2000, "replicas": 4096, "seed": 1, "backend": "cpu", "progress": False}


def parts() -> Rows:
    """gpusync merge of 4,096 replicas of N = 2,000, from few parts and from many."""
    few, many = _merge_of(4), _merge_of(64)
    peaks = f"{many.peak_bytes / 1e6:.0f} MB and {few.peak_bytes / 1e6:.0f} MB"
    ratio = many.peak_bytes / few.peak_bytes
    yield "memory for 64 parts, over that for 4", f"{ratio:.2f}, {peaks}", "≤ 1.2"
    yield "time for 64 parts, start-up included", f"{many.seconds:.1f} s", ""


def _merge_of(count: int) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        stores = [Path(folder, f"{index}.zarr") for index in range(1, count + 1)]
        for index, store in enumerate(stores, 1):
            gpusync.run_ensemble(store, part=(index, count), **JOB)
        return command("merge", *stores, "--out", "whole.zarr")
