// The product rule, with the largest cluster held apart. gpusync/engines/cpu/product_rule.py
// explains the weights.
#define COUNTERS 2
#include "aggregation.cuh"

struct Edge {
    int first, second, size, other_size;  // its ends' oscillators (the second -1 if held), and sizes
    INLINE i64 product() const { return (i64)size * other_size; }
};

INLINE Edge draw_edge(const Urn& urn, int held, int n, u64 one_end, u64 other_end) {
    const int first = owner_of(one_end, n - held), size = urn.size_holding(first);
    const i64 drawn = below(other_end, (u32)n + held - 1) - 2 * (i64)held;
    if (drawn < 0) return {first, -1, size, held};
    const int second = (int)drawn + (drawn >= first);
    return {first, second, size, urn.size_holding(second)};
}

INLINE int rule(const Job& job, Urn& urn, int& held, int clusters, const u64* bits) {
    const double inside = (double)held * (held > 0 ? held - 1 : 0);
    const double which = uniform(bits[0]) * ((double)job.n * (job.n - 1) + inside);
    Edge edge = draw_edge(urn, held, job.n, bits[0], bits[1]);
    if (which >= 2 * inside) {
        const Edge other = draw_edge(urn, held, job.n, bits[2], bits[3]);
        if (other.product() < edge.product()) edge = other;
    } else if (which < inside && edge.product() == (i64)held * held) {
        return 0;
    }
    const auto [first, second, size, other_size] = edge;
    if (second < 0) {
        held += urn.take_by_size(first);
        return held;
    }
    if (size == other_size && urn.share_cluster(first, second, size)) return 0;
    urn.take_by_size(first > second ? first : second);
    urn.take_by_size(first > second ? second : first);
    const int merged = size + other_size;
    urn.put(merged < held ? merged : held);
    held = merged < held ? held : merged;
    return merged;
}
