"""How near the estimates of `ensemble --dry-run` come to the run that follows."""

import re
import subprocess
import sys
import tempfile

from benchmarks.measure import Rows, command
from gpusync import models

_SMALL_N = "--n", "2000", "--replicas", "65536"
JOBS = {
    "main job": (),
    "N = 2,000": _SMALL_N,
    "N = 2,000, --pool 256": (*_SMALL_N, "--pool", "256"),
    "voltage method": ("--n", "4000", "--replicas", "1024", "--method", "voltage"),
    **{
        name: ("--model", name, "--n", "32000", "--replicas", "4096")
        for name in models.MODELS
        if name != models.DEFAULT
    },
    "by time, with synchrony": ("--n", "32000", "--t", "1:30:1", "--record", "+synchrony"),
}
_UNITS = {"s": 1, "min": 60, "h": 3600, "kB": 1e3, "MB": 1e6, "GB": 1e9}


def estimates() -> Rows:
    """What --dry-run says, over what the run takes on the CPU, start-up included."""
    for name, flags in JOBS.items():
        job = "ensemble", *flags, "--backend", "cpu", "--seed", "1"
        command(*job, "--replicas", 16)  # compiles
        said, run = foretold(*job), command(*job)
        measured = {"Time": run.seconds, "Store": run.stored_bytes, "Memory": run.peak_bytes}
        ratios = ", ".join(f"{what.lower()} {said[what] / measured[what]:.2f}" for what in measured)
        yield name, ratios, "time and store: 0.5 to 2"


def foretold(*job: str) -> dict[str, float]:
    """The seconds and the bytes that a dry run of that command prints."""
    with tempfile.TemporaryDirectory() as folder:
        dry_run = [sys.executable, "-m", "gpusync", *job, "--dry-run"]
        printed = subprocess.check_output(dry_run, cwd=folder, text=True)
    figures = re.findall(r"^(Time|Store|Memory): about ([\d,.]+) (\w+)", printed, re.M)
    return {what: float(number.replace(",", "")) * _UNITS[unit] for what, number, unit in figures}
