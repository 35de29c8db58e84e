// Runs any model without a clock, one replica a thread, as in gpusync/engines/cpu/aggregation.py.
// The including file defines `rule`, which makes one step. It takes what a rule takes on the CPU,
// changes `urn` and `held` in place, and returns the size of the cluster that it has made, or 0.
// Workspace columns. Integers: held, length, both running totals, the list, its tree.
#pragma once
#include "urn.cuh"
#include "random.cuh"
#include "recording.cuh"

INLINE int rule(const Job& job, Urn& urn, int& held, int clusters, const u64* bits);

#ifndef COUNTERS
#define COUNTERS 1  // The Philox counters that a step takes. Each gives two of the rule's `bits`.
#endif

extern "C" __global__ void __launch_bounds__(128, 5) advance(const Arguments given) {
    const Job& job = given.job;
    const Output& out = given.out;
    int budget = given.budget;
    const int row = blockIdx.x * blockDim.x + threadIdx.x;
    if (row >= job.replicas) return;
    const Column<int> saved{given.integers + row, job.replicas};
    const Column<int> saved_counts = saved.from(2), saved_mass = saved.from(2 + SMALL_SIZES);
    Cursor cursor = Cursor::load(given, row);
    if (is_done(job, out, row, cursor)) return;

    Urn urn;
    urn.listed = saved.from(2 + 2 * SMALL_SIZES);
    urn.tree = urn.listed.from(job.n / (SMALL_SIZES + 1) + 1);
    int held = 0;
    if (cursor.counter == 0) {
        urn.length = 0;
        urn.cumulative.fill(job.n);
        urn.mass.fill(job.n);
    } else {
        held = saved[0];
        urn.length = saved[1];
        urn.cumulative.load(saved_counts);
        urn.mass.load(saved_mass);
    }

    while (!is_done(job, out, row, cursor) && budget > 0) {
        const int due = due_merges(job, out, row, cursor);
        while (cursor.merges < due && budget > 0) {
            u64 bits[2 * COUNTERS];
#pragma unroll
            for (int index = 0; index < COUNTERS; ++index) {
                const Words words = draw_words(job, job.stream, cursor.counter++, row);
                bits[2 * index] = words.first(), bits[2 * index + 1] = words.second();
            }
            const int merged = rule(job, urn, held, job.n - cursor.merges, bits);
            note_merge(out, row, cursor, cursor.merges, merged);
            cursor.merges += merged > 0;
            --budget;
        }
        urn.cumulative.save(saved_counts);
        if (is_due(job, out, row, cursor, 0.0)) {
            record(job, out, row, cursor, saved_counts, SMALL_SIZES, urn.listed, urn.length,
                   held, 0.0);
            ++cursor.snapshot;
            budget -= SMALL_SIZES + urn.length;
        }
    }

    saved[0] = held;
    saved[1] = urn.length;
    urn.mass.save(saved_mass);
    cursor.save(given, row, is_done(job, out, row, cursor));
}
