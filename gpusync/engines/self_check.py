"""A few tiny jobs that a kernel must get right, bit for bit, before it is trusted.

Digests of the right results are stored in known_bits.json, so a GPU is checked without compiling
anything for the CPU. `python tests/support/known_bits.py` makes that file again, and a test keeps
it true.
"""

import hashlib
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from gpusync import models
from gpusync.engines.interface import Engine
from gpusync.engines.records import Records
from gpusync.errors import BackendError
from gpusync.models import arrays
from gpusync.models.axes import Axis
from gpusync.request.settings import PRECISIONS, Settings, make_settings

KNOWN_BITS = Path(__file__).with_name("known_bits.json")

# At the large N, a warp keeps nearly all 32 steps of a round, the list of large clusters is long,
# the sum of size^4 is rounded, and the voltage method's arrays lie in global memory.
_LARGE_N, _SMALL_N = 12_000, 200
_FIRST_REPLICA = 3  # not 0, and in the middle of a pooled block
_GRIDS = {
    Axis.P: (0.0, 0.3, 0.7, 0.9, 1.0),
    Axis.TIME: (0.0, 0.3, 1.5, 5.0, 20.0),
    Axis.OFFSET: (-1.0, -0.3, 0.0, 0.01, 1.0),
}
_EARLY_GRID = (0.0, 0.001)  # for a method that keeps every voltage, whose work may grow as N²

Digests = dict[str, str]  # of each array of one job


class MismatchError(BackendError):
    """An engine ran, and gave other bits than it should."""


def require_known_bits(engine: Engine, settings: Settings) -> None:
    """Check the engine on the model, method and precision of those settings."""
    found, known = digests_of(engine, settings), _known_bits()[name_of(settings)]
    wrong = {
        name: None
        for ours, theirs in zip(found, known, strict=True)
        for name in theirs
        if ours[name] != theirs[name]
    }
    if wrong:
        raise MismatchError(
            f"{engine.device} failed its self-check, with other {', '.join(wrong)} than the CPU "
            "is known to give."
        )


def digests_of(engine: Engine, settings: Settings) -> list[Digests]:
    """Run the tiny jobs for the model, method and precision of those settings."""
    found = []
    for job in tiny_jobs(settings):
        replicas = range(_FIRST_REPLICA, _FIRST_REPLICA + job.replicas)
        records = engine.compute(job, job.sizes[0], replicas, lambda merges: None)()
        found.append({name: digest({name: values}) for name, values in records.items()})
    return found


def digest(records: Records) -> str:
    """A short hash of all the bits of some arrays."""
    contents = b"".join(records[name].tobytes() for name in sorted(records))
    return hashlib.sha256(contents).hexdigest()[:16]


def name_of(settings: Settings) -> str:
    """The key in known_bits.json, such as "scrambler lazy double"."""
    return " ".join(filter(None, [settings.model.name, settings.method, settings.precision]))


def every_method() -> Iterator[Settings]:
    """Settings for each model and method, in each precision that it has."""
    for (model, name), method in models.METHODS.items():
        for precision in PRECISIONS if method.has_single else PRECISIONS[:1]:
            yield make_settings(
                n=_SMALL_N, replicas=1, seed=0, model=model, method=name, precision=precision
            )


def tiny_jobs(settings: Settings) -> Iterator[Settings]:
    """Jobs that together take the paths of a kernel. They follow from the model's declarations.

    The first is like a user's, with a large N and the default arrays. The others record every
    array, and go through the model's variants and its kinds of snapshot side by side.
    """
    kind, has_voltages = type(settings.model), settings.kernels.has_voltages
    common: dict[str, Any] = {"model": kind.name, "method": settings.method, "seed": 2**63 - 1}
    common["precision"] = settings.precision
    axes = [Axis.TIME] if kind.why_not_by_p else [Axis.P, Axis.OFFSET]
    if kind.has_clock and not kind.why_not_by_p:
        axes.append(Axis.TIME)

    grid = _EARLY_GRID if has_voltages else _GRIDS[axes[0]]
    like_a_users: dict[str, Any] = common | {axes[0].keyword: grid}
    yield make_settings(n=_LARGE_N, replicas=2, **like_a_users)

    variants = [{}, *kind.variants]
    for index in range(max(len(axes), len(variants))):
        axis, variant = axes[index % len(axes)], variants[index % len(variants)]
        yield make_settings(
            n=_SMALL_N,
            replicas=3,
            exact_bins=8,
            record=arrays.possible(arrays.words(), kind(**variant), axis),
            record_voltages=has_voltages,
            pool=2 if index % 2 else None,
            **common | variant | {axis.keyword: _GRIDS[axis]},
        )


@cache
def _known_bits() -> dict[str, list[Digests]]:
    return json.loads(KNOWN_BITS.read_text(encoding="ascii"))
