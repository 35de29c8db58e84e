// Random graphs by a plain union-find: union by size, with path halving.
// It records nothing, and makes `merges` merges among n oscillators, in `parent`.
#include <stdint.h>

enum { AHEAD = 64 };  // oscillators drawn early, so that they can be prefetched

typedef struct {
    uint64_t state;
    uint32_t n, queue[AHEAD], next;
    int32_t* parent;  // or minus the size, at a root
    int prefetches;
} Graph;

static inline uint32_t draw(Graph* graph) {  // splitmix64, by Steele, Lea and Flood
    uint64_t z = graph->state += 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return (uint32_t)((z >> 32) * graph->n >> 32);
}

static inline int32_t random_root(Graph* graph) {
    int32_t *parent = graph->parent, node = draw(graph);
    if (graph->prefetches) {
        uint32_t* slot = &graph->queue[graph->next++ % AHEAD];
        const int32_t earlier = *slot;
        __builtin_prefetch(&parent[*slot = node]);
        node = earlier;
    }
    while (parent[node] >= 0) {
        if (parent[parent[node]] >= 0) parent[node] = parent[parent[node]];
        node = parent[node];
    }
    return node;
}

// Returns the size of the largest cluster.
int32_t grow(int32_t* parent, int32_t n, int32_t merges, uint64_t seed, int edges, int prefetches) {
    Graph graph = {.state = seed, .n = n, .parent = parent, .prefetches = prefetches};
    for (int32_t node = 0; node < n; ++node) parent[node] = -1;
    for (int slot = 0; slot < AHEAD; ++slot) graph.queue[slot] = draw(&graph);
    int32_t largest = 1;
    while (merges) {
        int32_t a = random_root(&graph), b = random_root(&graph);
        if (edges == 2) {  // the product rule
            const int32_t c = random_root(&graph), d = random_root(&graph);
            if ((int64_t)parent[c] * parent[d] < (int64_t)parent[a] * parent[b]) a = c, b = d;
        }
        if (a == b) continue;
        const int32_t larger = parent[a] < parent[b] ? a : b, smaller = a ^ b ^ larger;
        parent[larger] += parent[smaller];
        parent[smaller] = larger;
        if (-parent[larger] > largest) largest = -parent[larger];
        --merges;
    }
    return largest;
}
