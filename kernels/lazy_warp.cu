// The lazy method with a warp for each replica. It gives the bits of lazy.cu, so read that one first.
//
// In a round, lane i makes the i-th of the replica's next 32 steps. A step depends on those before it
// only through which of them began a new firing and which clusters they took. So the lanes guess that,
// compute exactly under the guess, and keep the steps up to the first one that proves it wrong.
// A function whose name begins with `guess` may be wrong in any lane: that costs time, never a bit.
// docs/gpu-kernels.md says how to test a change without a GPU.
//
// Every function here needs the whole warp (see warp.cuh), unless it says otherwise.
#include "lazy.cuh"
#include "warp_counts.cuh"
#include "warp_draws.cuh"
#include "warp_recording.cuh"

// The lanes whose cluster is not absorbed, and so begins a new firing.
struct Openers {
    u32 lanes;

    INLINE bool has_me() const { return includes(lanes, lane()); }

    // The lane that began the firing in which this lane's step falls, or -1 for an earlier round.
    INLINE int mine() const { return last_of(lanes & lanes_before(lane())); }

    // That lane's `value`, or `earlier` if the firing began in an earlier round. The last lane opens
    // no firing for another, so it can stand in for lane -1.
    template <typename T>
    INLINE T from_mine(T value, T earlier) const {
        return from_lane(mine(), lane() == LAST_LANE ? earlier : value);
    }
};

// A lane's step as the guess has it. It is right if the guess is right for all lanes before it.
struct Plan {
    Openers openers;
    RoundCounts counts;
    int others, firer;  // before the step
    int size, place;    // of the cluster that it takes, and its place if it is in the list
};

// Guesses which lanes open a firing, in floats and with no exp. Among n voltages, the gap of the k-th
// highest is near the sum of k draws of -ln U, over n. So with `descent` the running sum of the
// lanes' draws, a lane opens a firing if its descent passes the `reach` of the last opener.
INLINE Openers guess_openers(Openers guess, float descent, float reach, float earlier_reach) {
    u32 before;
    do {  // each turn settles at least one more lane. Looking only after every second one is faster
        before = lanes_with(descent > guess.from_mine(reach, earlier_reach));
        guess = {lanes_with(descent > Openers{before}.from_mine(reach, earlier_reach))};
    } while (in_any_lane(guess.lanes != before));
    return guess;
}

// Guesses t after this lane's wait. As long as the spacing of doubles stays the same, a wait moves t
// by as much as it would have at the round's start, and such moves add up exactly in any order.
INLINE double guess_time(double t, double wait) { return t + running_sum((t + wait) - t); }

// The time after this lane's wait, with the bits that adding the waits one by one gives.
template <typename Real>
INLINE Sum<Real> time_after(Sum<Real> t, Real wait) {
    if constexpr (!IS_SINGLE<Real>) {  // the correction of a sum of floats cannot be guessed
        const double guess = guess_time(t.total, wait);
        const double before = from_lane(lane() - 1, lane() == LAST_LANE ? t.total : guess);
        if (!in_any_lane(before + wait != guess)) return {guess, 0};
    }
    const Real* waits = values_of_all_lanes(wait);
#pragma unroll
    for (int source = 0; source < LANES; ++source) {
        if (source <= lane()) t.add(waits[source]);
    }
    return t;
}

// The depth after this lane's term. The terms of a firing are added in the order of its steps.
template <typename Real>
INLINE Sum<Real> depth_after(Sum<Real> earlier_depth, Real term, int opener) {
    const Real* terms = values_of_all_lanes(term);
    Sum<Real> depth = opener < 0 ? earlier_depth : Sum<Real>{0, 0};
    int source = opener + 1;
    do {  // a vote after every term would cost more than the terms
#pragma unroll
        for (int turn = 0; turn < 4; ++turn, ++source) {
            if (source <= lane()) depth.add(terms[source]);
        }
    } while (in_any_lane(source <= lane()));
    return depth;
}

// A lane's step, computed exactly from its plan.
template <typename Real>
struct Step {
    Firing<Real> after;
    int returned;      // the size of the firer that goes back among the others, or 0 if it absorbs
    Real open_window;  // how much of the window after the step is still to be looked at
};

