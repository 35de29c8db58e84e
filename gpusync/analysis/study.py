"""The runs of one model at one or more N."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from gpusync.analysis.density_table import DensityTable
from gpusync.analysis.forking import Jobs
from gpusync.analysis.one_size import Run
from gpusync.analysis.pieces import Piece, require_same_law
from gpusync.analysis.running_moments import Array
from gpusync.analysis.tally import Tally
from gpusync.errors import InputError
from gpusync.theory import solution
from gpusync.theory.blas import one_thread

LEAST_TO_FIT = 4

Source = xr.Dataset | Mapping[int, xr.Dataset]


class Study:
    """Remembers what it has read and solved, so that several analyses share the work."""

    def __init__(
        self, data: Source | Sequence[Source], workers: int = 1, table: DensityTable | None = None
    ) -> None:
        by_size = defaultdict(list)
        for source in data if isinstance(data, list | tuple) else [data]:
            for piece in _pieces_of(source):
                by_size[piece.n].append(piece)
        pieces = [piece for together in by_size.values() for piece in together]
        for piece in pieces[1:]:
            laws = ({"snapshots by": one.axis, **one.model.keywords} for one in (pieces[0], piece))
            require_same_law(*laws)
        runs = [Run(by_size[n]) for n in sorted(by_size)]
        self.runs = [run for run in runs if run.replicas]
        if not self.runs:
            raise InputError("No replica has finished yet. Continue the run, then try again.")
        self.model, self.axis, self.workers = runs[0].model, runs[0].axis, workers
        if self.axis == "time" and not all(np.array_equal(r.grid, runs[0].grid) for r in runs):
            raise InputError("These runs differ in their times. Select those that they share.")
        self.theory = solution.of(self.model)
        self.arrays = set.intersection(*(run.arrays for run in self.runs))
        self.fittable = [run for run in runs if run.replicas >= LEAST_TO_FIT]
        self.notes = [
            f"N = {run.n} is unfinished: {run.replicas} of {run.requested} replicas are analysed."
            for run in runs
            if run.rows < run.requested and not run.repeats
        ] + [
            f"N = {run.n} repeats replicas: its errors are those of {run.replicas} distinct ones."
            for run in runs
            if run.repeats
        ]
        every_p = np.concatenate([run.exact_p for run in self.runs])
        if table is None or not np.isin(every_p[np.isfinite(every_p)], table.grid).all():
            table = DensityTable(self.theory, every_p, self.runs[-1].n, workers)
        self._table = table
        self._reading: tuple[list[tuple[Run, str]], Jobs[Tally]] | None = None

    @property
    def attrs(self) -> dict[str, Any]:
        streams = {stream for run in self.runs for stream in run.streams}
        seeds = ",".join(map(str, sorted({seed for seed, _ in streams} - {None})))
        return {**self.model.keywords, "seeds": seeds, "notes": "\n".join(self.notes)}

    def start_reading(
        self,
        arrays: Iterable[str],
        *,
        resample: bool,
        theory_size: int = 0,
        at_one_size: Collection[str] = (),
    ) -> None:
        """Read those arrays, side by side, while the theory is being solved.

        Some may be wanted only at the largest N that can be fitted.
        """
        self.finish_reading()
        wanted = [
            (run, name)
            for name in sorted({*arrays} & self.arrays)
            for run in (self.fittable[-1:] if name in at_one_size else reversed(self.runs))
            if not run.has_tally(name, resample=resample)
        ]
        jobs = [partial(run.moments, name, resample=resample) for run, name in wanted]
        with one_thread():
            self._table.start(theory_size)
            self._reading = wanted, Jobs("Reading replicas", jobs, self.workers)

    def finish_reading(self) -> None:
        if self._reading is None:
            return
        (wanted, jobs), self._reading = self._reading, None
        with one_thread():
            tallies = jobs.results()
        for (run, name), tally in zip(wanted, tallies, strict=True):
            run.tallies[name] = tally

    def density_theory(self, run: Run, largest: int) -> Array:
        """Infinite-N c_s(p, bin), averaged over each bin; NaN for bins that pass ``largest``."""
        known = np.isfinite(run.exact_p)
        table = self._table.at(run.exact_p[known], largest)
        binned = np.full((run.grid.size, run.s_min.size), np.nan)
        for index in np.flatnonzero(run.s_max <= largest):
            binned[known, index] = table[:, run.s_min[index] - 1 : run.s_max[index]].mean(axis=1)
        return binned

    def log_size_theory(self, run: Run) -> Array:
        """ln s_ξ at infinite N."""
        return self._log_sizes[np.searchsorted(self._table.grid, run.exact_p)]

    @cached_property
    def _log_sizes(self) -> Array:
        return self.theory.front(np.abs(np.log1p(-self._table.grid)))[0]


Data = Source | Sequence[Source] | Study


def as_study(data: Data) -> Study:
    return data if isinstance(data, Study) else Study(data)


def _pieces_of(source: Any) -> list[Piece]:
    if not isinstance(source, Mapping):
        raise InputError(
            f"Cannot analyse a {type(source).__name__}. Pass gpusync.open_ensemble(path), a "
            "Dataset from gpusync.simulate, a dict of those by N, or a list of any of them."
        )
    pieces = list(map(Piece, [source] if isinstance(source, xr.Dataset) else source.values()))
    if len({piece.n for piece in pieces}) < len(pieces):
        raise InputError("Two of these runs have the same N. To pool them, pass a list.")
    return pieces
