// K_ij = i, as in gpusync/engines/cpu/additive.py.
#include "aggregation.cuh"

INLINE int rule(const Job& job, Urn& urn, int& held, int clusters, const u64* bits) {
    const int drawn = urn.take_by_size(below(bits[0], job.n));
    const int partner = urn.take_uniform(below(bits[1], clusters - 1));
    urn.put(drawn + partner);
    return drawn + partner;
}
