"""K_ij = i^a j^b: the family that holds the constant, additive and Erdős–Rényi kernels."""

import decimal
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from gpusync.errors import InputError
from gpusync.models.description import STEP_SECONDS, USUAL_FIGURES, Model, Parameter, Reach
from gpusync.models.methods import on_an_urn

# The kernels get a table of powers. It has a row for each of these many equal parts of each
# octave of sizes. kernels/power.cu repeats the number, and the bits depend on it.
ROWS_AN_OCTAVE = 64
_OCTAVES = 32

_GAMMAS = ("gamma_2", "gamma_3", "gamma_4")


def _homogeneity_fault(value: float) -> str | None:
    return None if 0 <= value <= 2 else f"must lie from 0 to 2, not {value!r}"


@dataclass(frozen=True)
class Power(Model):
    """An ordered pair of different clusters, of sizes i and j, merges at the rate i^a j^b."""

    name, title, theory = "power", "power kernel", "power"
    methods = {None: on_an_urn("power", stream=9)}
    constant_types = {"exponent_a": "float64", "exponent_b": "float64", "tangents": "float64*"}
    variants = ({"homogeneity": 1.5, "skew": 0.3}, {"homogeneity": 1.0, "skew": 1.0})

    homogeneity: float = Parameter(
        0.5,
        "a + b, from 0 to 2, for clusters of sizes i and j that merge at the rate i^a j^b.",
        "LAMBDA",
        fault=_homogeneity_fault,
    ).as_field()
    skew: float = Parameter(
        0.0, "a - b, from 0 to the smaller of LAMBDA and 2 - LAMBDA.", "SKEW"
    ).as_field()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.skew >= 0 and self.b >= 0 and self.a <= 1):
            most = min(self.homogeneity, 2 - self.homogeneity)
            raise InputError(
                f"--skew must lie from 0 to {most:.15g} with --homogeneity "
                f"{self.homogeneity:.15g}, not {self.skew!r}: the kernel i^a j^b needs "
                "0 <= b <= a <= 1."
            )

    @property
    def a(self) -> float:
        """The larger exponent of the kernel."""
        return (self.homogeneity + self.skew) / 2

    @property
    def b(self) -> float:
        """The smaller exponent of the kernel."""
        return (self.homogeneity - self.skew) / 2

    @property
    def threshold(self) -> float:
        if not self.grows_continuously:
            return 1.0
        return 0.5 if self.homogeneity == 2 else math.nan

    @property
    def grows_continuously(self) -> bool:
        return self.homogeneity > 1

    @property
    def exponents(self) -> tuple[str, ...]:
        if math.isnan(self.threshold):
            return ()
        if self.grows_continuously:
            return *_GAMMAS, "tau", "sigma"
        return *_GAMMAS, "tau", "sigma", "theta"

    @property
    def figures(self) -> tuple[str, ...]:
        return USUAL_FIGURES if self.grows_continuously else (*USUAL_FIGURES, "finite_size")

    @property
    def usual_p(self) -> tuple[float, ...]:
        if self.homogeneity > 1.5:  # the giant appears soon after p = 0.5, and never before
            return 0.35, 0.4, 0.45, 0.5
        return (0.5, 0.6, 0.7, 0.75) if self.grows_continuously else super().usual_p

    def constants(self, n: int) -> dict[str, Any]:
        return {"exponent_a": self.a, "exponent_b": self.b, "tangents": _table(self.a, self.b)}

    def seconds(self, method: str | None, n: int, reach: Reach) -> float:
        return 7 * reach.merges * STEP_SECONDS


@lru_cache(maxsize=8)
def _table(a: float, b: float) -> tuple[float, ...]:
    """The rows of `_tangents` for a and for b, side by side, as one flat sequence."""
    rows = zip(_tangents(a), _tangents(b), strict=True)
    return tuple(number for of_a, of_b in rows for number in (*of_a, *of_b))


def _tangents(exponent: float) -> list[tuple[float, float, float]]:
    """r^exponent, and the intercept and slope of the tangent there, for r = 1, 1 + 1/64, ..."""
    mantissas = [1 + part / ROWS_AN_OCTAVE for part in range(ROWS_AN_OCTAVE)]
    of_mantissas = [_portable_power(mantissa, exponent) for mantissa in mantissas]
    found = []
    for octave in range(_OCTAVES):
        of_octave = _portable_power(1 << octave, exponent)
        for mantissa, of_mantissa in zip(mantissas, of_mantissas, strict=True):
            r, power = mantissa * (1 << octave), of_octave * of_mantissa
            found.append((power, (1 - exponent) * power, exponent * power / r))
    return found


def _portable_power(base: float, exponent: float) -> float:
    """base^exponent with the same bits on every machine, which `pow` does not promise."""
    context = decimal.Context(prec=30, rounding=decimal.ROUND_HALF_EVEN, traps=[])
    log = context.ln(decimal.Decimal.from_float(base))
    return float(context.exp(context.multiply(log, decimal.Decimal.from_float(exponent))))
