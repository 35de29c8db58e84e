"""Fail each single change to the file system in turn, as a kill and as a full disk would."""

import errno
import itertools
import os
import shutil
import threading
from functools import partial
from pathlib import Path

import pytest
import xarray as xr
import zarr
from support.runs import assert_true_to_seed, run

import gpusync

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_chunks")]

# What is there, what the failing run asks for, and the replicas in the end.
SCENARIOS = {
    "creating": (None, {"replicas": 10}, {40: 10}),
    "resizing": ({"replicas": 13}, {"replicas": 19}, {40: 19}),
    "growing a block": ({"replicas": 5, "pool": 32}, {"replicas": 43, "pool": 32}, {40: 43}),
    "small blocks": ({"replicas": 5, "pool": 4}, {"replicas": 14, "pool": 4}, {40: 14}),
    "overwriting": (
        {"replicas": 2, "model": "additive", "n": 41},
        {"replicas": 2, "n": 41, "overwrite": True},
        {41: 2},
    ),
}


class Failure:
    """Lets `allowed` writes through. After a kill nothing more changes, not even to tidy up."""

    def __init__(self, patch, store, allowed, is_kill):
        self.store, self.left, self.is_kill = store, allowed, is_kill
        self.happened, self.lock = False, threading.Lock()
        for name in ("replace", "mkdir", "unlink", "rmdir") if is_kill else ("replace", "mkdir"):
            patch.setattr(os, name, partial(self.change, name, getattr(os, name)))

    def change(self, name, real, path, *arguments, **options):
        if Path(path).is_relative_to(self.store) or options.get("dir_fd"):
            with self.lock:
                self.left -= self.is_a_step(name, Path(path), options)
                if self.left < 0 and (self.is_kill or not self.happened):
                    self.happened = True
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(path, *arguments, **options)

    def is_a_step(self, name, path, options):
        """Every file written or deleted, and the folders of the store and its groups."""
        if name == "mkdir":
            return self.store in (path, path.parent) and not path.exists()
        return name != "rmdir" and bool(options.get("dir_fd") or path.exists())


@pytest.mark.parametrize(
    ("scenario", "is_kill"),
    [*((name, True) for name in SCENARIOS), ("creating", False), ("resizing", False)],
)
def test_every_write_may_fail(scenario, is_kill, tmp_path):
    before, request, after = SCENARIOS[scenario]
    if before:
        run(tmp_path / "before", **before)
    for allowed in itertools.count():
        out, error = tmp_path / f"{allowed}.zarr", None
        if before:
            shutil.copytree(tmp_path / "before", out)
        with pytest.MonkeyPatch.context() as patch:
            failure = Failure(patch, out, allowed, is_kill)
            try:
                run(out, threads=1, **request)
            except gpusync.GpusyncError as raised:
                error = raised
        if not failure.happened:
            break
        # Only the removal of the lock file, last of all, can fail unnoticed.
        assert "No space left on device" in str(error) or (is_kill and error is None)

        if (out / "zarr.json").exists():
            assert_true_to_seed(out)
            for n, finished in gpusync.open_ensemble(out).items():
                flagged = xr.open_zarr(out, group=f"N{n}", chunks=None).done.sum()
                assert flagged == len(finished.replica) or "pool" in request
        if before and "overwrite" not in request:
            assert gpusync.open_ensemble(out)[40].sizes["replica"] >= before["replicas"]

        started_over = (
            scenario == "overwriting" and gpusync.open_ensemble(out).settings["model"] != "additive"
        )
        run(out, **request | ({"overwrite": False} if started_over else {}))
        assert_true_to_seed(out, after)
        assert all(zarr.open_array(out / f"N{n}/done")[:].all() for n in after)
        assert not [*out.rglob("*.partial"), *out.glob(".*")]
    assert allowed > 12
