// What the kernels need of CUDA, for g++. Blocks run one after another, so one set of globals can
// stand for a block's shared memory.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstring>

#include "fibers.h"

#define __global__
#define __device__
#define __shared__
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(...)

struct Index {
    unsigned x;
};
inline Index blockDim;
inline unsigned block_of[fibers::MOST];
#define threadIdx (Index{fibers::current()})
#define blockIdx (Index{block_of[fibers::current()]})

// The place in the kernel that called this function. Every function of a kernel is inlined, and -Og
// neither copies nor joins calls, so two calls of one helper are two places.
#define CALLER __builtin_return_address(0)

MACHINERY inline void __syncthreads() { fibers::barrier(CALLER); }

// The kernels that use the functions of a warp have blocks of one warp, and name all of its lanes.
constexpr unsigned WARP_SIZE = 32;

MACHINE_PART inline void require_whole_warp(unsigned lanes) {
    if (lanes == ~0u && fibers::count == WARP_SIZE) return;
    std::fputs("the host build serves only whole warps that are a block\n", stderr);
    std::_Exit(4);
}

MACHINERY inline void __syncwarp(unsigned lanes = ~0u) {
    require_whole_warp(lanes);
    fibers::barrier(CALLER);
}

// As on a GPU, votes and shuffles order no memory.
MACHINE_PART inline unsigned ballot(const void* place, unsigned lanes, bool condition) {
    static unsigned results[2];
    require_whole_warp(lanes);
    unsigned& result = results[fibers::all[fibers::running].meetings % 2];
    result = (fibers::running > 0 ? result : 0) | (unsigned)condition << fibers::running;
    fibers::meet(place);
    return result;
}

template <typename T>
MACHINE_PART inline T shuffle(const void* place, unsigned lanes, T value, unsigned source) {
    require_whole_warp(lanes);
    union {
        unsigned long long bits;
        T value;
    } word{};
    word.value = value;
    word.bits = fibers::meet(place, word.bits)[source % WARP_SIZE];
    return word.value;
}

MACHINERY inline unsigned __ballot_sync(unsigned lanes, bool is) { return ballot(CALLER, lanes, is); }
MACHINERY inline bool __any_sync(unsigned lanes, bool is) { return ballot(CALLER, lanes, is) != 0; }

template <typename T>
MACHINERY T __shfl_sync(unsigned lanes, T value, int source) {
    return shuffle(CALLER, lanes, value, source);
}

template <typename T>
MACHINERY T __shfl_up_sync(unsigned lanes, T value, unsigned span) {
    const unsigned lane = fibers::running;
    return shuffle(CALLER, lanes, value, lane >= span ? lane - span : lane);
}

// Whether the test has switched on the fault of this number, with KERNEL_FAULT in the environment.
// So a test can plant many faults in one build, and try them one by one.
inline const int chosen_fault = std::getenv("KERNEL_FAULT") ? std::atoi(std::getenv("KERNEL_FAULT")) : -1;
inline bool has_fault(int number) { return number == chosen_fault; }

// Atomics are relaxed, as on a GPU: they order no other access, so they cannot hide a missing barrier.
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
inline int __ffs(int x) { return __builtin_ffs(x); }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
using std::max, std::min;

inline unsigned __byte_perm(unsigned low, unsigned high, unsigned selector) {
    const unsigned long long bytes = (unsigned long long)high << 32 | low;
    unsigned result = 0;
    for (int i = 0; i < 4; ++i) result |= (bytes >> 8 * (selector >> 4 * i & 7) & 255) << 8 * i;
    return result;
}
