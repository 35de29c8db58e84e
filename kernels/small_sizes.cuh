// Running totals over sizes 1 to SMALL_SIZES, as in gpusync/engines/cpu/small_sizes.py.
// Every loop is unrolled and every index fixed, so that the totals stay in registers.
#pragma once
#include "kernel_arguments.cuh"

#define FOR_SMALL_SIZES(index) _Pragma("unroll") for (int index = 0; index < SMALL_SIZES; ++index)

struct SmallTotals {
    int up_to[SMALL_SIZES];

    INLINE int all() const { return up_to[SMALL_SIZES - 1]; }

    // The size whose total first passes `position`, or SMALL_SIZES + 1.
    INLINE int size_at(int position) const {
        int size = 1;
        FOR_SMALL_SIZES(index) size += up_to[index] <= position;
        return size;
    }

    // The first total that passes `position`, which some total must.
    INLINE int total_above(int position) const {
        int total = all();
        FOR_SMALL_SIZES(index) {
            if (position < up_to[index] && up_to[index] < total) total = up_to[index];
        }
        return total;
    }

    // Where the totals count clusters, takes out the one at `position`, adds one of size `returned`,
    // and gives the size taken, as `size_at` does.
    // One pass with sign bits takes far fewer instructions than three.
    INLINE int exchange(int position, int returned) {
        const int first_with_returned = (returned - 1) & 0x7FFFFFFF;
        int size = SMALL_SIZES + 1;
        FOR_SMALL_SIZES(index) {
            const int minus_taken = (position - up_to[index]) >> 31;
            up_to[index] += minus_taken - ((first_with_returned - index - 1) >> 31);
            size += minus_taken;
        }
        return size;
    }

    // Adds `amount` at that size, unless the size is 0 or above SMALL_SIZES.
    INLINE void add(int size, int amount) {
        FOR_SMALL_SIZES(index) if ((u32)(size - 1) <= (u32)index) up_to[index] += amount;
    }

    INLINE void fill(int singles) { FOR_SMALL_SIZES(index) up_to[index] = singles; }
    INLINE void load(Column<int> at) { FOR_SMALL_SIZES(index) up_to[index] = at[index]; }
    INLINE void save(Column<int> at) const { FOR_SMALL_SIZES(index) at[index] = up_to[index]; }
};
