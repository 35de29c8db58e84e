// K_ij = 1, as in gpusync/engines/cpu/constant.py.
#include "aggregation.cuh"

INLINE int rule(const Job& job, Urn& urn, int& held, int clusters, const u64* bits) {
    const int drawn = urn.take_uniform(below(bits[0], clusters));
    const int partner = urn.take_uniform(below(bits[1], clusters - 1));
    urn.put(drawn + partner);
    return drawn + partner;
}
