// Snapshots and the largest jump, for every model, as in gpusync/engines/cpu/recording.py.
#pragma once
#include "kernel_arguments.cuh"
#include "pulses.cuh"

// The bin of the histogram that holds clusters of this size.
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

// Keeps track of the largest jump, after a step that left a cluster of that size.
INLINE void note_merge(const Output& out, int row, Cursor& cursor, int merges_before, int size) {
    if (size <= cursor.largest) return;
    const int rise = size - cursor.largest;
    if (rise > out.jump[row]) out.jump[row] = rise, out.jump_merges[row] = merges_before;
    cursor.largest = size;
}

// The merges at which the next snapshot is due. After the last, a replica may run on to one cluster.
INLINE int due_merges(const Job& job, const Output& out, int row, const Cursor& cursor) {
    const i64 due = (job.is_from_jump ? out.jump_merges[row] : 0) + job.merges[cursor.snapshot];
    return due < 0 ? 0 : due < job.n ? (int)due : job.n - 1;
}

// Whether a snapshot is due now.
// `t` is the time of a firing that has absorbed nothing yet, or else of the last one.
INLINE bool is_due(const Job& job, const Output& out, int row, const Cursor& cursor, double t) {
    return cursor.snapshot < job.snapshots &&
           (due_merges(job, out, row, cursor) == cursor.merges || t > job.times[cursor.snapshot]);
}

// Whether all is recorded. No later jump can be larger than all that lies outside the largest cluster.
INLINE bool is_done(const Job& job, const Output& out, int row, const Cursor& cursor) {
    return cursor.snapshot == job.snapshots &&
           (cursor.largest == job.n || job.n - cursor.largest <= out.jump[row]);
}

// The firings since a replica became one cluster. It is not followed then, but fires once a period.
INLINE i64 lone_firings(const Job& job, const Cursor& cursor, double t) {
    if (cursor.merges < job.n - 1 || !job.is_by_time) return 0;
    return (i64)((job.times[cursor.snapshot] - t) / wait_for(job, 1.0));
}

// The place of a row's next snapshot in an array with a value for each row and snapshot.
INLINE i64 cell_of(const Job& job, int row, const Cursor& cursor) {
    return (i64)row * job.snapshots + cursor.snapshot;
}

// Keeps `t` as the time of synchrony, if the replica is one cluster and has no such time yet.
INLINE void note_synchrony(const Job& job, const Output& out, int row, int merges, double t) {
    if (out.synchrony && merges == job.n - 1 && out.synchrony[row] == 0.0) out.synchrony[row] = t;
}

// Records the part of a snapshot that needs no cluster's size.
INLINE void record_clock(const Job& job, const Output& out, int row, const Cursor& cursor, double t) {
    const i64 cell = cell_of(job, row, cursor);
    if (out.t) out.t[cell] = t;
    if (out.merges) out.merges[cell] = cursor.merges;
    if (out.firings) out.firings[cell] = cursor.firings + lone_firings(job, cursor, t);
    note_synchrony(job, out, row, cursor.merges, t);
}

// Whether any of the recorded arrays needs the sizes of the clusters.
INLINE bool records_sizes(const Output& out) {
    return out.counts || out.pooled_counts || out.largest || out.moment || out.second;
}

// The histogram of one snapshot: the replica's own, or the one that it shares with its block.
struct Histogram {
    u32* own;
    u64* pooled;

    INLINE Histogram(const Job& job, const Output& out, int row, const Cursor& cursor) {
        const int first_block = job.first_replica >> job.pool_shift;
        const int block = ((job.first_replica + row) >> job.pool_shift) - first_block;
        own = out.counts ? out.counts + cell_of(job, row, cursor) * job.bins : nullptr;
        pooled = (u64*)out.pooled_counts;
        if (pooled) pooled += cell_of(job, block, cursor) * job.bins;
    }

    // Several threads may add at once. These are whole numbers, so their order changes nothing.
    INLINE void add(const Job& job, int size, int clusters) const {
        const int bin = bin_of(job, size);
        if (own) atomicAdd(own + bin, (u32)clusters);
        if (pooled) atomicAdd(pooled + bin, (u64)clusters);
    }
};

// The sizes of the two largest clusters among those that were added.
struct TwoLargest {
    int largest = 0, second = 0;

    INLINE void join(TwoLargest other) {
        second = max(max(second, other.second), min(largest, other.largest));
        largest = max(largest, other.largest);
    }

    INLINE void add(int size, int clusters) { join({size, clusters > 1 ? size : 0}); }

    INLINE void record(const Output& out, i64 cell) const {
        if (out.largest) out.largest[cell] = largest;
        if (out.second) out.second[cell] = second;
    }
};

constexpr int MOMENTS = 3;

// Sums of the squares, the cubes and the fourth powers of sizes.
struct Powers {
    double sums[MOMENTS];
};

INLINE Powers powers_of(int size, int clusters) {
    const double s = size, squares = clusters * (s * s);
    return {{squares, squares * s, squares * s * s}};
}

// Records a snapshot of `small` sizes given as cumulative counts, a list of other clusters, and one
// held apart. Sizes of 0 are empty slots. The sums run in that order, which the bits depend on.
INLINE void record(const Job& job, const Output& out, int row, const Cursor& cursor,
                   Column<int> cumulative, int small, Column<int> listed, int length, int held,
                   double t) {
    record_clock(job, out, row, cursor, t);
    if (!records_sizes(out)) return;
    const Histogram histogram(job, out, row, cursor);
    TwoLargest two_largest;
    Powers moments{};
    int smaller = 0;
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
        histogram.add(job, size, clusters);
        two_largest.add(size, clusters);
        const Powers powers = powers_of(size, clusters);
        for (int k = 0; k < MOMENTS; ++k) moments.sums[k] += powers.sums[k];
    }
    const i64 cell = cell_of(job, row, cursor);
    two_largest.record(out, cell);
    if (!out.moment) return;
    for (int k = 0; k < MOMENTS; ++k) out.moment[MOMENTS * cell + k] = moments.sums[k];
}
