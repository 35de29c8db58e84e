// Clusters that can be drawn uniformly or by size, in the order of gpusync/engines/cpu/urn.py.
#pragma once
#include "kernel_arguments.cuh"
#include "small_sizes.cuh"

struct Urn {
    SmallTotals cumulative, mass;  // clusters up to each small size, and the oscillators in them
    Column<int> listed;            // the larger ones
    Column<int> tree;              // a Fenwick tree over the list: node i stands at [i - 1]
    int length;

    // Removes the cluster at `index`, and returns its size.
    INLINE int take_uniform(int index) {
        if (index >= cumulative.all()) return take_listed(index - cumulative.all());
        return take_small(cumulative.size_at(index));
    }

    // Removes the cluster that holds `oscillator`, and returns its size.
    INLINE int take_by_size(int oscillator) {
        if (oscillator < mass.all()) return take_small(mass.size_at(oscillator));
        return take_listed(place_of(oscillator, SMALL_SIZES + 1));
    }

    // The size of the cluster that holds `oscillator`. The cluster stays in the urn.
    INLINE int size_holding(int oscillator) const {
        if (oscillator < mass.all()) return mass.size_at(oscillator);
        return listed[place_of(oscillator, SMALL_SIZES + 1)];
    }

    // Whether two oscillators, each in a cluster of `size`, are in the same one.
    INLINE bool share_cluster(int first, int second, int size) const {
        if (first - second >= size || second - first >= size) return false;
        return place_of(first, size) == place_of(second, size);
    }

    // Where the cluster of `size` that holds `oscillator` stands: its index in the list, or for a
    // small size, how many clusters of that size come after it.
    INLINE int place_of(int oscillator, int size) const {
        if (size <= SMALL_SIZES) return (mass.total_above(oscillator) - 1 - oscillator) / size;
        int position = oscillator - mass.all(), index = 0;
        for (int span = 1 << (31 - __clz(length)); span > 0; span >>= 1) {
            if (index + span <= length && tree[index + span - 1] <= position) {
                index += span;
                position -= tree[index - 1];
            }
        }
        return index;
    }

    // Adds a cluster. A size of 0 adds nothing.
    INLINE void put(int size) {
        cumulative.add(size, 1);
        mass.add(size, size);
        if (size <= SMALL_SIZES) return;
        listed[length++] = size;
        for (int span = 1; !(length & span); span <<= 1) size += tree[length - span - 1];
        tree[length - 1] = size;
    }

    // Enlarges the listed cluster at `index`.
    INLINE void grow(int index, int amount) {
        listed[index] += amount;
        for (int node = index + 1; node <= length; node += node & -node) tree[node - 1] += amount;
    }

    // Removes a cluster of a small size, and returns that size.
    INLINE int take_small(int size) {
        cumulative.add(size, -1);
        mass.add(size, -size);
        return size;
    }

    // Removes the listed cluster at `index`, and returns its size. The last one fills its place.
    INLINE int take_listed(int index) {
        const int size = listed[index];
        --length;
        grow(index, listed[length] - size);
        return size;
    }
};
