// The oscillators' window and clock, as in gpusync/engines/cpu/pulses.py.
// A cluster's gap is 1 - its voltage. It is absorbed when its gap is at most the window.
#pragma once
#include "elementary.cuh"
#include "kernel_arguments.cuh"

INLINE double window_of(const Job& job, int size) {
    return (size < job.window_size_cap ? size : job.window_size_cap) * job.window_unit;
}

INLINE double wait_for(const Job& job, double gap) {
    if (job.leak == 0.0) return gap;
    const double at_final_speed = gap / (1.0 - job.leak);
    return at_final_speed * log1p_over(job.leak * at_final_speed);
}

// The voltage after so long with no pulse. Only a lone cluster gets as far as firing.
INLINE double charged(const Job& job, double voltage, double elapsed) {
    const double period = wait_for(job, 1.0), highest = 1.0 - 0.5 / TWO_52;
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
