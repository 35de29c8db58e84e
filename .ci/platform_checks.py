"""What .ci/platforms runs in another platform's Python, in an empty folder."""

import json
import platform
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import fingerprints
from support.runs import DATA, assert_true_to_seed, finished_count, shell, start, wait_until

from gpusync.models.streams import STREAM_VERSION


def check_fingerprints() -> None:
    known = json.loads((DATA / "fingerprints.json").read_text())[str(STREAM_VERSION)]
    found = fingerprints.of_every_kernel()
    assert found == known, [name for name in known | found if known.get(name) != found.get(name)]
    print(f"All {len(known)} fingerprints match: {', '.join(known)}.")


def expect(status: int, *arguments: object) -> str:
    ended = shell(*arguments)
    assert ended.returncode == status, (arguments, ended)
    print("gpusync", *arguments, "ended with", status, flush=True)
    return ended.stdout + ended.stderr


def check_interruptions() -> None:
    n, replicas = 50_000, 16_384
    job = "ensemble", "--n", n, "--replicas", replicas, "--seed", 1, "--p", "0.2:1:0.2"
    with start(*job) as first:
        wait_until(lambda: finished_count("ensemble.zarr", n))
        assert "is writing" in expect(2, *job)
        first.kill()
    done = finished_count("ensemble.zarr", n)
    assert 0 < done < replicas
    print(f"Killed the run after {done} of {replicas} replicas.")
    expect(0, *job)
    assert_true_to_seed("ensemble.zarr", {n: replicas})


def check_merge_and_repair() -> None:
    job = "ensemble", "--n", "500,2000", "--replicas", 256, "--seed", 1
    for part in 1, 2:
        expect(0, *job, "--part", f"{part}/2", "--out", f"part {part}.zarr")
    expect(0, "merge", "part *.zarr", "--out", "whole.zarr")
    chunk = next(file for file in Path("whole.zarr/N500/t/c").rglob("*") if file.is_file())
    chunk.write_bytes(b"damage")
    expect(1, "verify", "whole.zarr")
    expect(0, "verify", "whole.zarr", "--repair")
    assert_true_to_seed("whole.zarr", {500: 256, 2000: 256})


def check_store() -> None:
    check_interruptions()
    assert "50000" in expect(0, "analyze", "ensemble.zarr").replace(",", "")
    expect(0, "plot", "ensemble.zarr")
    assert {file.suffix for file in Path("figures").iterdir()} >= {".png", ".pdf"}
    check_merge_and_repair()


if __name__ == "__main__":
    print(platform.platform(), platform.machine(), "Python", platform.python_version(), flush=True)
    {"fingerprints": check_fingerprints, "store": check_store}[sys.argv[1]]()
