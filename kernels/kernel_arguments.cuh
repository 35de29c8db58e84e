// How a kernel finds, in its arguments, what it keeps of a replica between launches.
// A replica's `row` is its place in the batch.
#pragma once
#include "arguments.cuh"

// The workspace of a replica that one thread runs. It is a column of a table whose rows run over the
// replicas, so that the threads of a warp read neighbouring words.
template <typename Workspace>
INLINE Workspace workspace_in_columns(const Arguments& given, int row) {
    const int replicas = given.job.replicas;
    return {{given.integers + row, replicas}, {given.reals + row, replicas}, given.job.n};
}

// The workspace of a replica that several threads run. Its words lie side by side.
template <typename Workspace>
INLINE Workspace workspace_in_one_piece(const Arguments& given, int row) {
    const int n = given.job.n;
    return {{given.integers + row * Workspace::count_integers(n), 1},
            {given.reals + row * Workspace::count_reals(n), 1}, n};
}

// Where a replica stands. Its slots are all zero before the first launch.
struct Cursor {
    i64 counter;  // the replica's position in its stream of random numbers
    i64 firings;
    int merges;
    int snapshot;  // the next one to be recorded
    int largest;   // the largest cluster so far, or N, which none outgrows, if the jump is not sought

    INLINE static Cursor load(const Arguments& given, int row) {
        const Column<i64> saved{given.cursors + row, given.job.replicas};
        const int largest = (int)saved[CursorSlot::largest];
        return {saved[CursorSlot::counter], saved[CursorSlot::firings], (int)saved[CursorSlot::merges],
                (int)saved[CursorSlot::snapshot],
                largest ? largest : given.job.seeks_jump ? 1 : given.job.n};
    }

    INLINE void save(const Arguments& given, int row, bool is_done) const {
        const Column<i64> saved{given.cursors + row, given.job.replicas};
        saved[CursorSlot::counter] = counter;
        saved[CursorSlot::firings] = firings;
        saved[CursorSlot::merges] = merges;
        saved[CursorSlot::snapshot] = snapshot;
        saved[CursorSlot::largest] = largest;
        saved[CursorSlot::is_done] = is_done;
    }
};
