// K_ij = 1, as in gpusync/engines/cpu/constant.py.
#include "aggregation.cuh"

INLINE bool rule(Pool& pool, int& held, int n, int clusters, u64 first, u64 second) {
    const int drawn = pool.take_uniform(below(first, clusters));
    const int partner = pool.take_uniform(below(second, clusters - 1));
    pool.put(drawn + partner);
    return true;
}
