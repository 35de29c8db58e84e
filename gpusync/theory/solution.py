"""What is known of a model at infinite N. Each model with a theory overrides what it knows."""

import importlib
import math
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from gpusync import models
from gpusync.errors import InputError
from gpusync.models.description import Model
from gpusync.theory.checks import Array
from gpusync.theory.exponential_sum import ExponentialSum, Rational

Solved = TypeVar("Solved", bound=Model)


@dataclass(frozen=True)
class Solution(Generic[Solved]):
    """Knows nothing, which is NaN. Its arguments are checked already."""

    model: Solved

    solves_moments: ClassVar[bool] = False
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

    def moment_growth(self, k: int) -> Rational:
        """The factor on M_k itself in dM_k/du, where u = −ln(1 − p/p_c)."""
        raise NotImplementedError

    def moment_source(self, k: int, lower: dict[int, ExponentialSum]) -> ExponentialSum:
        """The part of dM_k/du that holds only the lower moments."""
        raise NotImplementedError

    def moment_exponent(self, k: int) -> float:
        return math.nan

    def exponents(self) -> dict[str, float]:
        """Those of sigma_t, tau, sigma and theta that are predicted."""
        return {}


def unknown(*arguments: Any) -> Array:
    return np.full(np.broadcast(*arguments).shape, np.nan)[()]


def of(model: Model) -> Solution[Any]:
    if model.theory is None:
        return Solution(model)
    return importlib.import_module(f"gpusync.theory.{model.theory}").Theory(model)


def named(model: str, **parameters: Any) -> Solution[Any]:
    """From a public function's keywords, whose defaults stand for every model."""
    kind = Model.named(model)
    changed = {
        name: value
        for name, value in parameters.items()
        if value != models.PARAMETERS[name].default
    }
    kind.refuse_foreign(changed)
    return of(kind(**changed))
