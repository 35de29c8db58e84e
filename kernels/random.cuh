// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and what is drawn from it, as in
// gpusync/engines/cpu/random.py. gpusync/models/streams.py lays out the counter.
#pragma once
#include "elementary.cuh"
#include "kernel_arguments.cuh"

struct Words {
    u32 x0, x1, x2, x3;
    INLINE u64 first() const { return x0 | ((u64)x1 << 32); }
    INLINE u64 second() const { return x2 | ((u64)x3 << 32); }
    INLINE u32 operator[](int i) const { return i == 0 ? x0 : i == 1 ? x1 : i == 2 ? x2 : x3; }
};

INLINE Words philox(Words x, u64 key) {
    u32 key0 = (u32)key, key1 = (u32)(key >> 32);
#pragma unroll
    for (int round = 0; round < 10; ++round) {
        const u64 product0 = (u64)x.x0 * 0xD2511F53u, product1 = (u64)x.x2 * 0xCD9E8D57u;
        x = {(u32)(product1 >> 32) ^ x.x1 ^ key0, (u32)product1,
             (u32)(product0 >> 32) ^ x.x3 ^ key1, (u32)product0};
        key0 += 0x9E3779B9u;
        key1 += 0xBB67AE85u;
    }
    return x;
}

// The 128 random bits at that counter of a replica's stream.
INLINE Words draw_words(const Job& job, u32 stream, i64 counter, int row) {
    const u32 high = (u32)(counter >> 32) | (stream << 24);
    return philox({(u32)counter, high, (u32)(job.first_replica + row), (u32)job.n}, job.seed);
}

// The middle of one of 2^52 equal cells of (0, 1).
INLINE double uniform(u64 bits) {
    return from_bits((bits >> 12) | Format<double>::ONE) - (1.0 - 0x1p-53);
}

// ln U, for the uniform number U in (0, 1) that those bits give.
template <typename Real>
INLINE Real log_of_uniform(u64 bits) {
    if constexpr (IS_SINGLE<Real>) {
        // Near 1, U - 1 comes from the complement of the bits, and keeps its digits.
        const int high = (int)(bits >> 32), flip = high >> 31;
        const int low = (int)(((u32)bits ^ flip) >> 1);
        const float to_end = (float)(high ^ flip) * 0x1p-32f + (float)(low | 1) * 0x1p-63f;
        SplitLog<float> split = split_log(flip ? 1 - to_end : to_end);
        if (split.octaves == 0) split.f = -to_end;
        return split.joined();
    } else {
        return split_log(uniform(bits)).joined();
    }
}

// A uniform whole number below `count`: floor(bits * count / 2^64).
INLINE u32 below(u64 bits, u32 count) {
    return (u32)(((bits >> 32) * count + __umulhi((u32)bits, count)) >> 32);
}

// Which of the other clusters a draw picks: its bytes read backwards.
INLINE int owner_of(u64 draw, int others) {
    const u64 high = __byte_perm((u32)draw, 0, 0x0123);
    return (int)below((high << 32) | __byte_perm((u32)(draw >> 32), 0, 0x0123), (u32)others);
}
