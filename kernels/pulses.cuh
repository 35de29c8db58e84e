// The oscillators' window and clock, as in gpusync/engines/cpu/pulses.py.
// A cluster's gap is 1 - its voltage. It is absorbed when its gap is at most the window.
#pragma once
#include "elementary.cuh"
#include "kernel_arguments.cuh"

// The window of a firer of this size.
template <typename Real>
INLINE Real window_of(const Job& job, int size) {
    const Real unit = IS_SINGLE<Real> ? job.single_window_unit : (Real)job.window_unit;
    return (Real)(size < job.window_size_cap ? size : job.window_size_cap) * unit;
}

// The time that a cluster with this gap takes to reach the threshold.
template <typename Real>
INLINE Real wait_for(const Job& job, Real gap) {
    const Real leak = IS_SINGLE<Real> ? job.single_leak : (Real)job.leak;
    const Real final_speed = IS_SINGLE<Real> ? job.single_final_speed : (Real)(1.0 - job.leak);
    if (leak == 0) return gap;
    const Real at_final_speed = gap / final_speed;
    return at_final_speed * log1p_over(leak * at_final_speed);
}

// The voltage after so long with no pulse. Only a lone cluster gets as far as firing.
INLINE double charged(const Job& job, double voltage, double elapsed) {
    const double period = wait_for(job, 1.0), highest = 1.0 - 0x1p-53;
    elapsed -= floor(elapsed / period) * period;
    const double leaked = job.leak * elapsed;
    double rise = elapsed;
    if (fabs(leaked) > 1e-17) {
        const double faded = one_minus_exp(fabs(leaked));
        rise = (leaked > 0 ? faded : faded / (faded - 1.0)) / job.leak;
    }
    voltage += rise * (1.0 - job.leak * voltage);
    return voltage < 0.0 ? 0.0 : voltage > highest ? highest : voltage;
}
