// Runs any model without a clock, one replica a thread, as in gpusync/engines/cpu/aggregation.py.
// The including file defines `rule`, which says whether its step merged two clusters.
// Workspace columns. Integers: held, length, both running totals, the list, its tree.
#pragma once
#include "pool.cuh"
#include "random.cuh"
#include "recording.cuh"

INLINE bool rule(Pool& pool, int& held, int n, int clusters, const u64* bits);

#ifndef COUNTERS
#define COUNTERS 1  // of Philox, for each step. Each gives two of its `bits`
#endif

extern "C" __global__ void __launch_bounds__(128, 5) advance(KERNEL_PARAMETERS) {
    const Job job = JOB;
    const Output out = OUTPUT;
    const int row = blockIdx.x * blockDim.x + threadIdx.x;
    if (row >= replicas) return;
    const Column<int> saved{integers + row, replicas};
    const Column<int> saved_counts = saved.from(2), saved_mass = saved.from(2 + SMALL_SIZES);
    Cursor cursor = Cursor::load({cursors + row, replicas});
    if (cursor.snapshot == snapshots) return;

    Pool pool;
    pool.listed = saved.from(2 + 2 * SMALL_SIZES);
    pool.tree = pool.listed.from(n / (SMALL_SIZES + 1) + 1);
    int held = 0;
    if (cursor.counter == 0) {
        pool.length = 0;
        pool.cumulative.fill(n);
        pool.mass.fill(n);
    } else {
        held = saved[0];
        pool.length = saved[1];
        pool.cumulative.load(saved_counts);
        pool.mass.load(saved_mass);
    }

    while (cursor.snapshot < snapshots && budget > 0) {
        for (const int due = (int)merges[cursor.snapshot]; cursor.merges < due && budget > 0;) {
            u64 bits[2 * COUNTERS];
#pragma unroll
            for (int index = 0; index < COUNTERS; ++index) {
                const Words words = draw_words(job, stream, cursor.counter++, row);
                bits[2 * index] = words.first(), bits[2 * index + 1] = words.second();
            }
            cursor.merges += rule(pool, held, n, n - cursor.merges, bits);
            --budget;
        }
        pool.cumulative.save(saved_counts);
        if (is_due(job, cursor, 0.0)) {
            record(job, out, row, cursor, saved_counts, SMALL_SIZES, pool.listed, pool.length,
                   held, 0.0);
            ++cursor.snapshot;
            budget -= SMALL_SIZES + pool.length;
        }
    }

    saved[0] = held;
    saved[1] = pool.length;
    pool.mass.save(saved_mass);
    cursor.save({cursors + row, replicas});
}
