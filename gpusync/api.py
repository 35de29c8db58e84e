"""The Python entry points. Like the command line, they only build settings and pass them on."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, cast

import xarray as xr
from numpy.typing import ArrayLike

from gpusync import models
from gpusync.engines.history import replay
from gpusync.errors import InputError
from gpusync.models import identity
from gpusync.request import defaults
from gpusync.request.parsing import parse_integer
from gpusync.request.parts import parse_part
from gpusync.request.paths import as_path
from gpusync.request.placement import make_placement
from gpusync.request.settings import (
    MAX_COUNT,
    Settings,
    make_settings,
    refuse_beside_resume,
)
from gpusync.running.progress import reporting
from gpusync.running.run import fill_store, in_memory, resume_store
from gpusync.store import locking
from gpusync.store.merging import merge
from gpusync.store.reader import Ensemble

_Run = TypeVar("_Run", bound=Callable[..., Ensemble])


def simulate(
    n: int,
    *,
    replicas: int,
    p: ArrayLike | str | None = None,
    t: ArrayLike | str | None = None,
    from_jump: ArrayLike | str | None = None,
    seed: int | None = None,
    exact_bins: int = defaults.EXACT_BINS,
    model: str = models.DEFAULT,
    method: str | None = None,
    coupling: float | None = None,
    window: str | None = None,
    leak: float | None = None,
    precision: str = "double",
    record_voltages: bool = False,
    record: Sequence[str] | str | None = None,
    pool: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: ArrayLike | None = None,
    progress: bool = False,
    **parameters: Any,
) -> xr.Dataset:
    """Simulate replicas of one N, and return them in memory.

    Every argument also takes the text that its flag of ``gpusync ensemble`` takes.

    Parameters
    ----------
    n : int
        The number of oscillators, N, from 2 to 2^31 − 1.
    replicas : int
        How many independent replicas to simulate.
    p : array_like or str, optional
        Take snapshots at these values of merges / N, from 0 to 1. The default has 30 values.
    t : array_like or str, optional
        Take them at these times instead. The unit is the period of a lone oscillator with no leak.
    from_jump : array_like or str, optional
        Take them at these offsets in p, from −1 to 1, from each replica's largest jump instead.
    seed : int, optional
        From 0 to 2^63 − 1. If none is given, one is drawn.
    exact_bins : int
        Cluster sizes up to this get a bin each in ``counts``.
    model : str
        "scrambler", "peskin", "additive", "constant", "erdos-renyi", "product-rule" or "power".
    method : str, optional
        For the scrambler, "lazy" (the default) or "voltage". Both are exact.
    coupling : float, optional
        κ, which scales the window of a firing. The default is 1.
    window : str, optional
        "size" (the default) for a window of κj/N for a firer of size j, or "fixed" for κ/N.
    leak : float, optional
        γ in dx/dt = 1 − γx, below 1. The default is 0.
    precision : str
        "double", or "single" for the scrambler's lazy method.
    record_voltages : bool
        Whether to record every voltage too. That needs the voltage method, or Peskin's model.
    record : str or sequence of str, optional
        The arrays to record, such as "t,largest". With a +, as in "+jump", they add to the default.
    pool : int, optional
        Sum the counts over blocks of so many replicas, a power of two.
    backend : str
        "cpu", "cuda" or "auto", which takes a GPU that works unless the CPU is clearly faster.
        All give the same bits.
    threads : int, optional
        CPU threads. The default is every CPU that this process may use.
    device : int or sequence of int, optional
        The GPUs to use. The default is the first that works.
    progress : bool
        Whether to show messages and a progress bar.
    **parameters
        The parameters of the other models, each by the name of its flag: ``homogeneity`` and
        ``skew`` for the power model.

    Returns
    -------
    xarray.Dataset
        The recorded arrays, with a row for each replica. Sizes are in oscillators, and times in the
        unit of ``t``. The seed and the other settings are in ``attrs``.
    """
    models.refuse_unknown_keywords("simulate", parameters)
    settings = _settings_of(locals() | {"n": parse_integer(n, "--n", 2, MAX_COUNT)})
    placement = make_placement(backend=backend, threads=threads, device=device)
    return in_memory(settings, placement, shown=progress)


def history(
    n: int,
    *,
    seed: int,
    replica: int = 0,
    p: float = 1,
    model: str = models.DEFAULT,
    method: str | None = None,
    precision: str = "double",
    **parameters: Any,
) -> xr.Dataset:
    """Simulate one replica again, and return every merge and firing of it.

    The replica is the one that `simulate` or a store has for the same seed, model and N. This
    serves the scrambler's lazy method in double precision, and every model without a clock.

    Parameters
    ----------
    n : int
        The number of oscillators, N.
    seed : int
        The seed of the ensemble.
    replica : int
        The replica's number in the ensemble, from 0.
    p : float
        Follow the replica up to this value of merges / N. The default is its whole way.
    model, method, precision, **parameters : optional
        What to simulate, as for `simulate`.

    Returns
    -------
    xarray.Dataset
        Along ``merge``, which counts from 1: ``absorber`` and ``absorbed``, the two sizes before
        the merge, and with a clock ``t``. For the scrambler also, along ``firing``:
        ``firing_time``, ``firer``, which is the firer's size as it begins, and ``firing_merges``.
        The history ends with a merge, so a ``p`` below 1 may cut the last firing short.
    """
    models.refuse_unknown_keywords("history", parameters)
    if seed is None:
        raise InputError("A history needs the seed of its ensemble.")
    n = parse_integer(n, "--n", 2, MAX_COUNT)
    named = {"model": model, "method": method, "precision": precision}
    return replay(n, replica, p, {"seed": seed, **named, **parameters})


def _resuming_apart(run: _Run) -> _Run:
    """Send a call with resume=True to `_resume`, with only the keywords that the caller wrote.

    Inside `run_ensemble`, a keyword that equals its default would look as if it were left out.
    """
    signature = inspect.signature(run)

    @functools.wraps(run)
    def run_or_resume(*arguments: Any, **keywords: Any) -> Ensemble:
        written = signature.bind(*arguments, **keywords).arguments
        parameters = written.pop("parameters", {})
        models.refuse_unknown_keywords(run.__name__, parameters)
        if written.pop("resume", False):
            return _resume(**written, **parameters)
        return run(*arguments, **keywords)

    return cast(_Run, run_or_resume)


@_resuming_apart
def run_ensemble(
    out: str | os.PathLike[str],
    *,
    n: ArrayLike | str = defaults.SIZES,
    replicas: int = defaults.REPLICAS,
    p: ArrayLike | str | None = None,
    t: ArrayLike | str | None = None,
    from_jump: ArrayLike | str | None = None,
    seed: int | None = None,
    exact_bins: int = defaults.EXACT_BINS,
    model: str = models.DEFAULT,
    method: str | None = None,
    coupling: float | None = None,
    window: str | None = None,
    leak: float | None = None,
    precision: str = "double",
    record_voltages: bool = False,
    record: Sequence[str] | str | None = None,
    pool: int | None = None,
    part: str | tuple[int, int] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    device: ArrayLike | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: bool = True,
    **parameters: Any,
) -> Ensemble:
    """Stream an ensemble into a store, continuing or extending the run that it holds.

    Parameters
    ----------
    out : str or path
        The store: a new path, an empty folder, or a store of the same settings.
    n : int, array_like or str
        One or more numbers of oscillators, N.
    replicas : int
        How many replicas each N shall have.
    p, t, from_jump, exact_bins, record_voltages, record, pool : optional
        What to record, as for `simulate`.
    model, method, coupling, window, leak, precision, **parameters : optional
        What to simulate, as for `simulate`.
    seed : int, optional
        From 0 to 2^63 − 1. The default is the store's seed, or else a drawn one.
    part : str or tuple of int, optional
        "K/M" or (K, M): compute only the K-th of M shares. That needs a seed.
    resume : bool
        Whether to take the settings, sizes and replicas from the store. Only ``n`` and ``replicas``
        may then be given, to extend the run.
    overwrite : bool
        Whether to replace the run that the store holds.
    backend, threads, device : optional
        Where to compute, as for `simulate`.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then compute.
    client : dask.distributed.Client, optional
        The same, for a client that is already open.
    progress : bool
        Whether to show messages and a progress bar.

    Returns
    -------
    Ensemble
        The store, opened for reading.
    """
    arguments = dict(locals())
    placement = make_placement(
        backend=backend, threads=threads, device=device, scheduler=scheduler, client=client
    )
    path = as_path(out, "--out")
    fill_store(
        path,
        _settings_of(arguments),
        placement,
        part=parse_part(part, has_seed=seed is not None),
        seed_is_drawn=seed is None,
        overwrite=overwrite,
        shown=progress,
    )
    return Ensemble(path)


def merge_ensembles(
    stores: Iterable[str | os.PathLike[str] | Ensemble],
    out: str | os.PathLike[str],
    *,
    progress: bool = True,
) -> Ensemble:
    """Join stores of the same settings and seed, such as the parts of a run, into ``out``.

    What ``out`` already holds of that run is kept. A missing or unfinished part gets a warning.

    Parameters
    ----------
    stores : iterable of str, path or Ensemble
        The stores to read. They are never changed.
    out : str or path
        The store to write.
    progress : bool
        Whether to show messages and a progress bar.

    Returns
    -------
    Ensemble
        The merged store, opened for reading.
    """
    is_one = isinstance(stores, str | Ensemble) or not isinstance(stores, Iterable)
    given: Iterable[Any] = [stores] if is_one else stores
    with reporting(progress):
        merge(given, path := as_path(out, "--out"))
    return Ensemble(path)


def open_ensemble(path: str | os.PathLike[str], *, progress: bool = True) -> Ensemble:
    """Open a store for reading, also while a run is writing to it.

    Parameters
    ----------
    path : str or path
        The store's folder, a zip file of it, or its URL. A URL needs the ``remote`` extra.
    progress : bool
        Whether to show the progress of a download.

    Returns
    -------
    Ensemble
        A mapping from each N to a lazy Dataset of its finished replicas.
    """
    with reporting(progress):
        return Ensemble(path)


def _resume(
    out: str | os.PathLike[str],
    *,
    n: object = None,
    replicas: object = None,
    progress: bool = True,
    **keywords: Any,
) -> Ensemble:
    """Continue a store. A setting may stand beside resume only as a default that the store has."""
    where = inspect.signature(make_placement).parameters
    placement = make_placement(**{name: keywords.pop(name) for name in where if name in keywords})
    path = as_path(out, "--out")
    given = {name: value for name, value in keywords.items() if value is not None}
    usual = {name: one.default for name, one in inspect.signature(run_ensemble).parameters.items()}
    refuse_beside_resume([name for name in given if not _is_same(given[name], usual.get(name))])
    if given and (found := locking.inspect(path)):
        stored = identity.with_implied(found.settings)
        refuse_beside_resume([name for name in given if stored.get(name, False) != given[name]])
    resume_store(path, placement, sizes=n, replicas=replicas, shown=progress)
    return Ensemble(path)


def _is_same(value: object, default: object) -> bool:
    return type(value) is type(default) and value == default


def _settings_of(arguments: dict[str, Any]) -> Settings:
    """Check those of a function's arguments that say what to simulate."""
    names = {*inspect.signature(make_settings).parameters, *models.parameter_names()}
    arguments = dict(arguments)
    arguments |= arguments.pop("parameters")
    return make_settings(**{name: arguments[name] for name in arguments if name in names})
