"""The replicas of one N, from one Dataset or several, read a block at a time."""

import logging
import math
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from gpusync.analysis import repeats, tally
from gpusync.analysis.jackknife import GroupSums, Resampled
from gpusync.analysis.pieces import INNER_AXES, POOLED, Piece
from gpusync.analysis.running_moments import Array
from gpusync.analysis.tally import Tally
from gpusync.errors import GpusyncWarning, InputError
from gpusync.theory import solution

_log = logging.getLogger(__name__)

_BLOCKS_A_READ = 16
_BLOCK_VALUES = 2**17  # as float64, these fit in the processor's cache
_ROUNDING = 1e-12


class Run:
    def __init__(self, pieces: list[Piece]) -> None:
        first, self._pieces = pieces[0], pieces
        self.n, self.model, self.axis = first.n, first.model, first.axis
        self.arrays = set.intersection(*(piece.arrays for piece in pieces))
        self.grid = first.dataset[self.axis].values
        self._require_same_labels()
        self.theory = solution.of(self.model)
        self.tallies: dict[str, Tally] = {}

        rows = [piece.rows for piece in pieces]
        repeats.drop_shared(rows)
        self._blocks = [piece.blocks for piece in pieces if piece.blocks is not None]
        if self._blocks:
            repeats.drop_shared(self._blocks)
        self.repeats = repeats.repeats_in(rows)
        self.rows = sum(int(one.used.sum()) for one in rows)
        self.replicas = (
            sum(int(first.sum()) for first in self.repeats.first) if self.repeats else self.rows
        )
        self.streams = {stream for one in rows for stream in one.streams}
        if self.repeats:
            warnings.warn(
                f"The {self.rows:,} rows of N = {self.n} hold only {self.replicas:,} distinct "
                "replicas. The values count every row, and the errors each replica once.",
                GpusyncWarning,
                stacklevel=2,
            )

    @property
    def requested(self) -> int:
        by_streams: dict[object, int] = {}
        for piece in self._pieces:
            streams = frozenset(piece.rows.streams)
            by_streams[streams] = max(piece.requested, by_streams.get(streams, 0))
        return sum(by_streams.values())

    @property
    def is_pooled(self) -> bool:
        return bool(self._blocks)

    def label(self, name: str) -> np.ndarray:
        return self._pieces[0].dataset[name].values.astype(np.int64)

    @cached_property
    def merges(self) -> np.ndarray:
        """By time, their mean."""
        return self.label("merges") if self.axis == "p" else self.moments("merges").mean

    @cached_property
    def exact_p(self) -> Array:
        """Where the theory is taken. By time, it is NaN where the theory does not know p."""
        return self.merges / self.n if self.axis == "p" else 1 - self.theory.clusters_at(self.grid)

    @cached_property
    def s_min(self) -> np.ndarray:
        return self.label("s_min")

    @cached_property
    def s_max(self) -> np.ndarray:
        return self.label("s_max")

    @property
    def s_mid(self) -> Array:
        return np.sqrt(self.s_min * self.s_max.astype(np.float64))

    @property
    def widths(self) -> np.ndarray:
        return self.s_max - self.s_min + 1

    @property
    def distinct(self) -> np.ndarray:
        """Leaves out a snapshot that repeats another, as close values of p do at small N."""
        first = np.unique(self.merges, return_index=True)[1]
        return np.isin(np.arange(self.merges.size), first)

    def blocks(self, name: str, *, once: bool = False) -> Iterator[np.ndarray]:
        """The rows in use, or each replica once. Reads whole chunks, so none is decoded twice."""
        stored = self._stored(name)
        along, rows = "replica", [piece.rows for piece in self._pieces]
        if stored == POOLED:
            along, rows = "block", self._blocks
        masks = self.repeats.first if once and self.repeats else [one.used for one in rows]
        for piece, mask in zip(self._pieces, masks, strict=True):
            variable = piece.dataset[stored].variable
            order = [variable.dims.index(axis) for axis in (along, self.axis, *INNER_AXES[name])]
            width = max(1, variable.size // max(1, mask.size))
            chunk = variable.encoding.get("preferred_chunks", {}).get(along, 1)
            # Powers of two, like a store's chunks, so that those do not change how sums round.
            step = 2 ** max(0, round(math.log2(_BLOCK_VALUES / width)))
            read = chunk * max(1, step * _BLOCKS_A_READ // chunk)
            for start in range(0, mask.size, read):
                used = mask[start : start + read]
                _log.debug(f"Reading N = {self.n}", extra={"done": start / mask.size})
                if used.any():
                    values = variable.isel({along: slice(start, start + read)}).values
                    values = (
                        values.transpose(order) if used.all() else values.transpose(order)[used]
                    )
                    for first in range(0, len(values), step):
                        yield values[first : first + step]

    def has_tally(self, name: str, *, resample: bool) -> bool:
        return name in self.tallies and not (resample and self.tallies[name].resampled is None)

    def moments(self, name: str, *, resample: bool = False) -> Tally:
        if not self.has_tally(name, resample=resample):
            if self._stored(name) == POOLED:
                sizes = [np.asarray(rows.replicas)[rows.used] for rows in self._blocks]
                found = tally.of_sums(lambda: self.blocks(name), np.concatenate(sizes))
            else:
                found = self.tally_of(name, lambda block: block, resample=resample)
            self.tallies[name] = found
        return self.tallies[name]

    def tally_of(
        self, name: str, function: Callable[[np.ndarray], np.ndarray], *, resample: bool = False
    ) -> Tally:
        """Of some function of an array's rows."""
        once = tally.of_replicas(map(function, self.blocks(name, once=True)), resample=resample)
        if self.repeats is None:
            return once
        every_row = tally.of_replicas(map(function, self.blocks(name)))
        return tally.with_repeats(every_row, once, self.repeats.inflation)

    def resampled_mean(self, name: str) -> Resampled:
        resampled = self.moments(name, resample=True).resampled
        assert resampled is not None
        return resampled

    def time_std(self) -> Resampled:
        """σ_t, with the mean estimated afresh in each resample."""
        t, sums = self.moments("t"), GroupSums()
        for block in self.blocks("t", once=True):
            sums.add(np.stack([block - t.mean, (block - t.mean) ** 2], axis=1))
        means = sums.mean()
        count = self.replicas * np.concatenate([[1.0], means.kept])[:, None]
        std = means.apply(
            lambda rows: np.sqrt(np.maximum(rows[:, 1] - rows[:, 0] ** 2, 0) * count / (count - 1))
        )
        return std.about(t.std, self.repeats.inflation) if self.repeats else std

    def _stored(self, name: str) -> str:
        return POOLED if name == "counts" and self._blocks else name

    def _require_same_labels(self) -> None:
        first = self._pieces[0]
        labels = ["merges"] * (self.axis == "p") + ["k"] * ("moment" in self.arrays)
        labels += ["s_min", "s_max"] * ("counts" in self.arrays)
        for piece in self._pieces[1:]:
            grid = piece.dataset[piece.axis].values
            differences = {
                self.axis: grid.shape != self.grid.shape
                or not np.allclose(grid, self.grid, _ROUNDING, _ROUNDING),
                "pool": "counts" in self.arrays
                and piece.settings.get("pool") != first.settings.get("pool"),
            } | {
                name: not np.array_equal(piece.dataset[name], first.dataset[name])
                for name in labels
            }
            for name in (name for name, differs in differences.items() if differs):
                raise InputError(f"Two runs of N = {self.n} differ in {name}. Analyse each alone.")
