// A snapshot, taken by all lanes of a warp together. It gives the bits of `record` in recording.cuh.
#pragma once
#include "recording.cuh"
#include "warp_counts.cuh"

// Records the counted clusters, those in a list, and one held apart. It needs the whole warp.
INLINE void record_together(const Job& job, const Output& out, int row, const Cursor& cursor,
                            WarpCounts cumulative, Column<int> listed, int length, int held, double t) {
    if (lane() == 0) record_clock(job, out, row, cursor, t);
    if (!records_sizes(out)) return;
    const Histogram histogram(job, out, row, cursor);
    const int of_next_size = cumulative.up_to(lane() + 1) - cumulative.mine;
    TwoLargest two_largest;
    double moment = 0.0;  // lane k sums moment k
    // The entries are the small sizes, at negative indices, then the list, then the held cluster.
    for (int first = -SMALL_SIZES; first <= length; first += LANES) {
        const int index = first + lane();
        const int clusters = index < 0 ? of_next_size : index <= length;
        int size = 0;
        if (clusters > 0) {
            size = index < 0 ? lane() + 1 : index < length ? listed[index] : held;
            histogram.add(job, size, clusters);
            two_largest.add(size, clusters);
        }
        // Fourth powers round from a size of 9,742 on, so they must be added in the entries' order.
        const Powers* powers = values_of_all_lanes(powers_of(size, clusters));
        for (int source = 0; source < LANES; ++source) moment += powers[source].sums[lane() % MOMENTS];
    }
    for (int span = 1; span < LANES; span *= 2) {
        const int partner = lane() ^ span;
        two_largest.join({from_lane(partner, two_largest.largest), from_lane(partner, two_largest.second)});
    }
    const i64 cell = cell_of(job, row, cursor);
    if (lane() == 0) two_largest.record(out, cell);
    if (out.moment && lane() < MOMENTS) out.moment[MOMENTS * cell + lane()] = moment;
}
