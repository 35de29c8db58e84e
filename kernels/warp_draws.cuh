// The random numbers of a replica's coming steps, which the lanes of a warp draw ahead together.
// One call of Philox serves two steps, so the lanes draw 64 at a time. No draw is made twice, however
// few steps of a round are kept.
#pragma once
#include "random.cuh"
#include "warp.cuh"

template <typename Real>
struct alignas(16) Draw {
    u64 bits;
    Real log;  // of the uniform number that the bits give
};

template <typename Real>
struct DrawQueue {
    // Room for 64 new draws, 31 that are waiting, and the 32 that a slow lane may still be reading.
    static constexpr u32 CAPACITY = 4 * LANES;

    int waiting = 0;  // the draws that are ready, from the replica's next step on

    // The draw of step `counter + lane()`. It needs the whole warp.
    INLINE Draw<Real> for_my_step(const Job& job, int row, i64 counter) {
        static __shared__ Draw<Real> ring[CAPACITY];
        if (in_any_lane(waiting < LANES)) {
            const i64 first_new = counter + waiting, pair = (first_new >> 1) + lane();
            const Words words = draw_words(job, job.stream, pair, row);
            Draw<Real>* mine = ring + 2 * (u32)pair % CAPACITY;
            mine[0] = {words.first(), log_of_uniform<Real>(words.first())};
            mine[1] = {words.second(), log_of_uniform<Real>(words.second())};
            waiting += 2 * LANES - (int)(first_new & 1);  // a launch can begin in the middle of a pair
            __syncwarp();
        }
        return ring[((u32)counter + lane()) % CAPACITY];
    }

    INLINE void use_up(int steps) { waiting -= steps; }
};
