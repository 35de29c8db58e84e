"""The one frozen, validated description of what to simulate."""

import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gpusync import models
from gpusync.errors import InputError
from gpusync.models import arrays, identity
from gpusync.models.axes import Axis
from gpusync.models.description import Model, Reach, flag_of
from gpusync.models.identity import Identity, merge_counts
from gpusync.models.methods import Method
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
PRECISIONS = ("double", "single")


@dataclass(frozen=True)
class Settings:
    """What to simulate and record, checked already. Build one with `make_settings`."""

    sizes: tuple[int, ...]  # the values of N, ascending
    replicas: int  # for each N
    axis: Axis
    grid: tuple[float, ...]  # where along the axis the snapshots are taken, ascending
    seed: int
    exact_bins: int
    model: Model
    method: str | None
    record_voltages: bool
    record: tuple[str, ...]  # the words of --record, each of which names some arrays
    pool: int | None  # how many replicas share one summed histogram, or None if each has its own
    precision: str

    @property
    def kernels(self) -> Method:
        """The kernels of this run's method, with their stream and what they can do."""
        return self.model.methods[self.method]

    def merges(self, n: int) -> list[int]:
        """The merges at which each snapshot is due, from the start or from the replica's jump.

        A snapshot by time is also due once the replica is one cluster.
        """
        return [n - 1] * len(self.grid) if self.axis is Axis.TIME else merge_counts(self.grid, n)

    def reach(self, n: int) -> Reach:
        """How far a replica is followed: to its last snapshot, or on until its jump is known."""
        last = self.reach_at(n, -1)
        return last._replace(merges=n - 1) if "jump" in self.record else last

    def reach_at(self, n: int, snapshot: int) -> Reach:
        """How far a replica has come at one snapshot. Around a jump, that is an estimate."""
        value = self.grid[snapshot]
        if self.axis is Axis.TIME:
            return Reach(self.model.merges_by(n, max(0.0, value)), max(0.0, value))
        if self.axis is Axis.OFFSET:
            threshold = self.model.threshold
            value = max(0.0, value + (1.0 if math.isnan(threshold) else threshold))
        return Reach(merge_counts([value], n)[0])

    def goal(self, n: int) -> int:
        """The merges that a finished replica counts for, in the progress of a run."""
        return math.ceil(self.reach(n).merges)

    def identity(self) -> dict[str, Any]:
        """The settings that all replicas of one store share, as the store writes them in JSON."""
        return identity.without_implied(self._shared())

    def keywords(self) -> dict[str, Any]:
        """The keywords that make these settings again, but for the sizes and the replicas."""
        default_record = list(_parse_record(None, self.model, self.axis))
        defaults = {"record": default_record, **type(self.model)().values}
        shared = self._shared()
        return self.identity() | {k: shared[k] for k in defaults if shared[k] != defaults[k]}

    def _shared(self) -> dict[str, Any]:
        """The settings that all runs into one store share: all but the sizes and the replicas."""
        return {
            self.axis.keyword: list(self.grid),
            "seed": self.seed,
            "exact_bins": self.exact_bins,
            "model": self.model.name,
            "method": self.method,
            **self.model.values,
            "record_voltages": self.record_voltages,
            "record": list(self.record),
            "pool": self.pool,
            "precision": self.precision,
        }

    def describe(self) -> str:
        """The two lines that tell a user what is being run."""
        details = [f"{self.method} method"] if self.method else []
        if self.precision == "single":
            details.append("single precision")
        for name, value in self.model.values.items():
            details.append(f"{name} {value if isinstance(value, str) else format(value, 'g')}")
        model = f"{self.model.name} ({', '.join(details)})" if details else self.model.name
        replicas = "replicas" if self.replicas > 1 else "replica"
        values = "values" if len(self.grid) > 1 else "value"
        return (
            f"Model: {model}.\n{self.replicas:,} {replicas} of "
            f"N = {', '.join(map(str, self.sizes))} at {len(self.grid)} "
            f"{values} of {self.axis}, seed {self.seed}"
        )

    def dataset_attributes(self, n: int) -> dict[str, Any]:
        """A Dataset's attrs: N and the identity, less the values that NetCDF cannot hold."""
        shared = self.identity().items()
        return {"n": n} | {name: one for name, one in shared if not isinstance(one, list | bool)}


def stored_settings(stored: Identity, *, n: object, replicas: object) -> Settings:
    """The settings of the identity that a store holds, which today's defaults must not fill in."""
    return make_settings(n=n, replicas=replicas, **identity.with_implied(stored))


def refuse_beside_resume(given: Sequence[str]) -> None:
    """Refuse the settings that were given beside --resume, if there are any."""
    if given:
        raise InputError(
            f"--resume takes the settings from the store, so it cannot go with "
            f"{', '.join(map(flag_of, given))}. Drop that, or drop --resume."
        )


