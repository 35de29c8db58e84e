// The lazy method, one replica a thread, as in gpusync/engines/cpu/lazy.py.
// Workspace columns. Integers: firer, cumulative counts, the list. Reals: depth, window, t.
#include "random.cuh"
#include "recording.cuh"
#include "pulses.cuh"
#include "small_sizes.cuh"

struct Replica {
    SmallTotals cumulative;  // of the clusters other than the firer
    Column<int> listed;
    int others, firer;
    double depth, window, t;  // depth is -ln of the last voltage looked at

    INLINE bool is_before(int others_at_snapshot, double deadline) const {
        return others > others_at_snapshot && t <= deadline;
    }

    // Draws the next-highest voltage and its owner, which joins the firer or takes over from it.
    INLINE void step(const Job& job, u64 draw) {
        depth -= natural_log(uniform(draw)) / others;
        const double gap = one_minus_exp(depth);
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
        if (!absorbed) {
            t += wait_for(job, gap);
            window = window_of(job, size);
            depth = 0.0;
        }
    }
};

extern "C" __global__ void __launch_bounds__(128, 4) advance(const Arguments given) {
    const Job& job = given.job;
    const Output& out = given.out;
    int budget = given.budget;
    const int row = blockIdx.x * blockDim.x + threadIdx.x;
    if (row >= job.replicas) return;
    const Column<int> saved{given.integers + row, job.replicas};
    const Column<double> saved_reals{given.reals + row, job.replicas};
    Cursor cursor = Cursor::load({given.cursors + row, job.replicas});  // its counter counts steps
    if (cursor.snapshot == job.snapshots) return;

    Replica replica;
    replica.listed = saved.from(1 + SMALL_SIZES);
    replica.others = job.n - 1 - cursor.merges;
    if (cursor.counter == 0) {  // the first step only finds when the first oscillator fires
        const double depth = -natural_log(uniform(draw_words(job, job.stream, 0, row).first())) / job.n;
        replica.cumulative.fill(job.n - 1);
        replica.firer = 1;
        replica.depth = 0.0;
        replica.window = window_of(job, 1);
        replica.t = wait_for(job, one_minus_exp(depth));
        cursor.counter = 1;
    } else {
        replica.cumulative.load(saved.from(1));
        replica.firer = saved[0];
        replica.depth = saved_reals[0];
        replica.window = saved_reals[1];
        replica.t = saved_reals[2];
    }

    // A warp's threads leave the inner loop one by one, and then take their job.snapshots together.
    while (cursor.snapshot < job.snapshots && budget > 0) {
        const int others_at_snapshot = job.n - 1 - (int)job.merges[cursor.snapshot];
        const double deadline = job.times[cursor.snapshot];
        for (; replica.is_before(others_at_snapshot, deadline) && budget > 0; budget -= 2) {
            // One counter serves two steps. A snapshot can fall between them.
            const Words words = draw_words(job, job.stream, cursor.counter >> 1, row);
#pragma unroll
            for (int half = 0; half < 2; ++half) {
                if ((cursor.counter & 1) == half && replica.is_before(others_at_snapshot, deadline)) {
                    replica.step(job, half ? words.second() : words.first());
                    ++cursor.counter;
                }
            }
        }
        cursor.merges = job.n - 1 - replica.others;
        replica.cumulative.save(saved.from(1));
        if (is_due(job, cursor, replica.t)) {
            const int length = replica.others - replica.cumulative.all();
            record(job, out, row, cursor, saved.from(1), SMALL_SIZES, replica.listed, length,
                   replica.firer, cursor.merges ? replica.t : 0.0);
            ++cursor.snapshot;
            budget -= SMALL_SIZES + length;
        }
    }

    saved[0] = replica.firer;
    saved_reals[0] = replica.depth;
    saved_reals[1] = replica.window;
    saved_reals[2] = replica.t;
    cursor.save({given.cursors + row, job.replicas});
}
