"""The one frozen, validated description of what to simulate."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from gpusync import models
from gpusync.errors import InputError
from gpusync.models.description import Kernel, Model, flag_of
from gpusync.request import defaults
from gpusync.request.parsing import (
    parse_choice,
    parse_choices,
    parse_float,
    parse_grid,
    parse_integer,
    parse_integers,
)

MAX_COUNT = 2**31 - 1  # of oscillators, replicas and exact bins
MAX_SEED = 2**63 - 1
MAX_POOL = 2**30


@dataclass(frozen=True)
class Settings:
    """Build one with `make_settings`."""

    sizes: tuple[int, ...]
    replicas: int
    p: tuple[float, ...]
    seed: int
    exact_bins: int
    model: Model
    method: str | None
    record_voltages: bool
    record: tuple[str, ...]
    pool: int | None

    @property
    def kernel(self) -> Kernel:
        return self.model.kernels[self.method]

    @property
    def axis(self) -> str:
        return "p"

    @property
    def grid(self) -> tuple[float, ...]:
        return self.p

    def with_grid(self, grid: tuple[float, ...]) -> "Settings":
        return replace(self, p=grid)

    def merges(self, n: int) -> list[int]:
        return merge_counts(self.p, n)

    def identity(self) -> dict[str, Any]:
        """What all replicas of one store share, as JSON values that `make_settings` takes back."""
        fields = {
            "p": list(self.p),
            "seed": self.seed,
            "exact_bins": self.exact_bins,
            "model": self.model.name,
            "method": self.method,
            **self.model.values,
            "record_voltages": self.record_voltages,
            "record": None if self.record == recordable(self.model) else list(self.record),
            "pool": self.pool,
        }
        return {name: value for name, value in fields.items() if value is not None}

    def describe(self) -> str:
        details = [f"{self.method} method"] if self.method else []
        for name, value in self.model.values.items():
            details.append(f"{name} {value if isinstance(value, str) else format(value, 'g')}")
        model = f"{self.model.name} ({', '.join(details)})" if details else self.model.name
        return (
            f"Model: {model}.\n{self.replicas:,} replica{'s' * (self.replicas > 1)} of "
            f"N = {', '.join(map(str, self.sizes))} at {len(self.p)} "
            f"value{'s' * (len(self.p) > 1)} of p, seed {self.seed}"
        )

    def dataset_attributes(self, n: int) -> dict[str, Any]:
        """The identity without its lists and its flag, which NetCDF attributes could not hold."""
        shared = self.identity().items()
        return {"n": n} | {name: one for name, one in shared if not isinstance(one, list | bool)}


def merge_counts(grid: Iterable[float], n: int) -> list[int]:
    """The merge count of each snapshot: pN to the nearest, halves up, and at most N − 1."""
    decimals = (Decimal(repr(p)).as_integer_ratio() for p in grid)
    return [min(n - 1, (2 * top * n + bottom) // (2 * bottom)) for top, bottom in decimals]


def recordable(model: Model) -> tuple[str, ...]:
    return ("t",) * model.has_clock + ("largest", "moment", "counts")


def make_settings(
    *,
    n: object,
    replicas: object,
    p: object = defaults.GRID,
    seed: object = None,
    exact_bins: object = defaults.EXACT_BINS,
    model: object = models.DEFAULT,
    method: object = None,
    record_voltages: bool = False,
    record: object = None,
    pool: object = None,
    **parameters: object,
) -> Settings:
    """Check a request, given as text or as numbers. With no seed, draw one."""
    kind = Model.named(model)
    options = {"method": method, **parameters, "record_voltages": record_voltages or None}
    kind.refuse_foreign(name for name, value in options.items() if value is not None)
    chosen = kind(**parse_parameters(parameters))
    settings = Settings(
        sizes=parse_integers(n, "--n", 2, MAX_COUNT),
        replicas=parse_integer(replicas, "--replicas", 1, MAX_COUNT),
        p=parse_grid(p),
        seed=secrets.randbits(63) if seed is None else parse_integer(seed, "--seed", 0, MAX_SEED),
        exact_bins=parse_integer(exact_bins, "--exact-bins", 1, MAX_COUNT),
        model=chosen,
        method=next(iter(kind.kernels))
        if method is None
        else parse_choice(method, "--method", kind.methods()),
        record_voltages=bool(record_voltages),
        record=recordable(chosen)
        if record is None
        else parse_choices(record, f"--record of the {chosen.name} model", recordable(chosen)),
        pool=None if pool is None else _parse_pool(pool),
    )
    if settings.pool and "counts" not in settings.record:
        raise InputError("--pool sums the counts, which --record leaves out. Drop one of the two.")
    if record_voltages and not settings.kernel.has_voltages:
        able = " or ".join(name for name in kind.methods() if kind.kernels[name].has_voltages)
        raise InputError(
            f"--record-voltages needs --method {able}: "
            f"the {settings.method} method never draws them all."
        )
    largest = settings.sizes[-1]
    settings.model.check_run(settings.method, largest, settings.merges(largest)[-1])
    return settings


def _parse_pool(value: object) -> int:
    pool = parse_integer(value, "--pool", 1, MAX_POOL)
    if pool.bit_count() != 1:
        raise InputError(
            f"--pool must be a power of two, such as {1 << pool.bit_length() - 1}, not {pool}."
        )
    return pool


def parse_parameters(given: Mapping[str, object]) -> dict[str, Any]:
    """Those of a model's parameters that were given, as numbers and choices."""
    return {
        name: parse_choice(value, flag_of(name), choices)
        if (choices := models.PARAMETERS[name].choices)
        else parse_float(value, flag_of(name))
        for name, value in given.items()
        if value is not None
    }
