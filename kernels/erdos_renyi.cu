// K_ij = ij, with the largest cluster held apart. gpusync/engines/cpu/erdos_renyi.py explains the weights.
#include "aggregation.cuh"

INLINE int rule(const Job& job, Urn& urn, int& held, int clusters, const u64* bits) {
    const int drawn = urn.take_by_size(below(bits[0], job.n - held));
    const i64 oscillator = below(bits[1], (u32)job.n + held) - 2 * (i64)held;
    if (oscillator < 0) {
        held += drawn;
        return held;
    }
    if (oscillator >= job.n - held - drawn) {
        urn.put(drawn);
        return 0;
    }
    const int merged = drawn + urn.take_by_size((int)oscillator);
    urn.put(merged < held ? merged : held);
    held = merged < held ? held : merged;
    return merged;
}
