"""What .ci/platforms runs in another platform's Python, in an empty folder."""

import contextlib
import io
import json
import platform
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import fingerprints
from support.runs import COMMAND, DATA, assert_same_store, assert_true_to_seed, finished_count

from gpusync import durable
from gpusync.cli import run_command
from gpusync.models.streams import STREAM_VERSION


def check_fingerprints() -> None:
    known = json.loads((DATA / "fingerprints.json").read_text())[str(STREAM_VERSION)]
    found = fingerprints.of_every_kernel()
    assert found == known, [name for name in known | found if known.get(name) != found.get(name)]
    print(f"All {len(known)} fingerprints match: {', '.join(known)}.")


def expect(status: int, *arguments: object) -> str:
    """In this process, since a new one is slow to start under emulation."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        ended = run_command(list(map(str, arguments)))
    assert ended == status, (arguments, ended, printed.getvalue())
    print("gpusync", *arguments, "ended with", status, flush=True)
    return printed.getvalue()


def check_interruptions() -> None:
    n, replicas = 50_000, 16_384
    job = "ensemble", "--n", n, "--replicas", replicas, "--seed", 1, "--p", "0.2:1:0.2"
    with subprocess.Popen([*COMMAND, *map(str, job), "--threads", "1", "--quiet"]) as first:
        try:
            while not finished_count("ensemble.zarr", n):
                assert first.poll() is None, "the run ended before it could be killed"
                time.sleep(0.2)
            psutil.Process(first.pid).suspend()  # or it could finish before the second one starts
            assert "is writing" in expect(2, *job)
        finally:
            first.kill()
    done = finished_count("ensemble.zarr", n)
    assert 0 < done < replicas
    print(f"Killed the run after {done} of {replicas} replicas.")
    expect(0, "ensemble", "--resume")
    assert_true_to_seed("ensemble.zarr", {n: replicas})


def check_merge_and_repair() -> None:
    job = "ensemble", "--n", "500,2000", "--replicas", 256, "--seed", 1
    for part in 1, 2:
        expect(0, *job, "--part", f"{part}/2", "--out", f"part {part}.zarr")
    # No shell expands the wildcard on Windows, so the program itself must.
    subprocess.run([*COMMAND, "merge", "part *.zarr", "--out", "whole.zarr"], check=True)
    chunk = next(file for file in Path("whole.zarr/N500/t/c").rglob("*") if file.is_file())
    chunk.write_bytes(b"damage")
    expect(1, "verify", "whole.zarr")
    expect(0, "verify", "whole.zarr", "--repair")
    assert_true_to_seed("whole.zarr", {500: 256, 2000: 256})


def check_flushing() -> None:
    """A chunk's checksum may end in any byte, and Windows gives some of them a meaning."""
    for last in range(256):
        durable.replace(file := Path("flushed").absolute(), contents := bytes([0, last]))
        durable.sync([file], file.parent)
        assert file.read_bytes() == contents, last
    print("Flushing keeps a file whole, whatever its last byte.")


def check_store() -> None:
    check_flushing()
    check_interruptions()
    assert "50000" in expect(0, "analyze", "ensemble.zarr").replace(",", "")
    expect(0, "plot", "ensemble.zarr")
    assert {file.suffix for file in Path("figures").iterdir()} >= {".png", ".pdf"}
    check_merge_and_repair()
    assert_same_store("whole.zarr", shutil.make_archive("whole", "zip", ".", "whole.zarr"))
    expect(0, "verify", "whole.zip")


if __name__ == "__main__":
    print(platform.platform(), platform.machine(), "Python", platform.python_version(), flush=True)
    {"fingerprints": check_fingerprints, "store": check_store}[sys.argv[1]]()
