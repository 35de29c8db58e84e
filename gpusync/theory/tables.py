"""The theory as lines of CSV. A value that is missing or infinite is an empty field."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict

import numpy as np

from gpusync import theory
from gpusync.errors import InputError
from gpusync.theory.arguments import Variant


def densities(grid: Sequence[float], largest: int, variant: Variant) -> Iterator[str]:
    sizes, options = np.arange(1, largest + 1), asdict(variant)
    if variant.model == "scrambler":  # one integration serves every p
        return _by_size(grid, theory.cluster_density(sizes, np.array(grid)[:, None], **options))
    return _by_size(grid, (theory.cluster_density(sizes, p, **options) for p in grid))


def additive_densities(
    grid: Sequence[float], largest: int, merges: Sequence[int], n: int
) -> Iterator[str]:
    sizes = np.arange(1, largest + 1)
    return _by_size(grid, (theory.additive_counts(sizes, count, n) / n for count in merges))


def _by_size(grid: Sequence[float], rows: Iterable[np.ndarray]) -> Iterator[str]:
    yield "p,s,c_s"
    for p, row in zip(grid, rows, strict=True):
        for size, density in enumerate(row.tolist(), start=1):
            yield f"{p!r},{size},{_field(density)}"


def curves(grid: Sequence[float], orders: int, n: int | None, variant: Variant) -> Iterator[str]:
    options = asdict(variant)
    columns = {"p": np.array(grid), "c": theory.moment(0, grid)}
    if variant.model == "scrambler":
        clock = {name: value for name, value in options.items() if name != "model"}
        columns["t_mean"] = theory.mean_time(grid, **clock)
        columns["n_t_var"] = 4 * theory.time_std(grid, 4, **clock) ** 2
        if n is not None:
            columns["t_std"] = theory.time_std(grid, n, **clock)
    elif n is not None:
        raise InputError(f"--n sets σ_t, but the {variant.model} model has no clock. Leave it out.")
    columns["m"] = theory.giant_fraction(grid, **options)
    columns |= {f"M_{k}": theory.moment(k, grid, **options) for k in range(2, orders + 1)}
    yield ",".join(columns)
    for row in np.transpose(list(columns.values())).tolist():
        yield ",".join(map(_field, row))


def exponents(variant: Variant) -> Iterator[str]:
    yield "exponent,value"
    for name, value in theory.exponents(**asdict(variant)).items():
        yield f"{name},{_field(value)}"


def _field(value: float) -> str:
    return repr(value) if math.isfinite(value) else ""
