"""A tiny ensemble that an engine must get right, bit for bit, before it is trusted."""

import hashlib
from dataclasses import replace

import numpy as np

from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.interface import Engine
from gpusync.engines.records import Records
from gpusync.errors import BackendError
from gpusync.models.axes import Axis
from gpusync.request.settings import Settings, make_settings

_N = 200  # enough for lists of large clusters, two warps, and both branches of exp
_REPLICAS = range(3, 6)
_FRACTIONS, _TIMES = (0.0, 0.3, 0.7, 0.9, 1.0), (0.0, 0.3, 1.5, 5.0, 20.0)
_OFFSETS = (-1.0, -0.3, 0.0, 0.01, 1.0)
_KNOWN_DIGEST = "78fc65f86a7989d2"  # of the default scrambler with seed 0, in this stream version


class MismatchError(BackendError):
    pass


def against_cpu(engine: Engine, settings: Settings) -> None:
    found, expected = _tiny_run(engine, settings), _tiny_run(CpuEngine(), settings)
    wrong = [name for name in expected if not np.array_equal(found[name], expected[name], True)]
    if wrong:
        raise MismatchError(
            f"{engine.device} failed its self-check, with other {', '.join(wrong)} than the CPU."
        )


def against_known_answer(engine: Engine) -> None:
    if digest(_tiny_run(engine, make_settings(n=_N, replicas=1, seed=0))) != _KNOWN_DIGEST:
        raise MismatchError(f"{engine.device} failed its self-check, with other bits than known.")


def digest(records: Records) -> str:
    contents = b"".join(records[name].tobytes() for name in sorted(records))
    return hashlib.sha256(contents).hexdigest()[:16]


def _tiny_run(engine: Engine, settings: Settings) -> Records:
    """The same kernel, seed and variant, on a job that takes milliseconds."""
    model = settings.model
    if model.values.get("coupling", 1) < 0.5:  # or it would take too many firings
        model = type(model)(**model.values | {"coupling": 0.5})
    speed = 1 - min(0.0, model.values.get("leak", 0.0))
    times = tuple(time / speed for time in _TIMES)
    grid = {Axis.P: _FRACTIONS, Axis.TIME: times, Axis.OFFSET: _OFFSETS}[settings.axis]
    tiny = replace(settings, grid=grid, exact_bins=8, model=model)
    return engine.compute(tiny, _N, _REPLICAS, lambda merges: None)()
