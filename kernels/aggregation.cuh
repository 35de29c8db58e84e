// Runs any model without a clock, one replica a thread, as in gpusync/engines/cpu/aggregation.py.
// The including file defines `rule`, which makes one step. It takes what a rule takes on the CPU,
// changes `urn` and `held` in place, and returns the size of the cluster that it has made, or 0.
#pragma once
#include "urn.cuh"
#include "random.cuh"
#include "recording.cuh"

INLINE int rule(const Job& job, Urn& urn, int& held, int clusters, const u64* bits);

#ifndef COUNTERS
#define COUNTERS 1  // The Philox counters that a step takes. Each gives two of the rule's `bits`.
#endif

#ifndef RESIDENT_BLOCKS
#define RESIDENT_BLOCKS 5  // On each multiprocessor. A rule that needs more registers asks for fewer.
#endif

extern "C" __global__ void __launch_bounds__(128, RESIDENT_BLOCKS) advance(const Arguments given) {
    const Job& job = given.job;
    const Output& out = given.out;
    int budget = given.budget;
    const int row = blockIdx.x * blockDim.x + threadIdx.x;
    if (row >= job.replicas) return;
    const auto saved = workspace_in_columns<UrnWorkspace>(given, row);
    Cursor cursor = Cursor::load(given, row);
    if (is_done(job, out, row, cursor)) return;

    Urn urn;
    urn.listed = saved.listed();
    urn.tree = saved.tree();
    int held = 0;
    if (cursor.counter == 0) {
        urn.length = 0;
        urn.cumulative.fill(job.n);
        urn.mass.fill(job.n);
    } else {
        held = saved.held();
        urn.length = saved.length();
        urn.cumulative.load(saved.cumulative());
        urn.mass.load(saved.mass());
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
        urn.cumulative.save(saved.cumulative());
        if (is_due(job, out, row, cursor, 0.0)) {
            record(job, out, row, cursor, saved.cumulative(), SMALL_SIZES, urn.listed, urn.length,
                   held, 0.0);
            ++cursor.snapshot;
            budget -= SMALL_SIZES + urn.length;
        }
    }

    saved.held() = held;
    saved.length() = urn.length;
    urn.mass.save(saved.mass());
    cursor.save(given, row, is_done(job, out, row, cursor));
}
