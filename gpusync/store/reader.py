"""A store, opened for reading: its facts, and its finished replicas as lazy Datasets."""

import copy
import html
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint

from gpusync.errors import GpusyncWarning, InputError, StoreError, printable
from gpusync.models.arrays import POOLED
from gpusync.models.identity import format_of
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import ranges
from gpusync.request.parsing import parse_integer
from gpusync.request.settings import stored_settings
from gpusync.store import compatibility, locking, manifest
from gpusync.store.group import Finished, Group, finished_of
from gpusync.store.labels import labelled, public_dtype
from gpusync.store.location import Location
from gpusync.store.manifest import Manifest


class _Backend(BackendEntrypoint):
    """Lets xarray open the finished replicas of one N, and read them when they are needed."""

    open_dataset_parameters = ("filename_or_obj", "drop_variables", "location", "found", "n")

    def open_dataset(self, filename_or_obj: Any, **options: Any) -> xr.Dataset:
        found, n = options["found"], options["n"]
        edition = found.store_id, options["location"].files.edition()
        group = Group(options["location"], found, n).checked()
        finished = finished_of(group)
        arrays = {
            name: _FinishedRows(group, name, finished, edition).for_xarray()
            for name in group.fields
        }
        requested = found.requested(n, finished.replicas)
        dataset = labelled(arrays, group.settings, n, finished.replicas, requested)
        for name, field in group.fields.items():
            chunk = group.arrays[name].layout.chunk
            dataset[name].encoding["preferred_chunks"] = {field.dimensions[0]: chunk}
        return dataset


