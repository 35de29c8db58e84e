// Snapshots and the largest jump, for every model, as in gpusync/engines/cpu/recording.py.
#pragma once
#include "kernel_arguments.cuh"
#include "pulses.cuh"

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

// For a step that left a cluster of that size.
INLINE void note_merge(const Output& out, int row, Cursor& cursor, int merges_before, int size) {
    if (size <= cursor.largest) return;
    const int rise = size - cursor.largest;
    if (rise > out.jump[row]) out.jump[row] = rise, out.jump_merges[row] = merges_before;
    cursor.largest = size;
}

// After the last snapshot, a replica may run on to one cluster.
INLINE int due_merges(const Job& job, const Output& out, int row, const Cursor& cursor) {
    const i64 due = (job.is_from_jump ? out.jump_merges[row] : 0) + job.merges[cursor.snapshot];
    return due < 0 ? 0 : due < job.n ? (int)due : job.n - 1;
}

// `t` is the time of a firing that has absorbed nothing yet, or else of the last one.
INLINE bool is_due(const Job& job, const Output& out, int row, const Cursor& cursor, double t) {
    return cursor.snapshot < job.snapshots &&
           (due_merges(job, out, row, cursor) == cursor.merges || t > job.times[cursor.snapshot]);
}

// No jump can be larger than all that lies outside the largest cluster.
INLINE bool is_done(const Job& job, const Output& out, int row, const Cursor& cursor) {
    return cursor.snapshot == job.snapshots &&
           (cursor.largest == job.n || job.n - cursor.largest <= out.jump[row]);
}

// A replica is not followed once it is one cluster, which goes on firing once a period.
INLINE i64 lone_firings(const Job& job, const Cursor& cursor, double t) {
    if (cursor.merges < job.n - 1 || !job.is_by_time) return 0;
    return (i64)((job.times[cursor.snapshot] - t) / wait_for(job, 1.0));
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
    if (out.firings) out.firings[cell] = cursor.firings + lone_firings(job, cursor, t);
    if (!out.counts && !out.pooled_counts && !out.largest && !out.moment && !out.second) return;
    const int first_block = job.first_replica >> job.pool_shift;
    const int block = ((job.first_replica + row) >> job.pool_shift) - first_block;
    u32* counts = out.counts ? out.counts + cell * job.bins : nullptr;
    u64* pooled_counts = (u64*)out.pooled_counts;
    if (pooled_counts) pooled_counts += cell_of(job, block, cursor) * job.bins;
    int largest = 0, second = 0, smaller = 0;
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
        const int runner_up = clusters > 1 || size < largest ? size : largest;
        second = runner_up > second ? runner_up : second;
        largest = size > largest ? size : largest;
        squares += square;
        cubes += cube;
        fourth_powers += cube * s;
    }
    if (out.largest) out.largest[cell] = largest;
    if (out.second) out.second[cell] = second;
    if (!out.moment) return;
    out.moment[3 * cell] = squares;
    out.moment[3 * cell + 1] = cubes;
    out.moment[3 * cell + 2] = fourth_powers;
}
