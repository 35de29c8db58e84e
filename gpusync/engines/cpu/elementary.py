"""log and exp from + − × ÷ alone, on scalars or vectors. kernels/elementary.cuh is the twin."""

from typing import Any

import numpy as np

from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.simd import mask_bits, reinterpret, where

_LN2 = 0.6931471805599453
_LN2_HIGH, _LN2_LOW = (
    0.6931471805592082,
    7.371002565167799e-13,
)  # the first times a small integer is exact
_LOG2_E = 1.4426950408889634
# Chebyshev fit of (2 atanh(s)/s − 2)/s² in s², for |s| up to 3 − 2√2.
_ATANH = (
    0.666666666666667,
    0.39999999999899444,
    0.2857142862600327,
    0.22222211130259878,
    0.18182889455674947,
    0.15331710618210773,
    0.14616585424888623,
)
_MANTISSA_BITS = np.uint64(52)
_MANTISSA = np.uint64(2**52 - 1)
_ONE = np.uint64(0x3FF0000000000000)
_SQRT_HALF = np.uint64(0x3FE6A09E667F3BCD)
_TWO_52 = np.uint64(0x4330000000000000)  # a float whose low bits count whole numbers

_SERIES_LIMIT = 2.0**-7
_SATURATED = 40.0  # from here on, 1 − exp(−y) rounds to 1


@inline
def log(x: Any) -> Any:
    """ln x for every positive normal float."""
    octaves, f, s = split_log(x)
    return join_log(octaves, f, s)


@inline
def split_log(x: Any) -> tuple[Any, Any, Any]:
    """The first half of `log`: ln x = octaves + ln(1 + f), and ln(1 + f) = 2 atanh(s)."""
    shifted = reinterpret(x, np.uint64) + (_ONE - _SQRT_HALF)
    exponent = reinterpret((shifted >> _MANTISSA_BITS) | _TWO_52, np.float64) - (2.0**52 + 1023)
    f = reinterpret((shifted & _MANTISSA) + _SQRT_HALF, np.float64) - 1.0
    return exponent * _LN2, f, f / (2.0 + f)


@inline
def join_log(octaves: Any, f: Any, s: Any) -> Any:
    z = s * s
    z2 = z * z
    c = _ATANH
    even = c[0] + z2 * (c[2] + z2 * (c[4] + z2 * c[6]))
    odd = c[1] + z2 * (c[3] + z2 * c[5])
    return octaves + (f - s * (f - (z * even + z2 * odd)))


@inline
def one_minus_exp(y: Any) -> Any:
    """1 − exp(−y) for every y ≥ 0. The result is never above y."""
    y2 = y * y
    series = y - y2 * ((1 / 2 - y * (1 / 6)) + y2 * ((1 / 24 - y * (1 / 120)) + y2 * (1 / 720)))
    beyond_series = y > _SERIES_LIMIT
    if mask_bits(beyond_series):
        return where(beyond_series, _one_minus_exp_reduced(y), series)
    return series


@inline
def _one_minus_exp_reduced(y: Any) -> Any:
    y = where(y > _SATURATED, _SATURATED, y)
    rounded = y * _LOG2_E + 2.0**52
    halvings = rounded - 2.0**52
    r = (halvings * _LN2_HIGH - y) + halvings * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    expm1 = r + r2 * (low + r4 * (middle + r4 * high))
    scale = reinterpret(_ONE - (reinterpret(rounded, np.uint64) << _MANTISSA_BITS), np.float64)
    return (1.0 - scale) - scale * expm1


@inline
def log1p_over(z: Any) -> Any:
    """ln(1 + z)/z for z > −1. Dividing by the rounded z cancels the rounding of 1 + z."""
    shifted = 1.0 + z
    return where(shifted == 1.0, 1.0, log(shifted) / (shifted - 1.0))
