// log, exp and long sums from + - * / alone, operation for operation as in
// gpusync/engines/cpu/elementary.py. Compile with --fmad=false.
// A Real is a double or a float. Every constant is made a Real, so that a float never widens.
#pragma once
#include "kernel_arguments.cuh"

template <typename Real>
struct Format;

template <>
struct Format<double> {
    static constexpr int MANTISSA_BITS = 52;
    static constexpr u64 ONE = 0x3FF0000000000000ULL, SQRT_HALF = 0x3FE6A09E667F3BCDULL;
    static constexpr double WHOLE = 0x1p52, BIAS = 1023, SERIES_LIMIT = 0x1p-7, SATURATED = 40;
    static constexpr double LN2_HIGH = 0.6931471805592082, LN2_LOW = 7.371002565167799e-13;
};

template <>
struct Format<float> {
    static constexpr int MANTISSA_BITS = 23;
    static constexpr u32 ONE = 0x3F800000u, SQRT_HALF = 0x3F3504F3u;
    static constexpr float WHOLE = 0x1p23f, BIAS = 127, SERIES_LIMIT = 0x1p-4f, SATURATED = 18;
    static constexpr float LN2_HIGH = 0.693145751953125f, LN2_LOW = 1.4286068202862268e-06f;
};

template <typename Real>
constexpr bool IS_SINGLE = sizeof(Real) == 4;

INLINE u64 bits_of(double x) { return (u64)__double_as_longlong(x); }
INLINE u32 bits_of(float x) { return __float_as_uint(x); }
INLINE double from_bits(u64 bits) { return __longlong_as_double((i64)bits); }
INLINE float from_bits(u32 bits) { return __uint_as_float(bits); }

// ln x = octaves + ln(1 + f).
template <typename Real>
struct SplitLog {
    Real octaves, f;

    // With s = f / (2 + f), ln(1 + f) = 2 atanh(s).
    INLINE Real joined() const {
        const Real s = f / (2 + f), z = s * s;
        Real rest;
        if constexpr (IS_SINGLE<Real>) {
            rest = z * (0.6666668653488159f + z * (0.3998878002166748f + z * 0.29579949378967285f));
        } else {
            const Real z2 = z * z;
            const Real even = 0.666666666666667 +
                z2 * (0.2857142862600327 + z2 * (0.18182889455674947 + z2 * 0.14616585424888623));
            const Real odd =
                0.39999999999899444 + z2 * (0.22222211130259878 + z2 * 0.15331710618210773);
            rest = z * even + z2 * odd;
        }
        return octaves + (f - s * (f - rest));
    }
};

// Splits the logarithm of any positive normal x.
template <typename Real>
INLINE SplitLog<Real> split_log(Real x) {
    using F = Format<Real>;
    const auto shifted = bits_of(x) + (F::ONE - F::SQRT_HALF), octave = shifted >> F::MANTISSA_BITS;
    const Real exponent = from_bits(octave | bits_of(F::WHOLE)) - (F::WHOLE + F::BIAS);
    const Real f = from_bits(shifted - (octave << F::MANTISSA_BITS) + F::SQRT_HALF) - 1;
    return {exponent * Real(0.6931471805599453), f};
}

// 1 - exp(-y) for every y >= 0.
template <typename Real>
INLINE Real one_minus_exp(Real y) {
    using F = Format<Real>;
    using R = Real;
    if (y <= F::SERIES_LIMIT) {
        const Real y2 = y * y;
        Real higher = R(1.0 / 24) - y * R(1.0 / 120);
        if constexpr (!IS_SINGLE<Real>) higher += y2 * (1.0 / 720);
        return y - y2 * ((R(1.0 / 2) - y * R(1.0 / 6)) + y2 * higher);
    }
    if (y > F::SATURATED) y = F::SATURATED;
    const Real rounded = y * R(1.4426950408889634) + F::WHOLE;
    const Real halvings = rounded - F::WHOLE;
    const Real r = (halvings * F::LN2_HIGH - y) + halvings * F::LN2_LOW;
    const Real r2 = r * r;
    const Real r4 = r2 * r2;
    const Real low = (R(1.0 / 2) + r * R(1.0 / 6)) + r2 * (R(1.0 / 24) + r * R(1.0 / 120));
    Real higher = R(1.0 / 720) + r * R(1.0 / 5040);
    if constexpr (!IS_SINGLE<Real>) {
        const Real middle = higher + r2 * (1.0 / 40320 + r * (1.0 / 362880));
        const Real high = (1.0 / 3628800 + r * (1.0 / 39916800)) +
                          r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0));
        higher = middle + r4 * high;
    }
    const Real growth = r + r2 * (low + r4 * higher);
    const Real scale = from_bits(F::ONE - (bits_of(rounded) << F::MANTISSA_BITS));
    return (1 - scale) - scale * growth;
}

// ln(1 + z) / z for z > -1.
template <typename Real>
INLINE Real log1p_over(Real z) {
    const Real shifted = 1 + z;
    return shifted == 1 ? 1 : split_log(shifted).joined() / (shifted - 1);
}

// A long sum. A plain float would stall once its terms fell under half its spacing, so in single
// precision a correction keeps what each addition rounded away.
template <typename Real>
struct Sum {
    Real total, correction;

    INLINE void add(Real term) {
        if constexpr (IS_SINGLE<Real>) {
            term += correction;
            correction = term - ((total + term) - total);
        }
        total += term;
    }

    INLINE double value() const { return IS_SINGLE<Real> ? (double)total + correction : total; }

    // Makes the sum again from the doubles in which it was saved. A double holds a float exactly.
    INLINE static Sum of(double total, double correction) {
        return {(Real)total, IS_SINGLE<Real> ? (Real)correction : 0};
    }
};
