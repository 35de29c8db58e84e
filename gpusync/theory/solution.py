"""What is known of a model at infinite N. Each model with a theory overrides what it knows."""

import importlib
import math
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from gpusync import models
from gpusync.errors import InputError
from gpusync.models.description import Model, flag_of
from gpusync.theory.checks import Array

Solved = TypeVar("Solved", bound=Model)


@dataclass(frozen=True)
class Solution(Generic[Solved]):
    """Knows nothing, which is NaN. Its arguments are checked already."""

    model: Solved
    is_rough: bool = False  # four digits will do, as in a figure

    solves_every_p_at_once: ClassVar[bool] = False  # so that asking one by one would be slow

    def density(self, s: np.ndarray, p: Array) -> Array:
        return unknown(s, p)

    def mean_counts(self, s: np.ndarray, merges: np.ndarray, n: int) -> Array:
        """Clusters of size s, exact at finite N."""
        raise InputError(
            f"The {self.model.name} model has no theory of c_s at finite N. Leave out --n."
        )

    def giant(self, p: Array) -> Array:
        """A jump at p = 1, unless a model's theory says otherwise."""
        return 1.0 * (p == 1) if self.model.theory else unknown(p)

    def mean_time(self, p: Array) -> Array:
        return unknown(p)

    def time_std(self, p: Array, n: Any) -> Array:
        return unknown(p, n)

    def firings(self, p: Array) -> Array:
        """Firings so far / N."""
        return unknown(p)

    def clusters_at(self, time: Array) -> Array:
        """c = 1 − p at those times."""
        return unknown(time)

    def clusters_std(self, time: Array, n: Any) -> Array:
        return unknown(time, n)

    def moment(self, k: int, p: Array) -> Array:
        return 1 - p if k == 0 else np.ones_like(p) if k == 1 else unknown(p)

    def front(self, u: Array) -> tuple[Array, Array]:
        """ln s_ξ and its slope, against u = −ln(1 − p)."""
        return unknown(u), unknown(u)

    @np.errstate(over="ignore")
    def characteristic_size(self, p: Array) -> Array:
        return np.exp(self.front(depth(p))[0])

    def effective_sigma(self, p: Array) -> Array:
        return 1 / self.front(depth(p))[1]

    def size_slope(self, s: Array, p: Array) -> Array:
        """The effective τ."""
        return unknown(s, p)

    def moment_exponent(self, k: int) -> float:
        return math.nan

    def exponents(self) -> dict[str, float]:
        """The same names for every model, as `theory.exponents` describes them."""
        return {
            "p_c": self.model.threshold,
            "sigma_t": math.nan,
            **{f"gamma_{k}": self.moment_exponent(k) for k in (2, 3, 4)},
            **dict.fromkeys(("tau", "sigma", "theta", "tail"), math.nan),
            **dict.fromkeys(("jump", "jump_spread", "largest_at_jump"), math.nan),
            "synchrony_slope": math.nan,
        } | self.predictions()

    def predictions(self) -> dict[str, float]:
        """Those of `exponents` that this theory knows, other than p_c and the γ_k."""
        return {}


def discontinuous(sigma: float) -> dict[str, float]:
    """The exponents of a giant that forms where s_ξ reaches N, from clusters of order N."""
    return {
        "sigma": sigma,
        "theta": sigma,
        "jump": 1.0,
        "jump_spread": -sigma,
        "largest_at_jump": 1.0,
    }


@np.errstate(divide="ignore")
def depth(p: Array) -> Array:
    """u = −ln(1 − p)."""
    return np.asarray(np.abs(np.log1p(-p)))


def unknown(*arguments: Any) -> Array:
    return np.full(np.broadcast(*arguments).shape, np.nan)[()]


def of(model: Model) -> Solution[Any]:
    if model.theory is None:
        return Solution(model)
    return importlib.import_module(f"gpusync.theory.{model.theory}").Theory(model)


def named(model: str, **parameters: Any) -> Solution[Any]:
    """The theory of a model with those parameters, and with its own defaults for the rest."""
    kind = Model.named(model)
    # Programs may pass the default model's default values to any model, which need not have them.
    harmless = {
        name: declared
        for name, declared in Model.named(models.DEFAULT).parameters().items()
        if name not in kind.parameters()
    }
    given = {
        name: value
        for name, value in parameters.items()
        if name not in harmless
        or harmless[name].checked(flag_of(name), value) != harmless[name].default
    }
    kind.refuse_foreign(given)
    return of(kind(**given))
