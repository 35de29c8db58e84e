// Snapshots, for every model, as in gpusync/engines/cpu/recording.py.
#pragma once
#include "kernel_arguments.cuh"

INLINE int bin_of(const Job& job, int size) {
    if (size < job.tabulated_sizes) return (int)job.bin_of_size[size];
    int low = 0, high = job.bins - 1;
    while (low < high) {
        const int middle = low + (high - low) / 2;
        if (job.bin_tops[middle] < size) low = middle + 1;
        else high = middle;
    }
    return low;
}

// `t` is the time of a firing that has absorbed nothing yet, or else of the last one.
INLINE bool is_due(const Job& job, const Cursor& cursor, double t) {
    return cursor.snapshot < job.snapshots &&
           (job.merges[cursor.snapshot] == cursor.merges || t > job.times[cursor.snapshot]);
}

INLINE i64 cell_of(const Job& job, int row, const Cursor& cursor) {
    return (i64)row * job.snapshots + cursor.snapshot;
}

// Records `small` sizes given as cumulative counts, a list of other clusters, and one held apart.
// Sizes of 0 are empty slots. The sums run in that order, which the bits depend on.
INLINE void record(const Job& job, const Output& out, int row, const Cursor& cursor,
                   Column<int> cumulative, int small, Column<int> listed, int length, int held,
                   double t) {
    const i64 cell = cell_of(job, row, cursor);
    if (out.t) out.t[cell] = t;
    if (out.merges) out.merges[cell] = cursor.merges;
    if (!out.counts && !out.pooled_counts && !out.largest && !out.moment) return;
    const int first_block = job.first_replica >> job.pool_shift;
    const int block = ((job.first_replica + row) >> job.pool_shift) - first_block;
    u32* counts = out.counts ? out.counts + cell * job.bins : nullptr;
    u64* pooled_counts = (u64*)out.pooled_counts;
    if (pooled_counts) pooled_counts += cell_of(job, block, cursor) * job.bins;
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
        const int bin = bin_of(job, size);
        if (counts) counts[bin] += clusters;
        // Whole numbers, so the order in which the threads add changes nothing.
        if (pooled_counts) atomicAdd(pooled_counts + bin, (u64)clusters);
        const double s = size;
        const double square = clusters * (s * s);
        const double cube = square * s;
        largest = size > largest ? size : largest;
        squares += square;
        cubes += cube;
        fourth_powers += cube * s;
    }
    if (out.largest) out.largest[cell] = largest;
    if (!out.moment) return;
    out.moment[3 * cell] = squares;
    out.moment[3 * cell + 1] = cubes;
    out.moment[3 * cell + 2] = fourth_powers;
}