def make_settings(
    *,
    n: object,
    replicas: object,
    p: object = None,
    t: object = None,
    from_jump: object = None,
    seed: object = None,
    exact_bins: object = defaults.EXACT_BINS,
    model: object = models.DEFAULT,
    method: object = None,
    record_voltages: bool = False,
    record: object = None,
    pool: object = None,
    precision: object = PRECISIONS[0],
    **parameters: object,
) -> Settings:
    """Check a request, given as text or as numbers. With no seed, draw one."""
    kind = Model.named(model)
    options = {"method": method, "t": t, **parameters, "record_voltages": record_voltages or None}
    kind.refuse_foreign(name for name, value in options.items() if value is not None)
    chosen = kind(**parse_parameters(kind, parameters))
    axis, grid = _parse_snapshots(chosen, p, t, from_jump)
    settings = Settings(
        sizes=parse_integers(n, "--n", 2, MAX_COUNT),
        replicas=parse_integer(replicas, "--replicas", 1, MAX_COUNT),
        axis=axis,
        grid=grid,
        seed=secrets.randbits(63) if seed is None else parse_integer(seed, "--seed", 0, MAX_SEED),
        exact_bins=parse_integer(exact_bins, "--exact-bins", 1, MAX_COUNT),
        model=chosen,
        method=next(iter(kind.methods))
        if method is None
        else parse_choice(method, "--method", kind.method_names()),
        record_voltages=bool(record_voltages),
        record=_parse_record(record, chosen, axis),
        pool=None if pool is None else _parse_pool(pool),
        precision=parse_choice(precision, "--precision", PRECISIONS),
    )
    if settings.pool and "counts" not in settings.record:
        raise InputError("--pool sums the counts, which --record leaves out. Drop one of the two.")
    if record_voltages and not settings.kernels.has_voltages:
        able = " or ".join(name for name in kind.method_names() if kind.methods[name].has_voltages)
        raise InputError(
            f"--record-voltages needs --method {able}: "
            f"the {settings.method} method never draws them all."
        )
    if settings.precision == "single" and not settings.kernels.has_single:
        able = " or ".join(_flags_of(*key) for key, one in models.METHODS.items() if one.has_single)
        raise InputError(
            f"--precision single is only for {able}, and not for "
            f"{_flags_of(kind.name, settings.method)}. Drop it."
        )
    largest = settings.sizes[-1]
    settings.model.check_run(settings.method, largest, settings.reach(largest))
    return settings


def _parse_snapshots(
    model: Model, p: object, t: object, from_jump: object
) -> tuple[Axis, tuple[float, ...]]:
    """Read whichever of the three grids was given, or take the model's default grid."""
    grids = {"--p": p, "--t": t, "--from-jump": from_jump}
    given = [flag for flag, grid in grids.items() if grid is not None]
    if model.why_not_by_p and (foreign := [flag for flag in given if flag != "--t"]):
        raise InputError(
            f"The {model.name} model has no {foreign[0]}: {model.why_not_by_p}. Use --t."
        )
    if len(given) > 1:
        raise InputError(
            f"Snapshots are taken by {given[0]} or by {given[1]}, and not by both. Drop one."
        )
    if from_jump is not None:
        return Axis.OFFSET, parse_grid(from_jump, "--from-jump", low=-1)
    if t is None and not model.why_not_by_p:
        return Axis.P, parse_grid(defaults.GRID if p is None else p)
    return Axis.TIME, parse_grid(model.default_times() if t is None else t, "--t", MAX_TIME)


def _parse_record(value: object, model: Model, axis: Axis) -> tuple[str, ...]:
    """Read the words of --record. A + before any of them adds the list to the default."""
    given = [] if value is None else [word.strip() for word in parse_words(value, "--record")]
    chosen = [_parse_word(word.removeprefix("+"), model, axis) for word in given]
    if not given or any(word.startswith("+") for word in given):
        chosen += arrays.possible(arrays.words(by_default=True), model, axis)
    # Where p is not fixed, a snapshot needs these arrays to say how far its replica has come.
    chosen += {Axis.P: [], Axis.TIME: ["merges"], Axis.OFFSET: ["merges", "jump"]}[axis]
    return identity.in_stored_order(chosen)


def _parse_word(text: str, model: Model, axis: Axis) -> str:
    """Read one word of --record, and say why if this run cannot record what it names."""
    possible = identity.in_stored_order(arrays.possible(arrays.words(), model, axis))
    word = text.strip().lower()
    if word in arrays.words() and word not in possible:
        raise InputError(
            f"--record cannot take {word}, since {arrays.why_lacking(word, model, axis)}. "
            f"Choose among {', '.join(possible)}."
        )
    return parse_choice(text, "--record", possible)


def _flags_of(model: str, method: str | None) -> str:
    """The flags that pick a model and a method, for a message."""
    return f"--model {model} --method {method}" if method else f"--model {model}"


def _parse_pool(value: object) -> int:
    """Read --pool. A power of two lets whole blocks of replicas fill the store's chunks."""
    pool = parse_integer(value, "--pool", 1, MAX_POOL)
    if pool.bit_count() != 1:
        raise InputError(
            f"--pool must be a power of two, such as {1 << pool.bit_length() - 1}, not {pool}."
        )
    return pool


def parse_parameters(kind: type[Model], given: Mapping[str, object]) -> dict[str, Any]:
    """Read the parameters that were given, as text or as numbers, for that model.

    One that the model lacks is read as the default model's, or left as it is for its refusal.
    """
    declared = Model.named(models.DEFAULT).parameters() | kind.parameters()
    parsed = {name: value for name, value in given.items() if value is not None}
    for name in [name for name in parsed if name in declared]:
        flag, choices = flag_of(name), declared[name].choices
        value = parsed[name]
        parsed[name] = parse_choice(value, flag, choices) if choices else parse_float(value, flag)
    return parsed
