"""What is known of a model at infinite N. Each model with a theory overrides what it knows."""

import importlib
import math
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpusync import models
from gpusync.errors import InputError
from gpusync.models.description import Model, flag_of
from gpusync.theory.checks import Array

Solved = TypeVar("Solved", bound=Model)


@dataclass(frozen=True)
class Solution(Generic[Solved]):
    """The theory of a model. Each method returns NaN unless a subclass knows the answer.

    The methods trust their arguments, which the public functions have checked. Arrays broadcast.
    """

    model: Solved
    is_rough: bool = False  # four digits will do, as in a figure

    # Set where one call for many p costs no more than a call for the last of them.
    solves_every_p_at_once: ClassVar[bool] = False

    @classmethod
    def for_model(cls, model: Solved) -> "Solution[Any]":
        """The theory of that model. A subclass may hand a special case to another class."""
        return cls(model)

    def density(self, s: np.ndarray, p: Array) -> Array:
        """c_s, the number of clusters of size s over N."""
        return unknown(s, p)

    def density_covariance(self, r: np.ndarray, s: np.ndarray, p: Array) -> Array:
        """N Cov(c_r, c_s) between replicas at the same p."""
        return unknown(r, s, p)

    def bin_variance(self, s_min: np.ndarray, s_max: np.ndarray, p: Array) -> Array:
        """N Var of the mean c_s of each bin (columns) at each p (rows). All arguments are 1-D."""
        return unknown(s_min, p[:, None])

    def mean_counts(self, s: np.ndarray, merges: np.ndarray, n: int) -> Array:
        """The mean number of clusters of size s, exact at finite N."""
        raise InputError(
            f"The {self.model.name} model has no theory of c_s at finite N. Leave out --n."
        )

    def giant(self, p: Array) -> Array:
        """The largest cluster's share m. It jumps at p = 1, unless a subclass says otherwise."""
        return 1.0 * (p == 1) if self.model.theory else unknown(p)

    def mean_time(self, p: Array) -> Array:
        """The mean time at which a replica reaches p."""
        return unknown(p)

    def time_variance(self, p: Array) -> Array:
        """N σ_t², the variance of the time at which a replica reaches p, times N."""
        return unknown(p)

    def time_std(self, p: Array, n: Any) -> Array:
        """σ_t for N oscillators."""
        return np.sqrt(self.time_variance(p) / n)

    def firings(self, p: Array) -> Array:
        """The number of firings so far, over N."""
        return unknown(p)

    def clusters_at(self, time: Array) -> Array:
        """The mean of c = 1 − p at each time."""
        return unknown(time)

    def clusters_std(self, time: Array, n: Any) -> Array:
        """The standard deviation of c between replicas at each time."""
        return unknown(time, n)

    def moment(self, k: int, p: Array) -> Array:
        """The moment M_k = Σ s^k c_s. Every model has M_0 = c and M_1 = 1."""
        return 1 - p if k == 0 else np.ones_like(p) if k == 1 else unknown(p)

    def carrying_size(self, k: int, p: Array) -> Array:
        """M_(k+1)/M_k, the size of the clusters that carry M_k. N must be far larger."""
        low, high = self.moment(k, p), self.moment(k + 1, p)
        return high / np.where(np.isfinite(high), low, 1.0)

    def critical_density(self, p: Array) -> Array:
        """Near a continuous threshold, the number of clusters of about the size s_ξ, over N.

        The critical window of a finite N is where only a few such clusters are left.
        """
        return np.abs(1 - p / self.model.threshold) ** 3

    def is_near_a_kink(self, n: int, p: Array) -> NDArray[np.bool_]:
        """Whether some replicas of that N have passed a kink of the theory and others have not."""
        return np.zeros(np.shape(p), bool)

    def front(self, u: Array) -> tuple[Array, Array]:
        """ln s_ξ and its slope, against u = −ln(1 − p)."""
        return unknown(u), unknown(u)

    @np.errstate(over="ignore")
    def characteristic_size(self, p: Array) -> Array:
        """The characteristic size s_ξ."""
        return np.exp(self.front(depth(p))[0])

    def effective_sigma(self, p: Array) -> Array:
        """The local exponent du / d ln s_ξ, which tends to σ."""
        return 1 / self.front(depth(p))[1]

    def size_slope(self, s: Array, p: Array) -> Array:
        """The effective τ near the size s."""
        return unknown(s, p)

    def moment_exponent(self, k: int) -> float:
        """The exponent γ_k with which M_k diverges at the threshold."""
        return math.nan

    def exponents(self) -> dict[str, float]:
        """The threshold and the exponents, under the names that `theory.exponents` describes."""
        return {
            "p_c": self.model.threshold,
            "sigma_t": math.nan,
            **{f"gamma_{k}": self.moment_exponent(k) for k in (2, 3, 4)},
            **dict.fromkeys(("tau", "sigma", "theta", "tail"), math.nan),
            **dict.fromkeys(("jump", "jump_spread", "largest_at_jump"), math.nan),
            "synchrony_slope": math.nan,
        } | self.predictions()

    def predictions(self) -> dict[str, float]:
        """The entries of `exponents` that this theory knows, other than p_c and the γ_k."""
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
    """The depth u = −ln(1 − p), in which the approach to p = 1 is steady."""
    return np.asarray(np.abs(np.log1p(-p)))


def unknown(*arguments: Any) -> Array:
    """NaN in the shape to which the arguments broadcast."""
    return np.full(np.broadcast(*arguments).shape, np.nan)[()]


def of(model: Model) -> Solution[Any]:
    """The theory of a model, from the module that the model names."""
    if model.theory is None:
        return Solution(model)
    return importlib.import_module(f"gpusync.theory.{model.theory}").Theory.for_model(model)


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
