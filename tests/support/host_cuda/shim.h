// What the kernels need of CUDA, for g++. Blocks run one after another, each on real threads,
// so one set of globals can stand for a block's shared memory.
#pragma once
#include <pthread.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#define __global__
#define __device__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(...)

struct Index {
    unsigned x;
};
inline thread_local Index threadIdx, blockIdx;
inline Index blockDim;

// Two barriers take turns. With one, ThreadSanitizer would order a thread that wakes late after
// those already waiting again, and so miss races.
inline pthread_barrier_t barriers[2];
inline int barrier_sites[2];
inline thread_local int turn;

// Threads that wait at different places would hang a GPU. Here they stop the launch.
inline void meet_at(int site) {
    turn ^= 1;
    if (threadIdx.x == 0) __atomic_store_n(&barrier_sites[turn], site, __ATOMIC_RELAXED);
    pthread_barrier_wait(&barriers[turn]);
    if (__atomic_load_n(&barrier_sites[turn], __ATOMIC_RELAXED) != site) {
        std::fputs("threads wait at different barriers\n", stderr);
        std::_Exit(4);
    }
}
#define __syncthreads() meet_at(__LINE__)

// Relaxed, as on a GPU: they order no other access, so they cannot hide a missing barrier.
template <typename T>
T atomicAdd(T* at, T amount) {
    return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED);
}

inline unsigned atomicMin(unsigned* at, unsigned value) {
    unsigned old = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (value < old &&
           !__atomic_compare_exchange_n(at, &old, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
    return old;
}

inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
inline double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }
inline unsigned __float_as_uint(float x) { return __builtin_bit_cast(unsigned, x); }
inline float __uint_as_float(unsigned x) { return __builtin_bit_cast(float, x); }
inline unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }

inline unsigned __byte_perm(unsigned low, unsigned high, unsigned selector) {
    const unsigned long long bytes = (unsigned long long)high << 32 | low;
    unsigned result = 0;
    for (int i = 0; i < 4; ++i) result |= (bytes >> 8 * (selector >> 4 * i & 7) & 255) << 8 * i;
    return result;
}
