// The lazy method with a thread for each replica. This is the plain kernel, and the faster one for a
// batch that fills the card. lazy_warp.cu gives the same bits, and is faster for fewer replicas.
#include "lazy.cuh"
#include "small_sizes.cuh"

template <typename Real>
struct ThreadReplica {
    Firing<Real> firing;
    SmallTotals cumulative;  // counts the small clusters, without the firer
    Column<int> listed;      // the sizes of the larger ones

    // Draws the next-highest voltage and its owner, which joins the firer or takes over from it.
    INLINE void step(const Job& job, u64 draw) {
        firing.depth.add(-(log_of_uniform<Real>(draw) / (Real)firing.others));
        const Real gap = one_minus_exp(firing.depth.total);
        const bool absorbed = gap <= firing.window;

        const int owner = owner_of(draw, firing.others), small = cumulative.all();
        const int returned = absorbed ? 0 : firing.firer;
        int size = cumulative.exchange(owner, returned), length = firing.others - small;
        if (owner >= small) {
            size = listed[owner - small];
            listed[owner - small] = listed[--length];
        }
        if (returned > SMALL_SIZES) listed[length] = returned;

        firing.firer += size - returned;
        firing.others -= absorbed;
        // Adding 0 can move a correction into its total, and the CPU's lanes cannot skip that.
        if (IS_SINGLE<Real> || !absorbed) firing.t.add(absorbed ? 0 : wait_for(job, gap));
        if (!absorbed) {
            firing.window = window_of<Real>(job, size);
            firing.depth = {0, 0};
        }
    }

    // Makes the two steps that one call of Philox serves. A snapshot can fall between them.
    INLINE int make_steps(const Job& job, const Output& out, int row, Cursor& cursor, Stop<Real> stop) {
        const Words words = draw_words(job, job.stream, cursor.counter >> 1, row);
        bool goes_on = true;
#pragma unroll
        for (int half = 0; half < 2; ++half) {
            if ((cursor.counter & 1) != half || !goes_on) continue;
            step(job, half ? words.second() : words.first());
            ++cursor.counter;
            note_merge(out, row, cursor, job.n - 2 - firing.others, firing.firer);
            goes_on = !stop.is_reached(firing);
        }
        return 2;
    }

    // The threads of a warp reach their stops one by one, and then take their snapshots together.
    INLINE void record_snapshot(const Job& job, const Output& out, int row, const Cursor& cursor,
                                const LazyWorkspace& saved, int length, double t) const {
        record(job, out, row, cursor, saved.cumulative(), SMALL_SIZES, listed, length, firing.firer, t);
    }

    INLINE static bool agreed(bool condition) { return condition; }
    INLINE static bool is_chosen_to_save() { return true; }
};

extern "C" __global__ void __launch_bounds__(128, 5) advance(const Arguments given) {
    const int row = blockIdx.x * blockDim.x + threadIdx.x;
    if (row >= given.job.replicas) return;
    const auto saved = workspace_in_columns<LazyWorkspace>(given, row);
    advance_replica<REAL, ThreadReplica<REAL>>(given, row, saved);
}
