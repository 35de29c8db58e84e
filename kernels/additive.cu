// K_ij = i, as in gpusync/engines/cpu/additive.py.
#include "aggregation.cuh"

INLINE bool rule(Pool& pool, int& held, int n, int clusters, u64 first, u64 second) {
    const int drawn = pool.take_by_size(below(first, n));
    const int partner = pool.take_uniform(below(second, clusters - 1));
    pool.put(drawn + partner);
    return true;
}