// A replica that a warp runs, as lazy.cuh needs it. All lanes hold the same values, but for `cumulative`.
template <typename Real>
struct WarpReplica {
    Firing<Real> firing;
    WarpCounts cumulative;  // counts the small clusters, without the firer
    Column<int> listed;     // the sizes of the larger ones
    DrawQueue<Real> draws;
    float reach_left = 0;  // of the firing under way. Only a guess uses it, so it is not saved

    // Makes one round: from 1 to 32 steps, and none past the stop.
    INLINE int make_steps(const Job& job, const Output& out, int row, Cursor& cursor, Stop<Real> stop) {
        const Draw<Real> draw = draws.for_my_step(job, row, cursor.counter);
        const int length = firing.others - cumulative.all();
        const Plan plan = plan_step(job, draw, length);
        const Step<Real> step = compute_step(job, plan, draw.log);

        // A lane that disproves the guess had the right inputs itself, so its step is kept too.
        const bool disproves_guess = (step.returned != 0) != plan.openers.has_me();
        int last = first_of(lanes_with(disproves_guess || stop.is_reached(step.after) || lane() == LAST_LANE));
        last = change_list(plan, step.returned, length, last);
        note_merges(job, out, row, cursor, step.after, last);
        continue_from(last, plan, step);
        cursor.counter += last + 1;
        return LANES;
    }

    // The size of the cluster at that position, by the list as the round found it. An earlier lane may
    // change that entry, so `change_list` checks it. One lane may call this alone.
    INLINE int size_at(Position position, int length) const {
        const bool is_in_list = position.kind == LISTED && (u32)position.place < (u32)length;
        return is_in_list ? listed[position.place] : position.kind;
    }

    // Guesses the size of the cluster that a draw picks, as if no lane came before this one.
    INLINE int guess_size(u64 draw, int length) const {
        return size_at(position_of(owner_of(draw, firing.others), cumulative), length);
    }

    // Guesses the openers, and finds the cluster that each lane takes under that guess. The openers
    // depend on the sizes, and the sizes on what earlier lanes took and put back, so this repeats
    // until both agree. Each pass settles at least one more lane, and the first mostly settles all.
    INLINE Plan plan_step(const Job& job, Draw<Real> draw, int length) const {
        const float descent = running_sum(-(float)draw.log);
        int size = guess_size(draw.bits, length);
        Plan plan;
        plan.openers = {ALL_LANES};
        plan.others = firing.others - lane() / 2;
        do {
            plan.size = size;
            const float reach = descent + window_of<float>(job, size) * plan.others;
            plan.openers = guess_openers(plan.openers, descent, reach, reach_left);

            // Lanes past the replica's last merge compute nonsense, which is never kept. The `max` and
            // the unsigned sums keep it harmless.
            plan.others = max(1, firing.others - __popc(~plan.openers.lanes & lanes_before(lane())));
            const u32 mass_before = running_sum((u32)size) - size;
            plan.firer = mass_before - plan.openers.from_mine(mass_before, -(u32)firing.firer);
            const int kind_put = plan.openers.has_me() ? kind_of(plan.firer) : NO_CLUSTER;
            plan.counts = RoundCounts::of(cumulative, kind_of(size), kind_put);

            const int owner = owner_of(draw.bits, plan.others);
            const Position position = position_expecting(kind_of(size), owner, plan.counts);
            plan.place = position.place;
            size = size_at(position, length);
        } while (in_any_lane(size != plan.size));
        return plan;
    }

    // Does the arithmetic of `step` in lazy.cu, operation for operation.
    INLINE Step<Real> compute_step(const Job& job, const Plan& plan, Real log) const {
        const Sum<Real> depth = depth_after(firing.depth, -(log / (Real)plan.others), plan.openers.mine());
        const Real own_window = window_of<Real>(job, plan.size);
        const Real window = plan.openers.from_mine(own_window, firing.window);
        const Real gap = one_minus_exp(depth.total);
        const bool absorbed = gap <= window;
        const Sum<Real> t = time_after<Real>(firing.t, absorbed ? 0 : wait_for(job, gap));
        if (absorbed) {
            return {{plan.others - 1, (int)((u32)plan.firer + plan.size), depth, t, window}, 0, window - gap};
        }
        return {{plan.others, plan.size, {0, 0}, t, own_window}, plan.firer, own_window};
    }

