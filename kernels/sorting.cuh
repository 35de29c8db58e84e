// A bitonic sort of any length, by all threads of a block.
#pragma once
#include "kernel_arguments.cuh"

// Orders the pairs by key, and equal keys by label. Every thread must call this, after a barrier.
// All comparisons point the same way, so places past the end act as infinite keys and are skipped.
INLINE void sort_by_key(double* keys, int* labels, int length) {
    for (int run = 2; run / 2 < length; run *= 2) {
        for (int reach = run / 2; reach > 0; reach /= 2) {
            const int flipped = reach == run / 2 ? run - 1 : reach;
            for (int i = threadIdx.x; i < length; i += blockDim.x) {
                const int j = i ^ flipped;
                if (j <= i || j >= length) continue;
                const double key = keys[i];
                const int label = labels[i];
                if (keys[j] < key || (keys[j] == key && labels[j] < label)) {
                    keys[i] = keys[j], labels[i] = labels[j];
                    keys[j] = key, labels[j] = label;
                }
            }
            __syncthreads();
        }
    }
}
