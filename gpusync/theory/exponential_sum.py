"""Exact sums of terms a·u^m·e^(bu), the form every moment takes in u = −ln(1 − p/p_c)."""

import decimal
import math
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

Rational = Fraction | int


class ExponentialSum:
    """A sum of terms a·u^m·e^(bu), where `terms` maps each (b, m) to its a.

    All three numbers are exact, since the terms cancel heavily.
    """

    def __init__(self, terms: Iterable[tuple[tuple[Rational, int], Rational]] = ()) -> None:
        self.terms: dict[tuple[Rational, int], Rational] = defaultdict(int)
        for key, amplitude in terms:
            self.terms[key] += amplitude

    @classmethod
    def term(cls, amplitude: Rational, rate: Rational = 0) -> "ExponentialSum":
        """The single term amplitude·e^(rate·u)."""
        return cls([((rate, 0), amplitude)])

    @classmethod
    def total(cls, sums: Iterable["ExponentialSum"]) -> "ExponentialSum":
        """The sum of several such sums."""
        return cls(item for one in sums for item in one.terms.items())

    def __mul__(self, other: "ExponentialSum | Rational") -> "ExponentialSum":
        factor = other if isinstance(other, ExponentialSum) else self.term(other)
        return ExponentialSum(
            ((rate + other_rate, power + other_power), amplitude * other_amplitude)
            for (rate, power), amplitude in self.terms.items()
            for (other_rate, other_power), other_amplitude in factor.terms.items()
        )

    def drive(self, growth: Rational) -> "ExponentialSum":
        """The solution of M′ = growth·M + self with M(0) = 1."""
        terms: list[tuple[tuple[Rational, int], Rational]] = [((growth, 0), 1)]
        for (rate, power), amplitude in self.terms.items():
            if rate == growth:
                terms.append(((rate, power + 1), Fraction(amplitude, power + 1)))
                continue
            for lower in range(power, -1, -1):  # integration by parts
                amplitude = Fraction(amplitude, rate - growth)
                terms.append(((rate, lower), amplitude))
                if lower:
                    amplitude *= -lower
            terms.append(((growth, 0), -amplitude))
        return ExponentialSum(terms)

    def at(self, fractions: Iterable[float]) -> list[float]:
        """The values at u = −ln(1 − fraction), with enough digits to outlast the cancellation."""
        largest = max(
            abs(amplitude.numerator) // amplitude.denominator for amplitude in self.terms.values()
        )
        digits = 40 + math.ceil(math.log10(largest + 1))
        with decimal.localcontext(decimal.Context(prec=digits, Emax=decimal.MAX_EMAX)):
            terms = [(_decimal(a), _decimal(b), m) for (b, m), a in self.terms.items()]
            values = []
            for fraction in fractions:
                left = 1 - Decimal(fraction)
                u = -left.ln()
                values.append(
                    float(sum(a * _growth(left, u, b) * (u**m if m else 1) for a, b, m in terms))
                )
        return values


def _growth(left: Decimal, u: Decimal, rate: Decimal) -> Decimal:
    """The factor e^(rate·u). For a whole rate it is a power of `left` = e^−u, which is quicker."""
    return left**-rate if rate == rate.to_integral_value() and abs(rate) < 1e6 else (rate * u).exp()


def _decimal(value: Rational) -> Decimal:
    return Decimal(value.numerator) / Decimal(value.denominator)
