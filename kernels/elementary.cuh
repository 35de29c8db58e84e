// log and exp from + - * / alone, operation for operation as in gpusync/engines/cpu/elementary.py.
// Compile with --fmad=false.
#pragma once
#include "kernel_arguments.cuh"

constexpr u64 ONE_BITS = 0x3FF0000000000000ULL;
constexpr double TWO_52 = 4503599627370496.0;

INLINE u64 bits_of(double x) { return (u64)__double_as_longlong(x); }
INLINE double from_bits(u64 bits) { return __longlong_as_double((i64)bits); }

// ln x for every positive normal double.
INLINE double natural_log(double x) {
    constexpr u64 SQRT_HALF_BITS = 0x3FE6A09E667F3BCDULL;
    const u64 shifted = bits_of(x) + (ONE_BITS - SQRT_HALF_BITS);
    const double exponent = from_bits((shifted >> 52) | 0x4330000000000000ULL) - (TWO_52 + 1023);
    const double f = from_bits((shifted & ((1ULL << 52) - 1)) + SQRT_HALF_BITS) - 1.0;
    const double s = f / (2.0 + f);
    const double z = s * s;
    const double z2 = z * z;
    const double even =
        0.666666666666667 +
        z2 * (0.2857142862600327 + z2 * (0.18182889455674947 + z2 * 0.14616585424888623));
    const double odd = 0.39999999999899444 + z2 * (0.22222211130259878 + z2 * 0.15331710618210773);
    return exponent * 0.6931471805599453 + (f - s * (f - (z * even + z2 * odd)));
}

// 1 - exp(-y) for every y >= 0.
INLINE double one_minus_exp(double y) {
    if (y <= 1.0 / 128) {
        const double y2 = y * y;
        return y - y2 * ((1.0 / 2 - y * (1.0 / 6)) +
                         y2 * ((1.0 / 24 - y * (1.0 / 120)) + y2 * (1.0 / 720)));
    }
    y = y > 40.0 ? 40.0 : y;
    const double rounded = y * 1.4426950408889634 + TWO_52;
    const double halvings = rounded - TWO_52;
    const double r = (halvings * 0.6931471805592082 - y) + halvings * 7.371002565167799e-13;
    const double r2 = r * r;
    const double r4 = r2 * r2;
    const double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    const double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    const double high = (1.0 / 3628800 + r * (1.0 / 39916800)) +
                        r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0));
    const double growth = r + r2 * (low + r4 * (middle + r4 * high));
    const double scale = from_bits(ONE_BITS - (bits_of(rounded) << 52));
    return (1.0 - scale) - scale * growth;
}

// ln(1 + z) / z for z > -1.
INLINE double log1p_over(double z) {
    const double shifted = 1.0 + z;
    return shifted == 1.0 ? 1.0 : natural_log(shifted) / (shifted - 1.0);
}
