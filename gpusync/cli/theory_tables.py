"""The theory as lines of CSV. A value that is missing or infinite is an empty field."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from gpusync.errors import InputError
from gpusync.models.axes import Axis
from gpusync.theory import front
from gpusync.theory.checks import Array
from gpusync.theory.solution import Solution


class Grid(NamedTuple):
    """The values of p or of t that a user has asked for, with p and c at each of them."""

    axis: Axis
    values: Sequence[float]
    p: Array  # NaN at a time that the theory does not reach
    c: Array

    @classmethod
    def by_p(cls, values: Sequence[float]) -> "Grid":
        return cls(Axis.P, values, np.array(values), 1 - np.array(values))

    @classmethod
    def by_time(cls, values: Sequence[float], known: Solution[Any]) -> "Grid":
        c = known.clusters_at(np.array(values))
        return cls(Axis.TIME, values, 1 - c, c)

    def columns(self) -> dict[str, Array]:
        """The first columns of a table that has a row for each value."""
        return {self.axis.keyword: np.array(self.values), "p": self.p, "c": self.c}


def densities(grid: Grid, largest: int, known: Solution[Any]) -> Iterator[str]:
    """The table `sizes`: c_s at infinite N."""
    sizes = np.arange(1, largest + 1)
    if known.solves_every_p_at_once:
        yield from _by_size(grid, known.density(sizes, grid.p[:, None]))
    else:
        yield from _by_size(grid, (known.density(sizes, np.asarray(p)) for p in grid.p))


def finite_densities(
    grid: Grid, largest: int, merges: Sequence[int], n: int, known: Solution[Any]
) -> Iterator[str]:
    """The table `sizes` with --n: c_s after so many merges of N oscillators."""
    sizes = np.arange(1, largest + 1)
    rows = (known.mean_counts(sizes, np.array(count), n) / n for count in merges)
    return _by_size(grid, chain([next(rows)], rows))  # a refusal must come before the header


def _by_size(grid: Grid, rows: Iterable[np.ndarray]) -> Iterator[str]:
    yield f"{grid.axis.keyword},s,c_s"
    for value, row in zip(grid.values, rows, strict=True):
        for size, density in enumerate(row.tolist(), start=1):
            yield f"{value!r},{size},{_field(density)}"


def curves(grid: Grid, orders: int, n: int | None, known: Solution[Any]) -> Iterator[str]:
    """The table `curves`: the clock, m, the moments and the firings."""
    p, columns = grid.p, grid.columns()
    if grid.axis is Axis.TIME:
        if n is not None:
            columns["c_std"] = known.clusters_std(np.array(grid.values), n)
    elif known.model.has_clock:
        columns["t_mean"] = known.mean_time(p)
        columns["n_t_var"] = known.time_variance(p)
        if n is not None:
            columns["t_std"] = known.time_std(p, n)
    elif n is not None:
        raise InputError(
            f"--n sets σ_t, but the {known.model.name} model has no clock. Leave it out."
        )
    # No finite time makes a giant at infinite N, even if its p rounds to 1.
    columns["m"] = 0 * p if grid.axis is Axis.TIME else known.giant(p)
    columns |= {f"M_{k}": known.moment(k, p) for k in range(2, orders + 1)}
    if known.model.has_clock:
        columns["firings"] = known.firings(p)
    yield from _by_row(columns)


def scaling(grid: Grid, known: Solution[Any]) -> Iterator[str]:
    """The table `scaling`: the characteristic size and the effective σ."""
    size = known.characteristic_size(grid.p)
    if np.isnan(size).all():
        raise InputError(
            "s_xi is solved for the scrambler with --window size and a coupling from "
            "{:g} to {:g}.".format(*front.COUPLINGS)
        )
    sigma = known.effective_sigma(grid.p)
    yield from _by_row(grid.columns() | {"s_xi": size, "sigma_effective": sigma})


def _by_row(columns: dict[str, np.ndarray]) -> Iterator[str]:
    yield ",".join(columns)
    for row in np.transpose(list(columns.values())).tolist():
        yield ",".join(map(_field, row))


def exponents(known: Solution[Any]) -> Iterator[str]:
    """The table `exponents`: the entries of `theory.exponents`."""
    yield "exponent,value"
    for name, value in known.exponents().items():
        yield f"{name},{_field(value)}"


def _field(value: float) -> str:
    return repr(value) if math.isfinite(value) else ""
