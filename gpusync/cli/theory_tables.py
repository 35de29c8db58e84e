"""The theory as lines of CSV. A value that is missing or infinite is an empty field."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from gpusync.errors import InputError
from gpusync.theory import front
from gpusync.theory.checks import fractions
from gpusync.theory.solution import Solution


def densities(grid: Sequence[float], largest: int, known: Solution[Any]) -> Iterator[str]:
    sizes = np.arange(1, largest + 1)
    if known.solves_every_p_at_once:
        yield from _by_size(grid, known.density(sizes, fractions(grid)[:, None]))
    else:
        yield from _by_size(grid, (known.density(sizes, fractions(p)) for p in grid))


def finite_densities(
    grid: Sequence[float], largest: int, merges: Sequence[int], n: int, known: Solution[Any]
) -> Iterator[str]:
    sizes = np.arange(1, largest + 1)
    rows = (known.mean_counts(sizes, np.array(count), n) / n for count in merges)
    return _by_size(grid, chain([next(rows)], rows))  # a refusal must come before the header


def _by_size(grid: Sequence[float], rows: Iterable[np.ndarray]) -> Iterator[str]:
    yield "p,s,c_s"
    for p, row in zip(grid, rows, strict=True):
        for size, density in enumerate(row.tolist(), start=1):
            yield f"{p!r},{size},{_field(density)}"


def curves(
    grid: Sequence[float], orders: int, n: int | None, known: Solution[Any]
) -> Iterator[str]:
    p = fractions(grid)
    columns = {"p": np.array(grid), "c": 1 - p}
    if known.model.has_clock:
        columns["t_mean"] = known.mean_time(p)
        columns["n_t_var"] = known.time_variance(p)
        if n is not None:
            columns["t_std"] = known.time_std(p, n)
    elif n is not None:
        raise InputError(
            f"--n sets σ_t, but the {known.model.name} model has no clock. Leave it out."
        )
    columns["m"] = known.giant(p)
    columns |= {f"M_{k}": known.moment(k, p) for k in range(2, orders + 1)}
    if known.model.has_clock:
        columns["firings"] = known.firings(p)
    yield from _by_row(columns)


def scaling(grid: Sequence[float], known: Solution[Any]) -> Iterator[str]:
    p = fractions(grid)
    size = known.characteristic_size(p)
    if np.isnan(size).all():
        raise InputError(
            "s_xi is solved for the scrambler with --window size and a coupling from "
            "{:g} to {:g}.".format(*front.COUPLINGS)
        )
    sigma = known.effective_sigma(p)
    yield from _by_row({"p": np.array(grid), "c": 1 - p, "s_xi": size, "sigma_effective": sigma})


def _by_row(columns: dict[str, np.ndarray]) -> Iterator[str]:
    yield ",".join(columns)
    for row in np.transpose(list(columns.values())).tolist():
        yield ",".join(map(_field, row))


def exponents(known: Solution[Any]) -> Iterator[str]:
    yield "exponent,value"
    for name, value in known.exponents().items():
        yield f"{name},{_field(value)}"


def _field(value: float) -> str:
    return repr(value) if math.isfinite(value) else ""
