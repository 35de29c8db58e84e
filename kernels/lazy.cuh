// What the two kernels of the lazy method share: a replica's start, its saving between launches, and
// its loop of snapshots. lazy.cu makes the steps with a thread, and lazy_warp.cu with a warp.
// gpusync/engines/cpu/lazy.py describes the method.
#pragma once
#include "pulses.cuh"
#include "random.cuh"
#include "recording.cuh"

// The firing that is under way. With the sizes of the other clusters, it is all of a replica.
template <typename Real>
struct Firing {
    int others;       // how many clusters there are besides the firer
    int firer;        // its size, with all that it has absorbed
    Sum<Real> depth;  // -ln of the last voltage looked at
    Sum<Real> t;
    Real window;

    // Makes a replica's first step, which only finds when the first oscillator fires.
    INLINE static Firing first(const Job& job, int row) {
        const Real log = log_of_uniform<Real>(draw_words(job, job.stream, 0, row).first());
        const Real t = wait_for(job, one_minus_exp(-log / (Real)job.n));
        return {job.n - 1, 1, {0, 0}, {t, 0}, window_of<Real>(job, 1)};
    }

    INLINE static Firing load(const LazyWorkspace& saved, int others) {
        return {others, saved.firer(), Sum<Real>::of(saved.depth(), saved.depth_correction()),
                Sum<Real>::of(saved.t(), saved.t_correction()), (Real)saved.window()};
    }

    INLINE void save(const LazyWorkspace& saved) const {
        saved.firer() = firer;
        saved.depth() = depth.total, saved.depth_correction() = depth.correction;
        saved.t() = t.total, saved.t_correction() = t.correction;
        saved.window() = window;
    }
};

// Where the steps must stop, because a snapshot may be due.
template <typename Real>
struct Stop {
    int others;
    Real deadline;

    INLINE bool is_reached(const Firing<Real>& firing) const {
        return firing.others <= others || firing.t.total > deadline;
    }
};

// Runs a replica for one launch. The cursor's counter counts its steps. A Replica has:
//   firing, cumulative, listed   its state; `cumulative` can fill, load, save and count `all`
//   make_steps(...)              makes a few steps, none past the stop, and gives their cost
//   record_snapshot(...)
//   agreed(condition)            gives back a condition that is the same in all of its threads
//   is_chosen_to_save()          is true in one of its threads
template <typename Real, typename Replica>
INLINE void advance_replica(const Arguments& given, int row, const LazyWorkspace& saved) {
    const Job& job = given.job;
    const Output& out = given.out;
    Cursor cursor = Cursor::load(given, row);
    if (Replica::agreed(is_done(job, out, row, cursor))) return;

    Replica replica;
    Firing<Real>& firing = replica.firing;
    replica.listed = saved.listed();
    if (cursor.counter == 0) {
        firing = Firing<Real>::first(job, row);
        replica.cumulative.fill(job.n - 1);
        cursor.counter = 1;
    } else {
        firing = Firing<Real>::load(saved, job.n - 1 - cursor.merges);
        replica.cumulative.load(saved.cumulative());
    }

    for (int budget = given.budget; Replica::agreed(budget > 0 && !is_done(job, out, row, cursor));) {
        const int due = due_merges(job, out, row, cursor);
        // A float t, without its correction, only tells when to look closer.
        const Real deadline = job.times[cursor.snapshot] * (IS_SINGLE<Real> ? 1 - 0x1p-20 : 1.0);
        const Stop<Real> stop{job.n - 1 - due, deadline};
        if (Replica::agreed(!is_due(job, out, row, cursor, firing.t.value()))) {
            do budget -= replica.make_steps(job, out, row, cursor, stop);
            while (Replica::agreed(budget > 0 && !stop.is_reached(firing)));
        }
        cursor.merges = job.n - 1 - firing.others;
        replica.cumulative.save(saved.cumulative());

        if (const double t = firing.t.value(); Replica::agreed(is_due(job, out, row, cursor, t))) {
            const int length = firing.others - replica.cumulative.all();
            const bool has_begun = due > 0 && t <= job.times[cursor.snapshot];  // the last firing
            cursor.firings = cursor.counter - cursor.merges - !has_begun;
            replica.record_snapshot(job, out, row, cursor, saved, length, cursor.merges ? t : 0.0);
            ++cursor.snapshot;
            budget -= SMALL_SIZES + length;
        }
    }

    if (!Replica::is_chosen_to_save()) return;
    cursor.firings = 0;  // each snapshot works it out anew, and not keeping it frees two registers
    firing.save(saved);
    cursor.save(given, row, is_done(job, out, row, cursor));
}
