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
