// K_ij = 1, as in gpusync/engines/cpu/constant.py.
#include "aggregation.cuh"

INLINE bool rule(Pool& pool, int& held, int n, int clusters, const u64* bits) {
    const int drawn = pool.take_uniform(below(bits[0], clusters));
    const int partner = pool.take_uniform(below(bits[1], clusters - 1));
    pool.put(drawn + partner);
    return true;
}
