// The lazy method, one replica a thread, as in gpusync/engines/cpu/lazy.py.
// Workspace columns. Integers: firer, cumulative counts, the list.
// Reals: depth and its correction, t and its correction, window.
#include "random.cuh"
#include "recording.cuh"
#include "pulses.cuh"
#include "small_sizes.cuh"

template <typename Real>
struct Replica {
    SmallTotals cumulative;  // of the clusters other than the firer
    Column<int> listed;
    int others, firer;
    Sum<Real> depth, t;  // depth is -ln of the last voltage looked at
    Real window;

    // Draws the next-highest voltage and its owner, which joins the firer or takes over from it.
    INLINE void step(const Job& job, u64 draw) {
        depth.add(-(log_of_uniform<Real>(draw) / (Real)others));
        const Real gap = one_minus_exp(depth.total);
        const bool absorbed = gap <= window;

        const int owner = owner_of(draw, others), small = cumulative.all();
        const int returned = absorbed ? 0 : firer;
        int size = cumulative.exchange(owner, returned), length = others - small;
        if (owner >= small) {
            size = listed[owner - small];
            listed[owner - small] = listed[--length];
        }
        if (returned > SMALL_SIZES) listed[length] = returned;

        firer += size - returned;
        others -= absorbed;
        // Adding 0 can move a correction into its total, and the CPU's lanes cannot skip that.
        if (IS_SINGLE<Real> || !absorbed) t.add(absorbed ? 0 : wait_for(job, gap));
        if (!absorbed) {
            window = window_of<Real>(job, size);
            depth = {0, 0};
        }
    }
};

template <typename Real>
INLINE void advance_replica(const Arguments& given, int row) {
    const Job& job = given.job;
    const Output& out = given.out;
    const Column<int> saved{given.integers + row, job.replicas};
    const Column<double> saved_reals{given.reals + row, job.replicas};
    Cursor cursor = Cursor::load(given, row);  // its counter counts steps
    if (is_done(job, out, row, cursor)) return;

    Replica<Real> replica;
    replica.listed = saved.from(1 + SMALL_SIZES);
    replica.others = job.n - 1 - cursor.merges;
    if (cursor.counter == 0) {  // the first step only finds when the first oscillator fires
        const u64 draw = draw_words(job, job.stream, 0, row).first();
        replica.cumulative.fill(job.n - 1);
        replica.firer = 1;
        replica.depth = {0, 0};
        replica.window = window_of<Real>(job, 1);
        replica.t = {wait_for(job, one_minus_exp(-log_of_uniform<Real>(draw) / (Real)job.n)), 0};
        cursor.counter = 1;
    } else {
        replica.cumulative.load(saved.from(1));
        replica.firer = saved[0];
        replica.depth = Sum<Real>::load(saved_reals);
        replica.t = Sum<Real>::load(saved_reals.from(2));
        replica.window = (Real)saved_reals[4];
    }

    // A warp's threads leave the inner loop one by one, and then take their snapshots together.
    for (int budget = given.budget; !is_done(job, out, row, cursor) && budget > 0;) {
        const int due = due_merges(job, out, row, cursor), others_at_snapshot = job.n - 1 - due;
        // A float t, without its correction, only tells when to look closer.
        const Real deadline = job.times[cursor.snapshot] * (IS_SINGLE<Real> ? 1 - 0x1p-20 : 1.0);
        bool goes_on = !is_due(job, out, row, cursor, replica.t.value());
        for (; goes_on && budget > 0; budget -= 2) {
            // One counter serves two steps. A snapshot can fall between them.
            const Words words = draw_words(job, job.stream, cursor.counter >> 1, row);
#pragma unroll
            for (int half = 0; half < 2; ++half) {
                if ((cursor.counter & 1) != half || !goes_on) continue;
                replica.step(job, half ? words.second() : words.first());
                ++cursor.counter;
                note_merge(out, row, cursor, job.n - 2 - replica.others, replica.firer);
                goes_on = replica.others > others_at_snapshot && replica.t.total <= deadline;
            }
        }
        cursor.merges = job.n - 1 - replica.others;
        replica.cumulative.save(saved.from(1));
        if (const double t = replica.t.value(); is_due(job, out, row, cursor, t)) {
            const int length = replica.others - replica.cumulative.all();
            const bool has_begun = due > 0 && t <= job.times[cursor.snapshot];  // the last firing
            cursor.firings = cursor.counter - cursor.merges - !has_begun;
            record(job, out, row, cursor, saved.from(1), SMALL_SIZES, replica.listed, length,
                   replica.firer, cursor.merges ? t : 0.0);
            ++cursor.snapshot;
            budget -= SMALL_SIZES + length;
        }
    }

    saved[0] = replica.firer;
    replica.depth.save(saved_reals);
    replica.t.save(saved_reals.from(2));
    saved_reals[4] = replica.window;
    cursor.save(given, row, is_done(job, out, row, cursor));
}

extern "C" __global__ void __launch_bounds__(128, 5) advance(const Arguments given) {
    const int row = blockIdx.x * blockDim.x + threadIdx.x;
    if (row < given.job.replicas) advance_replica<REAL>(given, row);
}
