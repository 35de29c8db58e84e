"""The history of one replica: every merge and firing, simulated again from its seed on the CPU."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpusync.engines import machine, records
from gpusync.engines.cpu.engine import STEPS_PER_CALL, kernel_module, require_compiler
from gpusync.engines.cpu.state import make_cursor
from gpusync.engines.kernel_arguments import History, make_job, make_output
from gpusync.errors import InputError
from gpusync.models.description import Model
from gpusync.request.parsing import parse_float, parse_integer
from gpusync.request.settings import MAX_COUNT, Settings, make_settings

# The dimension, type and meaning of each array of a history.
_ARRAYS = {
    "absorber": ("merge", np.int64, "size of the absorbing cluster before the merge"),
    "absorbed": ("merge", np.int64, "size of the absorbed cluster"),
    "t": ("merge", np.float64, "time of the merge"),
    "firing_time": ("firing", np.float64, "time of the firing"),
    "firer": ("firing", np.int64, "size of the firer as it begins"),
    "firing_merges": ("firing", np.int64, "clusters that the firing absorbs"),
}
_ENTRY_BYTES = 8
_SPARE_FIRINGS = 4096  # a call of the plain loop needs room for a firing at each of its steps
_ALWAYS_FITS = 2**23  # bytes. For less, asking the system would take longer than the history
_SERVED = "A history is of the lazy method in double precision, or of a model without a clock."


def replay(n: int, replica: object, p: object, keywords: Mapping[str, Any]) -> xr.Dataset:
    """The history of a replica up to `p`, as `gpusync.history` returns it.

    `keywords` are those of `make_settings` that fix a replica's bits: the seed, the model and its
    parameters, the method and the precision.
    """
    replica = parse_integer(replica, "replica", 0, MAX_COUNT - 1)
    settings = _settings_for(n, parse_float(p, "p"), keywords)
    require_compiler()
    follow = _follow_firings if settings.model.has_clock else _follow_rule
    arrays = follow(settings, n, range(replica, replica + 1))

    variables, coordinates = {}, {}
    for name, values in arrays.items():
        dimension, _, meaning = _ARRAYS[name]
        variables[name] = (dimension, values, {"long_name": meaning})
        coordinates[dimension] = pd.RangeIndex(1, len(values) + 1)
    attributes = settings.dataset_attributes(n) | {"replica": replica}
    del attributes["exact_bins"]
    return xr.Dataset(variables, coordinates, attributes)


def _settings_for(n: int, p: float, keywords: Mapping[str, Any]) -> Settings:
    """The settings of a run with one snapshot at `p`, if that run can have a history."""
    if not 0 <= p <= 1:
        raise InputError(f"p must lie from 0 to 1, not {p!r}.")
    kind = Model.named(keywords["model"])
    if kind.why_not_by_p:
        raise InputError(f"The {kind.name} model has no history. {_SERVED}")
    settings = make_settings(n=n, replicas=1, p=p, record="largest", **keywords)
    if kind.has_clock and not settings.kernels.cpu.plain:
        raise InputError(f"The {settings.method} method has no history. {_SERVED}")
    if settings.precision != "double":
        raise InputError(f"A run in {settings.precision} precision has no history. {_SERVED}")
    return settings


def _follow_rule(settings: Settings, n: int, replicas: range) -> records.Records:
    """Run the ensemble's own kernel of a model without a clock, and keep the sizes it merges."""
    (merges,) = settings.merges(n)
    _require_memory(settings, n, 2 * merges)
    kernel = kernel_module(settings.kernels.cpu.name)
    job, out = make_job(settings, n, replicas), make_output(records.zeroed(settings, n, replicas))
    state, cursor = kernel.make_state(n, merges), make_cursor()
    while cursor["row"] == 0:
        kernel.advance(job, out, cursor, state, STEPS_PER_CALL)
    return {"absorber": state.absorber, "absorbed": state.absorbed}


def _follow_firings(settings: Settings, n: int, replicas: range) -> records.Records:
    """Run the plain loop of the lazy method. How many firings it will make is only estimated."""
    plain = kernel_module(str(settings.kernels.cpu.plain))
    (merges,) = settings.merges(n)
    room = int(1.05 * settings.model.firings_by(n, merges)) + 2 * _SPARE_FIRINGS
    _require_memory(settings, n, 3 * (merges + room))
    lengths = {"merge": merges, "firing": room}
    arrays = {name: np.zeros(lengths[along], dtype) for name, (along, dtype, _) in _ARRAYS.items()}
    of_firings = [name for name, (along, _, _) in _ARRAYS.items() if along == "firing"]

    job, state = make_job(settings, n, replicas), plain.make_state(n)
    while state.scalars["merges"] < merges:
        if state.scalars["firings"] + _SPARE_FIRINGS > room:
            room += room // 2
            _require_memory(settings, n, 3 * room)
            for name in of_firings:
                arrays[name] = np.pad(arrays[name], (0, room - len(arrays[name])))
        steps = min(STEPS_PER_CALL, room - int(state.scalars["firings"]))
        plain.advance(job, History(**arrays), state, steps)
    for name in of_firings:
        arrays[name].resize(state.scalars["firings"], refcheck=False)
    return arrays


def _require_memory(settings: Settings, n: int, entries: int) -> None:
    """Refuse a history if so many more entries, and the replica itself, do not fit in memory."""
    needed = entries * _ENTRY_BYTES + n * settings.kernels.cpu.bytes_an_oscillator
    if needed > _ALWAYS_FITS and needed > (free := machine.free_memory()):
        raise InputError(
            f"The history of N = {n:,} up to p = {settings.grid[0]:g} needs about "
            f"{needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free. "
            "Use a smaller p or N."
        )
