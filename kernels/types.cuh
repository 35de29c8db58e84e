// The few types and macros that every kernel uses.
#pragma once

using u32 = unsigned int;
using u64 = unsigned long long;
using i64 = long long;

#ifndef REAL
#define REAL double  // or float, for a kernel that has both precisions
#endif

#define INLINE __device__ __forceinline__

// An array whose entries lie `stride` apart, as in a column of a table.
template <typename T>
struct Column {
    T* first;
    int stride;
    INLINE T& operator[](i64 index) const { return first[index * stride]; }
    INLINE Column from(i64 index) const { return {&(*this)[index], stride}; }
};
