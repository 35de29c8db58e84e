// K_ij = i^a j^b, exactly, by rejection. gpusync/engines/cpu/power.py explains the method.
#define RESIDENT_BLOCKS 3  // With more, this rule's registers would spill.
#include "aggregation.cuh"

constexpr int ROWS_AN_OCTAVE = 64;  // as in gpusync/models/power.py
constexpr int BITS_WITHIN_ROW = 46, ROW_OF_ONE = 1023 * ROWS_AN_OCTAVE;
static_assert(1 << (52 - BITS_WITHIN_ROW) == ROWS_AN_OCTAVE);

// The row of the table for the nearest tabulated size at or below `size`.
INLINE int row_of(int size) { return (int)(bits_of((double)size) >> BITS_WITHIN_ROW) - ROW_OF_ONE; }

// The small clusters or the listed ones, under one tangent.
struct Group {
    int clusters, mass;
    double intercept, slope;
    double uniformly;  // the weight of a uniform draw among them
    double weight;     // the weight of both kinds of draw

    INLINE double tangent_at(int size) const { return intercept + slope * size; }
};

// A cluster that has been drawn, and that stays where it is for now.
struct Pick {
    int size;
    int place;  // its index in the urn's list, or -1
    bool is_held;
    bool is_last;  // whether no small cluster of its size comes after it
    double level, scale;  // the pick is kept if level < scale * size^exponent
};

// One of the two exponents, with its three columns of `job.tangents`.
struct Exponent {
    double value;
    const double* columns;

    INLINE double power(int row) const { return columns[6 * row]; }

    INLINE Group group(int clusters, int mass) const {
        const int row = (int)((bits_of((double)mass) - bits_of((double)clusters)) >> BITS_WITHIN_ROW);
        const double intercept = columns[6 * row + 1], slope = columns[6 * row + 2];
        const double uniformly = intercept * clusters;
        return {clusters, mass, intercept, slope, uniformly, uniformly + slope * mass};
    }

    INLINE bool is_below_row(const Pick& pick, int rows_up) const {
        return pick.level < pick.scale * power(row_of(pick.size) + rows_up);
    }

    INLINE bool keeps(const Pick& pick) const {
        const int row = row_of(pick.size);
        const double r = from_bits((u64)(row + ROW_OF_ONE) << BITS_WITHIN_ROW);
        const double shrinking = 1.0 - one_minus_exp(value * split_log(pick.size / r).joined());
        return pick.level * shrinking < pick.scale * power(row);
    }
};

// Draws from the two groups at their weights, or the held cluster at the weight `apart`.
INLINE Pick draw_pick(const Urn& urn, const Group& small, const Group& listed, int held,
                      double held_bound, double apart, u64 bits) {
    const double border = listed.weight + small.uniformly, end = listed.weight + small.weight;
    const double x = uniform(bits) * (end + apart);
    if (x < listed.weight) {
        const bool is_by_size = x >= listed.uniformly;
        const int place = is_by_size
            ? urn.place_of(small.mass + owner_of(bits, listed.mass), SMALL_SIZES + 1)
            : owner_of(bits, listed.clusters);
        const int size = urn.listed[place];
        const double start = is_by_size ? listed.uniformly : 0.0;
        const double scale = (is_by_size ? listed.weight : listed.uniformly) - start;
        return {size, place, false, true, (x - start) * listed.tangent_at(size), scale};
    }
    if (x >= end) return {held, -1, true, true, (x - end) * held_bound, apart};
    if (x >= border) {
        const int oscillator = owner_of(bits, small.mass), size = urn.mass.size_at(oscillator);
        const bool is_last = oscillator + size >= urn.mass.total_above(oscillator);
        return {size, -1, false, is_last, (x - border) * small.tangent_at(size), end - border};
    }
    const int index = owner_of(bits, small.clusters), size = urn.cumulative.size_at(index);
    const bool is_last = index + 1 == urn.cumulative.total_above(index);
    return {size, -1, false, is_last, (x - listed.weight) * small.tangent_at(size), small.uniformly};
}

// Whether both picks are kept. The powers in the rows on either side nearly always tell.
INLINE bool are_kept(const Exponent& a, const Exponent& b, const Pick& first, const Pick& second) {
    if (a.is_below_row(first, 0) && b.is_below_row(second, 0)) return true;
    return a.is_below_row(first, 1) && b.is_below_row(second, 1) && a.keeps(first) && b.keeps(second);
}

INLINE void take(Urn& urn, const Pick& pick) {
    if (pick.place < 0) urn.take_small(pick.size);
    else urn.take_listed(pick.place);
}

INLINE int rule(const Job& job, Urn& urn, int& held, int clusters, const u64* bits) {
    if (held == 0) {  // the first step only takes a cluster to hold
        held = urn.take_uniform(0);
        return 0;
    }
    const Exponent a{job.exponent_a, job.tangents}, b{job.exponent_b, job.tangents + 3};
    const int small = urn.cumulative.all(), in_small = urn.mass.all();
    const int in_list = job.n - held - in_small;
    const Group small_a = a.group(small, in_small), listed_a = a.group(urn.length, in_list);
    const Group small_b = b.group(small, in_small), listed_b = b.group(urn.length, in_list);
    const double held_a = a.power(row_of(held) + 1), held_b = b.power(row_of(held) + 1);
    const double in_urn = listed_b.weight + small_b.weight;
    const double apart = held_a * in_urn / (in_urn + held_b);
    const Pick first = draw_pick(urn, small_a, listed_a, held, held_a, apart, bits[0]);
    const Pick second =
        draw_pick(urn, small_b, listed_b, held, held_b, first.is_held ? 0.0 : held_b, bits[1]);
    if (!are_kept(a, b, first, second)) return 0;

    if (first.is_held || second.is_held) {
        const Pick other = first.is_held ? second : first;
        take(urn, other);
        return held += other.size;
    }
    if (first.size == second.size && first.place == second.place && second.is_last) return 0;
    const int merged = first.size + second.size;
    const bool first_stays = (u32)first.place < (u32)second.place;
    const Pick staying = first_stays ? first : second, leaving = first_stays ? second : first;
    take(urn, leaving);
    if (merged <= held && staying.place >= 0) {
        urn.grow(staying.place, leaving.size);
        return merged;
    }
    take(urn, staying);
    urn.put(merged < held ? merged : held);
    held = merged < held ? held : merged;
    return merged;
}
