// K_ij = i, as in gpusync/engines/cpu/additive.py.
#include "aggregation.cuh"

INLINE bool rule(Pool& pool, int& held, int n, int clusters, const u64* bits) {
    const int drawn = pool.take_by_size(below(bits[0], n));
    const int partner = pool.take_uniform(below(bits[1], clusters - 1));
    pool.put(drawn + partner);
    return true;
}
