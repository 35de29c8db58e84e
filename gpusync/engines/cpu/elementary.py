"""log, exp and long sums from + − × ÷ alone. kernels/elementary.cuh is the twin.

A library's log and exp differ between machines in the last bit, and these do not. They take doubles
as scalars or vectors. They take singles only as vectors, where constants become singles too.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.vectors.simd import by_precision, mask_bits, reinterpret, where
from gpusync.engines.cpu.vectors.speed_hints import seldom


class _Format(NamedTuple):
    """The constants that differ between doubles and singles."""

    mantissa_bits: Any
    mantissa: Any
    one: Any
    sqrt_half: Any
    counting: Any  # the bits of `whole`, as `one` and `sqrt_half` are those of 1 and √½
    whole: float  # the power of two whose low bits count whole numbers
    bias: float
    ln2_high: float  # the leading bits of ln 2, whose product with a small integer is exact
    ln2_low: float  # the rest of ln 2
    series_limit: float  # up to here, a short series gives 1 − exp(−y)
    saturated: float  # from here on, 1 − exp(−y) rounds to 1


def _format(real: Any, bits: Any, *constants: float) -> _Format:
    info = np.finfo(real)
    whole = 2.0**info.nmant
    patterns = (real(value).view(bits) for value in (1.0, 0.7071067811865476, whole))
    mantissa = bits(info.nmant), bits(2**info.nmant - 1)
    return _Format(*mantissa, *patterns, whole, info.maxexp - 1.0, *constants)  # type: ignore[call-arg]


_DOUBLE = _format(np.float64, np.uint64, 0.6931471805592082, 7.371002565167799e-13, 2.0**-7, 40.0)
_SINGLE = _format(np.float32, np.uint32, 0.693145751953125, 1.4286068202862268e-06, 2.0**-4, 18.0)

_LN2 = 0.6931471805599453
_LOG2_E = 1.4426950408889634
_NEVER_HALVED = 0.34  # just under ½ ln 2
# Chebyshev fits of (2 atanh(s)/s − 2)/s² in s², for |s| up to 3 − 2√2.
_ATANH = (
    0.666666666666667,
    0.39999999999899444,
    0.2857142862600327,
    0.22222211130259878,
    0.18182889455674947,
    0.15331710618210773,
    0.14616585424888623,
)
_SHORT_ATANH = 0.6666668653488159, 0.3998878002166748, 0.29579949378967285


@inline
def is_single(x: Any) -> bool:
    """Whether x is in single precision. The answer is known when the kernel is compiled."""
    return by_precision(x, False, True)


@inline
def log(x: Any) -> Any:
    """ln x for every positive normal float."""
    octaves, f = split_log(x)
    return join_log(octaves, f, f / (2.0 + f))


@inline
def split_log(x: Any) -> tuple[Any, Any]:
    """The first half of `log`: `octaves` and f, such that ln x = octaves + ln(1 + f)."""
    form = by_precision(x, _DOUBLE, _SINGLE)
    shifted = reinterpret(x, form.one) + (form.one - form.sqrt_half)
    exponent = reinterpret((shifted >> form.mantissa_bits) | form.counting, x)
    f = reinterpret((shifted & form.mantissa) + form.sqrt_half, x) - 1.0
    return (exponent - (form.whole + form.bias)) * _LN2, f


@inline
def join_log(octaves: Any, f: Any, s: Any) -> Any:
    """The second half of `log`. It takes s = f/(2 + f), for which ln(1 + f) = 2 atanh(s)."""
    z = s * s
    if is_single(s):
        rest = z * (_SHORT_ATANH[0] + z * (_SHORT_ATANH[1] + z * _SHORT_ATANH[2]))
    else:
        z2, c = z * z, _ATANH
        even = c[0] + z2 * (c[2] + z2 * (c[4] + z2 * c[6]))
        odd = c[1] + z2 * (c[3] + z2 * c[5])
        rest = z * even + z2 * odd
    return octaves + (f - s * (f - rest))


@inline
def one_minus_exp(y: Any) -> Any:
    """1 − exp(−y) for every y ≥ 0. The result is never above y."""
    y2 = y * y
    higher = 1 / 24 - y * (1 / 120)
    if not is_single(y):
        higher += y2 * (1 / 720)
    series = y - y2 * ((1 / 2 - y * (1 / 6)) + y2 * higher)
    beyond_series = y > by_precision(y, _DOUBLE, _SINGLE).series_limit
    if mask_bits(beyond_series):
        return where(beyond_series, _one_minus_exp_reduced(y), series)
    return series


@inline
def _one_minus_exp_reduced(y: Any) -> Any:
    """1 − exp(−y) beyond the short series, from exp(−y) = 2^−halvings · exp(r) with a small r."""
    # A shortcut to the same bits, for y that needs no halving. Runs of small N take it often.
    if not seldom(mask_bits(y > _NEVER_HALVED)):
        return _expm1(y * -1.0) * -1.0
    form = by_precision(y, _DOUBLE, _SINGLE)
    y = where(y > form.saturated, form.saturated, y)
    rounded = y * _LOG2_E + form.whole
    halvings = rounded - form.whole
    expm1 = _expm1((halvings * form.ln2_high - y) + halvings * form.ln2_low)
    scale = reinterpret(form.one - (reinterpret(rounded, form.one) << form.mantissa_bits), y)
    return (1.0 - scale) - scale * expm1


@inline
def _expm1(r: Any) -> Any:
    """exp(r) − 1 for |r| up to ½ ln 2."""
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    higher = 1 / 720 + r * (1 / 5040)
    if not is_single(r):
        middle = higher + r2 * (1 / 40320 + r * (1 / 362880))
        high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
        higher = middle + r4 * high
    return r + r2 * (low + r4 * higher)


@inline
def log1p_over(z: Any) -> Any:
    """ln(1 + z)/z for z > −1. Dividing by the rounded z cancels the rounding of 1 + z."""
    shifted = 1.0 + z
    return where(shifted == 1.0, 1.0, log(shifted) / (shifted - 1.0))


@inline
def added(total: Any, correction: Any, term: Any) -> tuple[Any, Any]:
    """The next total of a long sum, and what rounding left out of it.

    A plain single would stall once its terms fell under half its spacing. Doubles need no help.
    """
    if not is_single(total):
        return total + term, correction
    term += correction
    next_total = total + term
    return next_total, term - (next_total - total)
