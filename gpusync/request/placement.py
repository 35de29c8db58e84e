"""Where to compute, as the user asked. None of it changes a result."""

from dataclasses import dataclass
from typing import Any

from gpusync.errors import InputError
from gpusync.request.parsing import parse_choice, parse_integer, parse_integers

BACKENDS = ("auto", "cpu", "cuda")
MAX_THREADS = 4096
_MAX_DEVICE = 1023


@dataclass(frozen=True)
class Placement:
    """The back end, and the threads, GPUs or cluster for it. None leaves the choice to gpusync."""

    backend: str = "auto"
    threads: int | None = None
    devices: tuple[int, ...] | None = None
    cluster: Any = None  # a scheduler's address or a dask Client


def make_placement(
    *,
    backend: object = "auto",
    threads: object = None,
    device: object = None,
    scheduler: str | None = None,
    client: Any = None,
) -> Placement:
    """Check where a user asks to compute, given as text or as numbers."""
    backend = parse_choice(backend, "--backend", BACKENDS)
    if scheduler is not None and client is not None:
        raise InputError("Give either a scheduler's address or a client, not both.")
    cluster = client if scheduler is None else scheduler
    for flag, value in ("--threads", threads), ("--device", device):
        if cluster is not None and value is not None:
            raise InputError(f"On a cluster each worker uses its own threads or GPU. Drop {flag}.")
    if device is not None and backend == "cpu":
        raise InputError("--device picks GPUs, which --backend cpu does not use. Drop one of them.")
    if threads is not None and (backend == "cuda" or device is not None):
        raise InputError("--threads is for the CPU back end, and a GPU was asked for. Drop it.")
    return Placement(
        backend=backend if device is None else "cuda",
        threads=None if threads is None else parse_integer(threads, "--threads", 1, MAX_THREADS),
        devices=None if device is None else parse_integers(device, "--device", 0, _MAX_DEVICE),
        cluster=cluster,
    )
