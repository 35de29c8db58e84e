"""Replicas that are there more than once. The same seed and index give the same replica."""

from typing import NamedTuple

import numpy as np

from gpusync.analysis.pieces import Rows

_NUMBERS = 2**32


class Repeats(NamedTuple):
    first: list[np.ndarray]  # for each Dataset, the rows that no earlier one repeats
    inflation: float  # of an error, since unequal weights tell less than equal ones


def drop_shared(all_rows: list[Rows]) -> None:
    """Use from only one Dataset what several hold: of a block, the one with the most replicas."""
    if len(all_rows) == 1:
        return
    keys = _keys(all_rows)
    owner = np.repeat(np.arange(len(all_rows)), list(map(len, keys)))
    sizes = [np.ones(r.used.size) if r.replicas is None else r.replicas for r in all_rows]
    size = np.concatenate([one[rows.used] for one, rows in zip(sizes, all_rows, strict=True)])
    order = np.lexsort((owner, -size, joined := np.concatenate(keys)))
    distinct, first = np.unique(joined[order], return_index=True)
    for index, rows in enumerate(all_rows):
        rows.used[rows.used] = owner[order][first][np.searchsorted(distinct, keys[index])] == index


def repeats_in(all_rows: list[Rows]) -> Repeats | None:
    """Those within a Dataset, which its owner may have put there on purpose."""
    if all(_plainly_distinct(rows) for rows in all_rows):
        return None
    masks, counts = [], []
    for rows, keys in zip(all_rows, _keys(all_rows), strict=True):
        _, first, count = np.unique(keys, return_index=True, return_counts=True)
        masks.append(np.isin(np.arange(rows.used.size), np.flatnonzero(rows.used)[first]))
        counts.append(count)
    weights = np.concatenate(counts).astype(np.float64)
    if weights.max(initial=1) == 1:
        return None
    return Repeats(masks, float(np.sqrt(weights.size * (weights @ weights)) / weights.sum()))


def _plainly_distinct(rows: Rows) -> bool:
    return rows.number is None or bool((rows.number[1:] > rows.number[:-1]).all())


def _keys(all_rows: list[Rows]) -> list[np.ndarray]:
    """For each row in use, a number that only its repeats share."""
    known: dict[object, int] = {}
    keys = []
    for index, rows in enumerate(all_rows):
        streams = [index] * len(rows.streams) if rows.number is None else rows.streams
        ours = np.array([known.setdefault(stream, len(known)) for stream in streams], np.int64)
        number = np.arange(rows.used.size) if rows.number is None else rows.number
        keys.append((ours[rows.stream] * _NUMBERS + number.astype(np.int64))[rows.used])
    return keys
