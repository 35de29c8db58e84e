// The arguments that every kernel takes. gpusync/engines/cuda/engine.py passes them in this order.
#pragma once

using u32 = unsigned int;
using u64 = unsigned long long;
using i64 = long long;

#define INLINE __device__ __forceinline__

struct Job {
    u64 seed;
    u32 stream;
    int n, first_replica, replicas, pool_shift;
    double window_unit;
    int window_size_cap;
    double leak;
    int goal;
    const i64* merges;    // a snapshot is due at so many merges,
    const double* times;  // or before the first firing after this time
    int snapshots;
    const i64* bin_tops;
    int bins;
};

// Zeroed, with a row for each replica. Those that are not recorded are null.
struct Output {
    u32* counts;
    i64* pooled_counts;  // a row for each block, from that of the first replica on
    i64* largest;
    double *moment, *t;
    i64* merges;
    double* voltage;
    int* cluster_size;
};

#define KERNEL_PARAMETERS                                                                      \
    u64 seed, u32 stream, int n, int first_replica, int replicas, int pool_shift,              \
        double window_unit, int window_size_cap, double leak, int goal, const i64 *merges,     \
        const double *times, int snapshots, const i64 *bin_tops, int bins, u32 *counts,        \
        i64 *pooled_counts, i64 *largest, double *moment, double *t, i64 *merges_so_far,       \
        double *voltage, int *cluster_size, i64 *cursors, int *integers, double *reals,        \
        int uses_shared, int budget
#define JOB                                                                                    \
    Job{seed, stream, n, first_replica, replicas, pool_shift, window_unit, window_size_cap,    \
        leak, goal, merges, times, snapshots, bin_tops, bins}
#define OUTPUT \
    Output{counts, pooled_counts, largest, moment, t, merges_so_far, voltage, cluster_size}

// One replica's column of a table whose rows run over replicas, so that a warp's reads coalesce.
template <typename T>
struct Column {
    T* first;
    int stride;
    INLINE T& operator[](int index) const { return first[(i64)index * stride]; }
    INLINE Column from(int index) const { return {&(*this)[index], stride}; }
};

// Where a replica stands between launches. All zero before the first.
struct Cursor {
    i64 counter;
    int merges, snapshot;
    INLINE static Cursor load(Column<i64> at) { return {at[0], (int)at[1], (int)at[2]}; }
    INLINE void save(Column<i64> at) const { at[0] = counter, at[1] = merges, at[2] = snapshot; }
};
