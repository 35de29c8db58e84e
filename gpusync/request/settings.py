"""The one frozen, validated description of what to simulate."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gpusync import models
from gpusync.errors import InputError
from gpusync.models import arrays, identity
from gpusync.models.description import Kernel, Model, Reach, flag_of
from gpusync.models.identity import GRID_KEYWORDS, Identity, merge_counts
from gpusync.request import defaults
from gpusync.request.parsing import (
    parse_choice,
    parse_float,
    parse_grid,
    parse_integer,
    parse_integers,
    parse_words,
)

MAX_COUNT = 2**31 - 1  # of oscillators, replicas and exact bins
MAX_SEED = 2**63 - 1
MAX_TIME = 1e12
MAX_POOL = 2**30


@dataclass(frozen=True)
class Settings:
    """Build one with `make_settings`."""

    sizes: tuple[int, ...]
    replicas: int
    axis: str  # "p" or "time"
    grid: tuple[float, ...]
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

    def merges(self, n: int) -> list[int]:
        """At which each snapshot is taken. One by time is also due once the replica is one."""
        return merge_counts(self.grid, n) if self.axis == "p" else [n - 1] * len(self.grid)

    def reach(self, n: int, snapshot: int = -1) -> Reach:
        if self.axis == "p":
            return Reach(merge_counts([self.grid[snapshot]], n)[0])
        time = max(0.0, self.grid[snapshot])
        return Reach(self.model.merges_by(n, time), time)

    def goal(self, n: int) -> int:
        """The merges that a finished replica counts for, in the progress of a run."""
        return math.ceil(self.reach(n).merges)

    def identity(self) -> dict[str, Any]:
        """What all replicas of one store share, as JSON values for `stored_settings`."""
        return identity.without_implied(self._shared())

    def keywords(self) -> dict[str, Any]:
        """The identity, and any implied value that `make_settings` would not pick by itself."""
        default_record = list(_parse_record(None, self.model, self.axis))
        defaults = {"record": default_record, **type(self.model)().values}
        shared = self._shared()
        return self.identity() | {k: shared[k] for k in defaults if shared[k] != defaults[k]}

    def _shared(self) -> dict[str, Any]:
        return {
            GRID_KEYWORDS[self.axis]: list(self.grid),
            "seed": self.seed,
            "exact_bins": self.exact_bins,
            "model": self.model.name,
            "method": self.method,
            **self.model.values,
            "record_voltages": self.record_voltages,
            "record": list(self.record),
            "pool": self.pool,
        }

    def describe(self) -> str:
        details = [f"{self.method} method"] if self.method else []
        for name, value in self.model.values.items():
            details.append(f"{name} {value if isinstance(value, str) else format(value, 'g')}")
        model = f"{self.model.name} ({', '.join(details)})" if details else self.model.name
        return (
            f"Model: {model}.\n{self.replicas:,} replica{'s' * (self.replicas > 1)} of "
            f"N = {', '.join(map(str, self.sizes))} at {len(self.grid)} "
            f"value{'s' * (len(self.grid) > 1)} of {self.axis}, seed {self.seed}"
        )

    def dataset_attributes(self, n: int) -> dict[str, Any]:
        """The identity without its lists and its flag, which NetCDF attributes could not hold."""
        shared = self.identity().items()
        return {"n": n} | {name: one for name, one in shared if not isinstance(one, list | bool)}


def stored_settings(stored: Identity, *, n: object, replicas: object) -> Settings:
    """From the identity that a store holds, which today's defaults must not fill in."""
    return make_settings(n=n, replicas=replicas, **identity.with_implied(stored))


def make_settings(
    *,
    n: object,
    replicas: object,
    p: object = None,
    t: object = None,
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
    options = {"method": method, "t": t, **parameters, "record_voltages": record_voltages or None}
    kind.refuse_foreign(name for name, value in options.items() if value is not None)
    chosen = kind(**parse_parameters(parameters))
    axis, grid = _parse_snapshots(chosen, p, t)
    settings = Settings(
        sizes=parse_integers(n, "--n", 2, MAX_COUNT),
        replicas=parse_integer(replicas, "--replicas", 1, MAX_COUNT),
        axis=axis,
        grid=grid,
        seed=secrets.randbits(63) if seed is None else parse_integer(seed, "--seed", 0, MAX_SEED),
        exact_bins=parse_integer(exact_bins, "--exact-bins", 1, MAX_COUNT),
        model=chosen,
        method=next(iter(kind.kernels))
        if method is None
        else parse_choice(method, "--method", kind.methods()),
        record_voltages=bool(record_voltages),
        record=_parse_record(record, chosen, axis),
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
    settings.model.check_run(settings.method, largest, settings.reach(largest))
    return settings


def _parse_snapshots(model: Model, p: object, t: object) -> tuple[str, tuple[float, ...]]:
    if p is not None and model.why_not_by_p:
        raise InputError(f"The {model.name} model has no --p: {model.why_not_by_p}. Use --t.")
    if p is not None and t is not None:
        raise InputError("Snapshots are taken by --p or by --t, and not by both. Drop one.")
    if t is None and not model.why_not_by_p:
        return "p", parse_grid(defaults.GRID if p is None else p)
    return "time", parse_grid(model.default_times() if t is None else t, "--t", MAX_TIME)


def _parse_record(value: object, model: Model, axis: str) -> tuple[str, ...]:
    chosen = arrays.possible(arrays.words(by_default=True), model, axis)
    if value is not None:
        chosen = [_parse_word(word, model, axis) for word in parse_words(value, "--record")]
    # Without a fixed p, only `merges` says where a snapshot stands.
    return identity.in_stored_order(chosen + arrays.possible(["merges"], model, axis))


def _parse_word(text: str, model: Model, axis: str) -> str:
    possible = identity.in_stored_order(arrays.possible(arrays.words(), model, axis))
    word = text.strip().lower()
    if word in arrays.words() and word not in possible:
        raise InputError(
            f"--record cannot take {word}, since {arrays.why_lacking(word, model, axis)}. "
            f"Choose among {', '.join(possible)}."
        )
    return parse_choice(text, "--record", possible)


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
