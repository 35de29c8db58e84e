"""What a model says about itself. An instance is a model with its parameters set and checked."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import asdict, dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar, NamedTuple

from gpusync.errors import InputError

STEP_SECONDS = 1e-8  # one step of a kernel, roughly, on one core

MODELS: dict[str, type["Model"]] = {}


@dataclass(frozen=True)
class Kernel:
    name: str  # of both gpusync/engines/cpu/<name>.py and kernels/<name>.cu
    stream: int  # of random numbers: no other kernel may use it
    state: str = "tree"  # how it keeps a replica, by which the engines size their memory
    has_lanes: bool = False  # on the CPU it runs several replicas abreast
    has_voltages: bool = False
    has_single: bool = False  # it can compute in single precision too


class Reach(NamedTuple):
    """How far a replica is followed. By time, its merges are an estimate."""

    merges: float
    time: float | None = None


@dataclass(frozen=True)
class Parameter:
    """One of some choices, or else a number for which `fault` finds nothing to say."""

    default: Any
    help: str
    metavar: str = ""
    choices: tuple[str, ...] = ()
    fault: Callable[[float], str | None] = lambda value: None
    # What runs had before it existed. A parameter that is added to a released model needs one.
    implied: Any = None

    def as_field(self) -> Any:
        return field(default=self.default, metadata={"declared": self})

    def checked(self, flag: str, value: object) -> str | float:
        if self.choices:
            return one_of(self.choices, flag, value)
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"{flag} must be a finite number, not {value!r}.")
        if fault := self.fault(float(value)):
            raise InputError(f"{flag} {fault}.")
        return float(value)


@dataclass(frozen=True)
class Model:
    """The defaults are those of a model with no clock, no parameters and no known theory."""

    name: ClassVar[str]
    title: ClassVar[str]  # in a figure's legend
    kernels: ClassVar[dict[str | None, Kernel]]  # by method, the default first; None if it has one
    has_clock: ClassVar[bool] = False  # so that it can have snapshots by time
    why_not_by_p: ClassVar[str | None] = None  # if it has only those

    theory: ClassVar[str | None] = None  # its module in gpusync/theory
    threshold: ClassVar[float] = 1.0  # the p at which a giant cluster appears
    grows_continuously: ClassVar[bool] = False  # the giant does, from the threshold on
    exponents: ClassVar[tuple[str, ...]] = ()  # those that the analysis fits
    figures: ClassVar[tuple[str, ...]] = ("kinetics", "moments", "sizes", "giant")
    usual_p: ClassVar[tuple[float, ...]] = (0.7, 0.8, 0.9, 0.99)  # where figures show c_s

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    def __post_init__(self) -> None:
        for name, parameter in self.parameters().items():
            object.__setattr__(self, name, parameter.checked(flag_of(name), getattr(self, name)))

    @staticmethod
    def named(name: object) -> type["Model"]:
        return MODELS[one_of(MODELS, "--model", name)]

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        return {one.name: one.metadata["declared"] for one in fields(cls)}

    @classmethod
    def implied_values(cls) -> dict[str, Any]:
        """Of the parameters that a store or a Dataset may leave unnamed."""
        declared = cls.parameters().items()
        return {name: one.implied for name, one in declared if one.implied is not None}

    @classmethod
    def methods(cls) -> list[str]:
        return [method for method in cls.kernels if method]

    @classmethod
    def options(cls) -> list[str]:
        """What a request may set for this model, and not for every model."""
        has_voltages = any(kernel.has_voltages for kernel in cls.kernels.values())
        others = {"method": cls.methods(), "t": cls.has_clock, "record_voltages": has_voltages}
        return [*cls.parameters(), *(name for name, applies in others.items() if applies)]

    @classmethod
    def refuse_foreign(cls, options: Iterable[str]) -> None:
        if foreign := [name for name in options if name not in cls.options()]:
            others = [name for name, model in MODELS.items() if {*foreign} <= {*model.options()}]
            raise InputError(
                f"The {cls.name} model has no {', '.join(map(flag_of, foreign))}"
                f"{', since it has no clock' * ('t' in foreign)}. "
                f"Drop that, or use --model {' or '.join(others)}."
            )

    @property
    def values(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that pick this model in the public functions."""
        return {"model": self.name, **self.values}

    def default_times(self) -> str:
        """The grid of a model that has snapshots only by time."""
        raise NotImplementedError

    def merges_by(self, n: int, time: float) -> float:
        """Roughly, for a model with a clock."""
        raise NotImplementedError

    def seconds(self, method: str | None, n: int, reach: Reach) -> float:
        """Roughly what a replica takes on one core. It sizes batches, and touches no result."""
        return 3 * reach.merges * STEP_SECONDS

    def check_run(self, method: str | None, n: int, reach: Reach) -> None:
        """Refuse what is well defined, but cannot be simulated."""

    def why_slow(self, method: str | None, n: int, reach: Reach, seconds: float) -> str | None:
        """What to tell a user whose whole job takes about so long, if it is worth a warning."""
        return None


def one_of(choices: Collection[str], flag: str, value: object) -> str:
    """In any letter case."""
    if not (isinstance(value, str) and value.strip().lower() in choices):
        raise InputError(f"{flag} must be one of {', '.join(choices)}, not {value!r}.")
    return value.strip().lower()


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")