class _FinishedRows(BackendArray):
    """One array's rows of the finished replicas. `edition` tells the store from a successor."""

    def __init__(self, group: Group, name: str, finished: Finished, edition: object) -> None:
        self._group, self._name, self._finished, self._edition = group, name, finished, edition
        rows = [group.fields[name].rows_of(part) for part in finished.replicas]
        self._starts = np.array([part.start for part in rows], np.int64)
        self._first_rows = np.cumsum([0, *map(len, rows)])
        self.shape = (ranges.count(rows), *group.fields[name].shape)
        self.dtype = public_dtype(group.fields[name])

    def for_xarray(self) -> Any:
        """Wrap the rows as xarray's guide to back ends says, or read them if its names move."""
        try:
            from xarray.core.indexing import (  # noqa: F401
                IndexingSupport,
                LazilyIndexedArray,
                explicit_indexing_adapter,
            )
        except ImportError:
            return self._read((slice(None),) * len(self.shape))
        return LazilyIndexedArray(self)

    def __getitem__(self, key: Any) -> np.ndarray:
        from xarray.core.indexing import IndexingSupport, explicit_indexing_adapter

        return explicit_indexing_adapter(key, self.shape, IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        picks = [
            np.arange(*pick.indices(length)) if isinstance(pick, slice) else np.asarray(pick)
            for pick, length in zip(key, self.shape, strict=True)
        ]
        rows = picks[0].ravel()
        part = np.searchsorted(self._first_rows, rows, side="right") - 1
        stored_rows = self._starts[part] + rows - self._first_rows[part]
        chunks, places = np.divmod(stored_rows, self._group.arrays[self._name].layout.chunk)
        result = np.empty((len(rows), *(pick.size for pick in picks[1:])), self.dtype)
        starts = np.flatnonzero(np.diff(chunks, prepend=-1)).tolist()
        try:
            for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
                block = self._chunk(int(chunks[start]))
                for axis, pick in enumerate(picks[1:], 1):
                    if not np.array_equal(pick, np.arange(self.shape[axis])):
                        block = block.take(pick.ravel(), axis)
                wanted = places[start:stop]
                is_run = (np.diff(wanted) == 1).all()  # so that no copy is needed
                result[start:stop] = block[wanted[0] : wanted[-1] + 1] if is_run else block[wanted]
        finally:
            self._require_same_run()
        return result.reshape([pick.size for pick in picks if pick.ndim])

    def _chunk(self, index: int) -> np.ndarray:
        array = self._group.arrays[self._name]
        if self._name == POOLED:
            return self._finished.sums(self._group, array.rows_of(index))
        return array.read_chunk(index)

    def _require_same_run(self) -> None:
        store = self._group.location
        if (manifest.require(store).store_id, store.files.edition()) != self._edition:
            raise StoreError(f"{str(store)!r} was overwritten since it was opened. Open it again.")
        self._group.require_attributes()
        self._group.arrays[self._name].require_metadata()


def facts_of(location: Location) -> dict[str, Any]:
    """What `gpusync info --json` prints."""
    found = manifest.require(location)
    sizes = {}
    for n in sorted(found.extents):
        finished = finished_of(Group(location, found, n).checked()).replicas
        sizes[str(n)] = {
            "done": ranges.count(finished),
            "requested": found.requested(n, finished),
            "stream_versions": {
                str(version): [[part.start, part.stop] for part in parts]
                for version, parts in sorted(found.by_stream_version(n, finished).items())
            },
        }
    return {
        "format_version": format_of(found.settings),
        "stream_version": found.stream_version,
        "settings": found.settings,
        "replicas": sizes,
        "provenance": found.provenance,
        "part": found.share and str(found.share.part),
        "strays": manifest.strays(location),
    }


def as_text(location: Location) -> str:
    """What `gpusync info` prints, and how an Ensemble shows itself."""
    facts = facts_of(location)
    settings = {
        name: ", ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in facts["settings"].items()
    }
    part = f", part {facts['part']}" if facts["part"] else ""
    lines = [
        f"Store {str(location)!r}: format {facts['format_version']}, "
        f"stream version {facts['stream_version']}{part}",
        "",
        *(f"{name:<16} {value}" for name, value in settings.items()),
        "",
        f"{'N':>10} {'done':>12} {'requested':>12}",
    ]
    for n, size in facts["replicas"].items():
        lines.append(f"{n:>10} {size['done']:>12} {size['requested']:>12}")
        if set(size["stream_versions"]) - {str(facts["stream_version"])}:
            for version, parts in size["stream_versions"].items():
                spans = ", ".join(f"{start} to {stop - 1}" for start, stop in parts)
                lines.append(f"{'':>10} stream version {version}: replicas {spans}")
    lines.append("")
    for run in facts["provenance"]:
        release = run["versions"]["gpusync"]
        machine = "" if run.get("machine", "unknown") == "unknown" else f" ({run['machine']})"
        lines.append(
            f"{run['time']}  gpusync {release}, {run['backend']} on {run['device']}{machine}"
        )
    return "\n".join(printable(line).replace("\n", r"\n") for line in lines + facts["strays"])


class Ensemble(Mapping[int, xr.Dataset]):
    """A store that is open for reading: a mapping from each N to its finished replicas.

    ``ensemble[n]`` is an `xarray.Dataset` that reads its arrays only when their values are needed.
    It holds the replicas that were finished at the time of the lookup, so look again to follow a
    run that is still writing. An N that the store lacks raises `KeyError`, and a damaged file
    raises `StoreError`. Two ensembles are equal if they name the same store.

    Parameters
    ----------
    path : str, path-like or Ensemble
        The store's folder, a zip archive of it, or the URL of either.
    """

    def __init__(self, path: object) -> None:
        self._location = location_of(path)
        manifest.require(self._location)
        manifest.warn_of_strays(self._location)

    @property
    def path(self) -> Any:
        """The absolute `pathlib.Path` of the folder or archive, or the URL as a string."""
        return self._location.path

    @property
    def sizes(self) -> tuple[int, ...]:
        """The numbers of oscillators N that the store holds, in ascending order."""
        return tuple(sorted(manifest.require(self._location).extents))

    @property
    def settings(self) -> dict[str, Any]:
        """What all replicas share, such as the seed, the model and the snapshots.

        `simulate` and `run_ensemble` take these as keywords, and then give the same replicas.
        """
        found = manifest.require(self._location)
        return stored_settings(
            found.settings, n=min(found.extents, default=2), replicas=1
        ).keywords()

    @property
    def provenance(self) -> list[dict[str, Any]]:
        """One dictionary for each run that computed replicas, the oldest first.

        It gives the run's time, software, back end, device and machine, and the replicas that it
        set out to compute.
        """
        return copy.deepcopy(manifest.require(self._location).provenance)

    def history(self, n: int, replica: int, *, p: float = 1) -> xr.Dataset:
        """Tell one replica's every merge and firing, by simulating it again from the store's seed.

        Parameters
        ----------
        n : int
            One of the store's sizes.
        replica : int
            The replica's index, as the ``replica`` coordinate of ``ensemble[n]`` gives it.
        p : float
            Stop at this value of merges / N. By default, the history goes on to one cluster.

        Returns
        -------
        xarray.Dataset
            What `gpusync.history` returns for the store's seed, model and parameters.
        """
        from gpusync.engines.history import replay  # loads numba, which reading does not need

        found = self._manifest_with(n)
        settings = found.settings_for(n := int(n))
        index = parse_integer(replica, "replica", 0, settings.replicas - 1)
        for version in found.by_stream_version(n, [range(index, index + 1)]):
            if version != STREAM_VERSION:
                raise InputError(
                    f"Replica {index} of N = {n} was made with stream version {version}, and this "
                    f"release has {STREAM_VERSION}, which would tell another history. Use the "
                    "release that the store's provenance names."
                )
        bits = {"seed": settings.seed, "method": settings.method, "precision": settings.precision}
        return replay(n, index, p, settings.model.keywords | bits)

    def _manifest_with(self, n: int) -> Manifest:
        found = manifest.require(self._location)
        if n not in found.extents:
            raise KeyError(f"There is no N = {n!r} here. The sizes are {sorted(found.extents)}.")
        return found

    def __getitem__(self, n: int) -> xr.Dataset:
        location, found = self._location, self._manifest_with(n)
        return xr.open_dataset(self.path, engine=_Backend, location=location, found=found, n=int(n))

    def _gaps(self, *others: "Ensemble") -> list[str]:
        """`gaps_of` this store and the others, for the analysis, which imports no store code."""
        return gaps_of([self, *others])

    def __contains__(self, n: object) -> bool:
        return n in self.sizes

    def __iter__(self) -> Iterator[int]:
        return iter(self.sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ensemble) and self._location == other._location

    def __hash__(self) -> int:
        return hash(self._location)

    def __repr__(self) -> str:
        return as_text(self._location)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'


def location_of(given: object) -> Location:
    """The place that a path or a URL names. An Ensemble lends its own, with any download."""
    return given._location if isinstance(given, Ensemble) else Location(given)


def open_all(givens: Iterable[object]) -> list[Ensemble]:
    """Open each store once, under the first name that it was given.

    The empty folder of a task that never began is left out with a warning, if a store is left.
    """
    firsts: dict[Location, object] = {}
    for given in givens:
        firsts.setdefault(location_of(given), given)
    empty = [place for place in firsts if place.is_folder and locking.is_vacant(place.folder)]
    if len(empty) < len(firsts):
        for place in empty:
            warnings.warn(f"{str(place)!r} is empty, and is left out.", GpusyncWarning, 2)
            del firsts[place]
    return list(map(Ensemble, firsts.values()))


def label_of(ensemble: Ensemble) -> str:
    """A store's path or URL as the user gave it, for messages."""
    return printable(location_of(ensemble))


def stem_of(ensemble: Ensemble) -> str:
    """A name for the files, such as figures, that are made from a store."""
    return location_of(ensemble).stem


def gaps_of(ensembles: Iterable[Ensemble]) -> list[str]:
    """Sentences on the replicas and parts that these stores lack between them."""
    locations = map(location_of, ensembles)
    return list(compatibility.gaps({place: manifest.require(place) for place in locations}))
