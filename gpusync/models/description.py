"""What every model must declare. A class describes a model, and an instance has its parameters."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import asdict, dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar, NamedTuple

from gpusync.errors import InputError
from gpusync.models.methods import Method

STEP_SECONDS = 1e-8  # one step of a kernel, roughly, on one core
USUAL_FIGURES = ("kinetics", "moments", "sizes", "giant")  # the sheets that every model gets

MODELS: dict[str, type["Model"]] = {}  # by name. A subclass of Model that has a name enters itself


class Reach(NamedTuple):
    """How far a replica is followed. With snapshots by time, `merges` is an estimate."""

    merges: float
    time: float | None = None


@dataclass(frozen=True)
class Parameter:
    """A parameter of one model: a choice among words, or else a finite number."""

    default: Any
    help: str  # what --help says of the parameter's flag
    metavar: str = ""  # how --help names its value
    choices: tuple[str, ...] = ()
    fault: Callable[[float], str | None] = lambda value: None  # says why a number is not allowed
    # The value that runs had before the parameter existed. One that is added to a released model
    # needs it, since old stores do not name the parameter.
    implied: Any = None

    def as_field(self) -> Any:
        """The field of a model's dataclass that holds this parameter's value."""
        return field(default=self.default, metadata={"declared": self})

    def checked(self, flag: str, value: object) -> str | float:
        """Return the value in its standard form, or refuse it in the name of `flag`."""
        if self.choices:
            return one_of(self.choices, flag, value)
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"{flag} must be a finite number, not {value!r}.")
        if fault := self.fault(float(value)):
            raise InputError(f"{flag} {fault}.")
        return float(value)


@dataclass(frozen=True)
class Model:
    """The base of every model. Its defaults suit one with no clock, parameters or known theory.

    A subclass replaces a property by a plain attribute, or by a property of its parameters.
    """

    name: ClassVar[str]  # as --model takes it
    title: ClassVar[str]  # as a figure's legend shows it
    # The ways to simulate it, by name, with the default first. A lone method is named None.
    methods: ClassVar[dict[str | None, Method]]
    has_clock: ClassVar[bool] = False  # whether it has a time, and so can have snapshots by time
    # Set for a model that has snapshots only by time: the reason, as users read it.
    why_not_by_p: ClassVar[str | None] = None
    theory: ClassVar[str | None] = None  # the name of its module in gpusync/theory
    # The NumPy type of each value that `constants` returns. A star marks an array: "float64*".
    constant_types: ClassVar[dict[str, str]] = {}
    # Values of the parameters that take the kernels' other paths. A GPU's self-check runs each.
    variants: ClassVar[tuple[dict[str, Any], ...]] = ()

    @property
    def threshold(self) -> float:
        """The p at which a giant cluster appears, or NaN where that is not known."""
        return 1.0

    @property
    def grows_continuously(self) -> bool:
        """Whether the giant grows from nothing at the threshold, and does not appear in a jump."""
        return False

    @property
    def exponents(self) -> tuple[str, ...]:
        """The names of the fits that the analysis makes by default, beside those of the jump."""
        return ()

    @property
    def figures(self) -> tuple[str, ...]:
        """The names of the sheets that `gpusync plot` draws for snapshots by p."""
        return USUAL_FIGURES

    @property
    def usual_p(self) -> tuple[float, ...]:
        """The values of p at which figures show the distribution of sizes."""
        return (0.7, 0.8, 0.9, 0.99)

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    def __post_init__(self) -> None:
        for name, parameter in self.parameters().items():
            object.__setattr__(self, name, parameter.checked(flag_of(name), getattr(self, name)))

    @staticmethod
    def named(name: object) -> type["Model"]:
        """The class of the model that a user has named."""
        return MODELS[one_of(MODELS, "--model", name)]

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """This model's own parameters, by name. Another model may use a name in another way."""
        return {one.name: one.metadata["declared"] for one in fields(cls)}

    @classmethod
    def implied_values(cls) -> dict[str, Any]:
        """The values of the parameters that an older store or Dataset may leave unnamed."""
        declared = cls.parameters().items()
        return {name: one.implied for name, one in declared if one.implied is not None}

    @classmethod
    def method_names(cls) -> list[str]:
        """The words that --method takes. There are none for a model with a lone method."""
        return [name for name in cls.methods if name]

    @classmethod
    def options(cls) -> list[str]:
        """The keywords that a request may set for this model, and not for every model."""
        has_voltages = any(method.has_voltages for method in cls.methods.values())
        others = {"method": cls.method_names(), "t": cls.has_clock, "record_voltages": has_voltages}
        return [*cls.parameters(), *(name for name, applies in others.items() if applies)]

    @classmethod
    def refuse_foreign(cls, options: Iterable[str]) -> None:
        """Refuse the keywords that this model lacks, and name the models that have them."""
        foreign = [name for name in options if name not in cls.options()]
        if not foreign:
            return
        others = [name for name, model in MODELS.items() if {*foreign} <= {*model.options()}]
        reason = ", since it has no clock" if "t" in foreign else ""
        mend = f"Drop that, or use --model {' or '.join(others)}." if others else "Drop that."
        raise InputError(
            f"The {cls.name} model has no {', '.join(map(flag_of, foreign))}{reason}. {mend}"
        )

    @classmethod
    def kernel_types(cls) -> dict[str, str]:
        """The type of each value that this model's kernels read as `job.<name>`."""
        declared = cls.parameters().items()
        own = {name: "int32" if one.choices else "float64" for name, one in declared}
        return cls.constant_types | own

    def kernel_values(self, n: int) -> dict[str, Any]:
        """The values of `kernel_types`: the constants and the parameters, a choice as its index."""
        values = self.values
        for name, parameter in self.parameters().items():
            if parameter.choices:
                values[name] = parameter.choices.index(values[name])
        return self.constants(n) | values

    def constants(self, n: int) -> dict[str, Any]:
        """What the kernels need beside the parameters, worked out once on the host."""
        return {}

    @property
    def values(self) -> dict[str, Any]:
        """The values of the parameters, by name."""
        return asdict(self)

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords that pick this model, with these parameters, in the public functions."""
        return {"model": self.name, **self.values}

    def default_times(self) -> str:
        """The default grid of a model that has snapshots only by time, as --t takes it."""
        raise NotImplementedError

    def merges_by(self, n: int, time: float) -> float:
        """Estimate the merges that a replica has made by that time, for a model with a clock."""
        raise NotImplementedError

    def firings_by(self, n: int, merges: float) -> float:
        """Estimate the firings that so many merges take, for a model that has histories of them."""
        raise NotImplementedError

    def seconds(self, method: str | None, n: int, reach: Reach) -> float:
        """Estimate what a replica takes on one core. That plans a run, and touches no result."""
        return 3 * reach.merges * STEP_SECONDS

    def check_run(self, method: str | None, n: int, reach: Reach) -> None:
        """Refuse a run that is well defined, but cannot be simulated."""

    def why_slow(self, method: str | None, n: int, reach: Reach, seconds: float) -> str | None:
        """Advice for a user whose whole job would take about `seconds`, if there is any."""
        return None


def one_of(choices: Collection[str], flag: str, value: object) -> str:
    """Return the choice that a user has typed, in any letter case, or refuse it."""
    if not (isinstance(value, str) and value.strip().lower() in choices):
        raise InputError(f"{flag} must be one of {', '.join(choices)}, not {value!r}.")
    return value.strip().lower()


def flag_of(option: str) -> str:
    """The flag of the command line for a Python keyword."""
    return "--" + option.replace("_", "-")
