// How the 32 threads of a warp, its lanes, work together in a kernel whose block is one warp.
// A set of lanes is a u32 with a bit for each.
//
// A function that "needs the whole warp" must be reached by all 32 lanes at the same place, so never
// call one under a condition in which the lanes differ, nor to the right of such an && or ||.
// Only __syncwarp orders memory: put one between a lane's write and another lane's read or write.
#pragma once
#include "types.cuh"

constexpr int LANES = 32, LAST_LANE = LANES - 1;
constexpr u32 ALL_LANES = ~0u;

INLINE int lane() { return threadIdx.x; }
INLINE u32 lanes_before(int other) { return (1u << other) - 1; }
INLINE u32 lanes_up_to(int other) { return (2u << other) - 1; }
INLINE bool includes(u32 lanes, int other) { return lanes >> other & 1; }
INLINE int first_of(u32 lanes) { return __ffs(lanes) - 1; }
INLINE int last_of(u32 lanes) { return LAST_LANE - __clz(lanes); }  // -1 if there is none

// Everything below needs the whole warp.

INLINE u32 lanes_with(bool condition) { return __ballot_sync(ALL_LANES, condition); }
INLINE bool in_any_lane(bool condition) { return __any_sync(ALL_LANES, condition); }

// The value that lane `source` passes to this call. Lanes count round, so -1 is the last one.
template <typename T>
INLINE T from_lane(int source, T value) { return __shfl_sync(ALL_LANES, value, source); }

// The sum over this lane and those before it. Floats are not added in the order of the lanes.
template <typename T>
INLINE T running_sum(T value) {
#pragma unroll
    for (int span = 1; span < LANES; span *= 2) {
        const T earlier = __shfl_up_sync(ALL_LANES, value, span);
        if (lane() >= span) value += earlier;
    }
    return value;
}

// An array of every lane's value, which holds until the next call with the same type.
template <typename T>
INLINE const T* values_of_all_lanes(T value) {
    alignas(16) static __shared__ T values[LANES];
    __syncwarp();  // a lane may still be reading those of the last call
    values[lane()] = value;
    __syncwarp();
    return values;
}
