// Snapshots, for every model, as in gpusync/engines/cpu/recording.py.
#pragma once
#include "kernel_arguments.cuh"

INLINE int bin_of(const Job& job, int size) {
    if (size <= job.bins && job.bin_tops[size - 1] == size) return size - 1;
    int low = 0, high = job.bins - 1;
    while (low < high) {
        const int middle = low + (high - low) / 2;
        if (job.bin_tops[middle] < size) low = middle + 1;
        else high = middle;
    }
    return low;
}

INLINE bool is_due(const Job& job, const Cursor& cursor) {
    return cursor.snapshot < job.snapshots && job.merges[cursor.snapshot] == cursor.merges;
}

INLINE i64 cell_of(const Job& job, int row, const Cursor& cursor) {
    return (i64)row * job.snapshots + cursor.snapshot;
}

// Records `small` sizes given as cumulative counts, a list of other clusters, and one held apart.
// Sizes of 0 are empty slots. The sums run in that order, which the bits depend on.
INLINE void record(const Job& job, const Output& out, i64 cell, Column<int> cumulative, int small,
                   Column<int> listed, int length, int held) {
    u32* counts = out.counts + cell * job.bins;
    int largest = 0, smaller = 0;
    double squares = 0.0, cubes = 0.0, fourth_powers = 0.0;
#pragma unroll 1
    for (int index = -small; index <= length; ++index) {
        int size = held, clusters = 1;
        if (index < 0) {
            size = index + small + 1;
            clusters = cumulative[size - 1] - smaller;
            smaller += clusters;
        } else if (index < length) {
            size = listed[index];
        }
        if (size == 0 || clusters == 0) continue;
        counts[bin_of(job, size)] += clusters;
        const double s = size;
        const double square = clusters * (s * s);
        const double cube = square * s;
        largest = size > largest ? size : largest;
        squares += square;
        cubes += cube;
        fourth_powers += cube * s;
    }
    out.largest[cell] = largest;
    out.moment[3 * cell] = squares;
    out.moment[3 * cell + 1] = cubes;
    out.moment[3 * cell + 2] = fourth_powers;
}
