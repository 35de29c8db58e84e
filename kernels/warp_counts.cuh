// The counts of a replica's clusters, spread over the lanes of a warp. They do for lazy_warp.cu what
// small_sizes.cuh does for one thread. Every function with a `from_lane` or a `lanes_with` in it
// needs the whole warp.
//
// A cluster's kind is its size if that is small, and LISTED otherwise. The clusters are numbered in
// the order of their kinds, and the listed ones in the order of their list.
#pragma once
#include "kernel_arguments.cuh"
#include "warp.cuh"

constexpr int LISTED = SMALL_SIZES + 1;
constexpr int NO_CLUSTER = LAST_LANE;  // a kind above all others, which no count in use includes
static_assert(LISTED < NO_CLUSTER, "each kind needs a lane");

INLINE int kind_of(u32 size) { return (int)min(size, (u32)LISTED); }

// Lane k holds the number of clusters whose kind is k or less. So lane 0 holds 0.
struct WarpCounts {
    int mine;

    INLINE int up_to(int kind) const { return from_lane(kind, mine); }
    INLINE int all() const { return up_to(SMALL_SIZES); }  // the small clusters

    INLINE void fill(int singles) { mine = lane() > 0 ? singles : 0; }
    INLINE void load(Column<int> saved) { mine = holds_small_size() ? saved[lane() - 1] : 0; }
    INLINE void save(Column<int> saved) const {
        if (holds_small_size()) saved[lane() - 1] = mine;
    }

    INLINE static bool holds_small_size() { return lane() >= 1 && lane() <= SMALL_SIZES; }
};

// Gives lane k the lanes whose kind is k or less. It compares all pairs at once, a bit at a time.
INLINE u32 lanes_with_kind_up_to_mine(int kind) {
    u32 lanes = ALL_LANES;
#pragma unroll
    for (int bit = 1; bit < LANES; bit *= 2) {
        const u32 clear = lanes_with(!(kind & bit)), mine = lane() & bit ? ALL_LANES : 0;
        lanes = (lanes & clear) | ((lanes | clear) & mine);
    }
    return lanes;
}

// The counts in the middle of a round, in which each lane takes a cluster out and may put one back.
struct RoundCounts {
    WarpCounts at_start;
    u32 takers, putters;  // lane k holds the lanes that take, or put back, a kind of k or less

    INLINE static RoundCounts of(WarpCounts at_start, int kind_taken, int kind_put) {
        return {at_start, lanes_with_kind_up_to_mine(kind_taken), lanes_with_kind_up_to_mine(kind_put)};
    }

    // The clusters of that kind or less, as this lane finds them after the lanes before it.
    INLINE int up_to(int kind) const {
        const u32 earlier = lanes_before(lane());
        return at_start.up_to(kind) - __popc(from_lane(kind, takers) & earlier) +
               __popc(from_lane(kind, putters) & earlier);
    }

    // The counts after the lanes up to `last`, where that one puts back `last_kind_put` after all.
    INLINE WarpCounts after(int last, int last_kind_put) const {
        const int put = __popc(putters & lanes_before(last)) + (last_kind_put <= lane());
        return {at_start.mine + put - __popc(takers & lanes_up_to(last))};
    }
};

// Where a cluster is among the counts.
struct Position {
    int kind;
    int place;  // in the list. It means nothing for a small cluster
};

// Finds the cluster with the number `owner` by bisection, in WarpCounts or RoundCounts.
template <typename Counts>
INLINE Position position_of(int owner, const Counts& counts) {
    const int small = counts.up_to(SMALL_SIZES);
    int passed = 0;  // the kinds that end before it
#pragma unroll
    for (int span = SMALL_SIZES / 2; span > 0; span /= 2) {
        if (counts.up_to(passed + span) <= owner) passed += span;
    }
    return {owner >= small ? LISTED : passed + 1, owner - small};
}

// Finds the same as `position_of`, but sooner if every lane's cluster is of the kind that it expects.
INLINE Position position_expecting(int kind, int owner, const RoundCounts& counts) {
    const int first = counts.up_to(kind - 1), end = counts.up_to(kind);
    const bool is_smaller = owner < first, is_larger = kind < LISTED && owner >= end;
    if (in_any_lane(is_smaller || is_larger)) return position_of(owner, counts);
    return {kind, owner - first};
}
