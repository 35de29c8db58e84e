// What every kernel is given, and how it keeps a replica between launches.
#pragma once
// Job, Output and Arguments, which gpusync/engines/cuda/arguments.py writes.
#include "arguments.cuh"

using u32 = unsigned int;
using u64 = unsigned long long;
using i64 = long long;

#define INLINE __device__ __forceinline__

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
