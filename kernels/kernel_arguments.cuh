// What every kernel is given, and how it keeps a replica between launches.
#pragma once
// Job, Output and Arguments, which gpusync/engines/cuda/arguments.py writes.
#include "arguments.cuh"

using u32 = unsigned int;
using u64 = unsigned long long;
using i64 = long long;

#ifndef REAL
#define REAL double  // or float, for a kernel that has both precisions
#endif

#define INLINE __device__ __forceinline__

// One replica's column of a table whose rows run over replicas, so that a warp's reads coalesce.
template <typename T>
struct Column {
    T* first;
    int stride;
    INLINE T& operator[](int index) const { return first[(i64)index * stride]; }
    INLINE Column from(int index) const { return {&(*this)[index], stride}; }
};

// Where a replica stands between launches, in the order of gpusync/engines/cuda/geometry.py.
// All zero before the first.
struct Cursor {
    i64 counter, firings;
    int merges, snapshot;
    int largest;  // or N, which no cluster outgrows, if the jump is not sought

    INLINE static Cursor load(const Arguments& given, int row) {
        const Column<i64> at{given.cursors + row, given.job.replicas};
        const int largest = at[4] ? (int)at[4] : given.job.seeks_jump ? 1 : given.job.n;
        return {at[0], at[1], (int)at[2], (int)at[3], largest};
    }

    INLINE void save(const Arguments& given, int row, bool is_done) const {
        const Column<i64> at{given.cursors + row, given.job.replicas};
        at[0] = counter, at[1] = firings, at[2] = merges, at[3] = snapshot, at[4] = largest;
        at[5] = is_done;
    }
};