    // Lets the lanes up to `last` change the list, one after another. If a lane's entry is no longer
    // the one that it planned with, the round ends before it. Returns the last lane that is kept.
    INLINE int change_list(const Plan& plan, int returned, int length, int last) {
        const bool takes = plan.size > SMALL_SIZES, puts = returned > SMALL_SIZES;
        for (u32 waiting = lanes_with(takes || puts) & lanes_up_to(last); waiting; waiting &= waiting - 1) {
            const int turn = first_of(waiting);
            const bool takes_now = takes && lane() == turn;
            if (in_any_lane(takes_now && listed[plan.place] != plan.size)) return turn - 1;
            if (takes_now) listed[plan.place] = listed[--length];
            if (puts && lane() == turn) listed[length++] = returned;
            __syncwarp();
            length = from_lane(turn, length);
        }
        return last;
    }

    // Lets each lane up to `last` whose firer outgrows the largest cluster note that, in their order.
    INLINE static void note_merges(const Job& job, const Output& out, int row, Cursor& cursor,
                                   const Firing<Real>& after, int last) {
        while (const u32 larger = lanes_with(after.firer > cursor.largest) & lanes_up_to(last)) {
            const int turn = first_of(larger);
            if (lane() == turn) note_merge(out, row, cursor, job.n - 2 - after.others, after.firer);
            __syncwarp();
            cursor.largest = from_lane(turn, after.firer);
        }
    }

    // Makes the state after lane `last`'s step that of the replica.
    INLINE void continue_from(int last, const Plan& plan, const Step<Real>& step) {
        const Firing<Real>& after = step.after;
        firing = {from_lane(last, after.others), from_lane(last, after.firer), sum_from(last, after.depth),
                  sum_from(last, after.t), from_lane(last, after.window)};
        const int kind_put = step.returned ? kind_of(step.returned) : NO_CLUSTER;
        cumulative = plan.counts.after(last, from_lane(last, kind_put));
        reach_left = from_lane(last, (float)step.open_window * after.others);
        draws.use_up(last + 1);
    }

    INLINE static Sum<Real> sum_from(int source, Sum<Real> sum) {
        return {from_lane(source, sum.total), IS_SINGLE<Real> ? from_lane(source, sum.correction) : 0};
    }

    INLINE void record_snapshot(const Job& job, const Output& out, int row, const Cursor& cursor,
                                const LazyWorkspace&, int length, double t) const {
        record_together(job, out, row, cursor, cumulative, listed, length, firing.firer, t);
    }

    // A vote tells the compiler that the lanes stay together. Otherwise it guards every shuffle.
    INLINE static bool agreed(bool condition) { return in_any_lane(condition); }

    INLINE static bool is_chosen_to_save() {
        __syncwarp();  // a lane may still be loading what this launch began with
        return lane() == 0;
    }
};

// A multiprocessor of an H100 holds 32 blocks if each thread takes at most 64 registers, and the card
// then runs 4,096 replicas in one wave. The same goes for sm_80 and sm_100. The other cards hold fewer
// blocks, or have too little shared memory for 32 of these, so their threads may take more registers.
#if __CUDA_ARCH__ == 800 || __CUDA_ARCH__ == 900 || __CUDA_ARCH__ == 1000
constexpr int RESIDENT_BLOCKS = 32;
#else
constexpr int RESIDENT_BLOCKS = 16;
#endif

extern "C" __global__ void __launch_bounds__(LANES, RESIDENT_BLOCKS) advance(const Arguments given) {
    const auto saved = workspace_in_one_piece<LazyWorkspace>(given, blockIdx.x);
    advance_replica<REAL, WarpReplica<REAL>>(given, blockIdx.x, saved);
}
