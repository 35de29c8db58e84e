// The rules as written, one replica a block. gpusync/engines/cpu/voltage.py describes the draws.
#include "random.cuh"
#include "recording.cuh"
#include "pulses.cuh"
#include "sorting.cuh"

constexpr u32 FINE_STREAM = 3;  // as in gpusync/models/scrambler.py
constexpr int SWEEP = 128;      // a firing uses up the counters of whole sweeps of clusters
constexpr u32 FARTHEST = 0xFFFFFFFFu;

// What the threads of a block know of their replica.
struct Now {
    Cursor cursor;
    double t;
    int others, firer;
    u32 nearest_outside;  // the least coarse gap that is surely outside the window
    int top;              // how many clusters are no farther than that
};

__shared__ Now now;
extern __shared__ int shared_arrays[];

struct Arrays {
    int* sizes;
    u32* coarse;        // the top 32 bits of each cluster's gap
    int* top_clusters;  // the clusters with the highest voltages
    double* top_gaps;
};

INLINE double gap_of(const Job& job, int row, const Arrays& arrays, int cluster) {
    const Words fine = draw_words(job, FINE_STREAM, now.cursor.counter + cluster / 4, row);
    return (double)(((u64)arrays.coarse[cluster] << 21) + (fine[cluster % 4] >> 11) + 1) *
           0x1p-53;
}

// Gives every cluster a new voltage, and sorts the highest ones. Every thread must call this.
INLINE void scramble(const Job& job, int row, const Arrays& arrays, double window) {
    const int others = now.others;
    const u64 edge = (u64)((window < 1.0 ? window : 1.0) * 4294967296.0);
    u32 nearest = FARTHEST;
    for (int first = 4 * threadIdx.x; first < others; first += 4 * blockDim.x) {
        const Words words = draw_words(job, job.stream, now.cursor.counter + first / 4, row);
#pragma unroll
        for (int word = 0; word < 4; ++word) {
            if (first + word >= others) break;
            arrays.coarse[first + word] = words[word];
            if (words[word] > edge && words[word] < nearest) nearest = words[word];
        }
    }
    if (nearest < FARTHEST) atomicMin(&now.nearest_outside, nearest);
    if (threadIdx.x == 0) now.top = 0;
    __syncthreads();

    for (int cluster = threadIdx.x; cluster < others; cluster += blockDim.x) {
        if (arrays.coarse[cluster] > now.nearest_outside) continue;
        const int place = atomicAdd(&now.top, 1);
        arrays.top_gaps[place] = gap_of(job, row, arrays, cluster);
        arrays.top_clusters[place] = cluster;
    }
    __syncthreads();

    sort_by_key(arrays.top_gaps, arrays.top_clusters, now.top);
}

INLINE void record_due(const Job& job, const Output& out, int row, const Arrays& arrays, double t) {
    for (; is_due(job, out, row, now.cursor, t); ++now.cursor.snapshot) {
        const i64 first = cell_of(job, row, now.cursor) * job.n;
        const Column<int> sizes{arrays.sizes, 1};
        record(job, out, row, now.cursor, sizes, 0, sizes, now.others, now.firer, now.t);
        for (int cluster = 0; out.voltage && cluster < now.others + (now.firer > 0); ++cluster) {
            const bool is_firer = cluster == now.others;
            const i64 slot = first + (is_firer ? job.n - 1 : cluster);
            double voltage = is_firer ? 0.0 : 1.0 - gap_of(job, row, arrays, cluster);
            if (job.is_by_time) voltage = charged(job, voltage, job.times[now.cursor.snapshot] - now.t);
            out.voltage[slot] = voltage;
            out.cluster_size[slot] = is_firer ? now.firer : sizes[cluster];
        }
    }
}

// Absorbs the window, highest voltage first, and hands over to the next firer. One thread does this.
INLINE void absorb(const Job& job, const Output& out, int row, const Arrays& arrays,
                   double window) {
    int *sizes = arrays.sizes, absorbed = 0;
    double t = now.t;
    for (bool is_over = false;;) {
        record_due(job, out, row, arrays, t);
        if (is_done(job, out, row, now.cursor)) return;
        if (is_over) break;
        is_over = arrays.top_gaps[absorbed] > window;
        if (is_over) {
            t += wait_for(job, arrays.top_gaps[absorbed]);
            continue;
        }
        now.firer += sizes[arrays.top_clusters[absorbed]];
        sizes[arrays.top_clusters[absorbed++]] = 0;
        note_merge(out, row, now.cursor, now.cursor.merges++, now.firer);
    }
    now.cursor.counter += (now.others + SWEEP - 1) / SWEEP * (SWEEP / 4);
    now.t = t;
    ++now.cursor.firings;
    now.nearest_outside = FARTHEST;
    const int next = arrays.top_clusters[absorbed], fired = now.firer;
    now.firer = sizes[next];
    sizes[next] = fired;
    for (int place = 0; place <= absorbed; ++place) {  // the last cluster fills each empty slot
        while (sizes[now.others - 1] == 0) --now.others;
        const int emptied = arrays.top_clusters[place];
        if (emptied < now.others && sizes[emptied] == 0) sizes[emptied] = sizes[--now.others];
    }
}

extern "C" __global__ void __launch_bounds__(256, 3) advance(const Arguments given) {
    const Job& job = given.job;
    const Output& out = given.out;
    int budget = given.budget;
    const int row = blockIdx.x;
    const auto saved = workspace_in_one_piece<VoltageWorkspace>(given, row);
    const Arrays arrays{given.uses_shared ? shared_arrays : saved.sizes().first,
                        (u32*)(given.uses_shared ? shared_arrays + job.n : saved.coarse_gaps().first),
                        saved.top_clusters().first, saved.top_gaps().first};
    const Cursor cursor = Cursor::load(given, row);
    if (is_done(job, out, row, cursor)) return;

    // The initial voltages are a scramble with no firer, and so no window.
    const bool is_new = cursor.counter == 0;
    const int others_at_start = is_new ? job.n : saved.others();
    if (threadIdx.x == 0) {
        const double time = is_new ? 0.0 : saved.t();
        now = {cursor, time, others_at_start, is_new ? 0 : saved.firer(), FARTHEST, 0};
    }
    for (int i = threadIdx.x; i < others_at_start && (is_new || given.uses_shared); i += blockDim.x) {
        arrays.sizes[i] = is_new ? 1 : saved.sizes()[i];
    }
    __syncthreads();

    while (!is_done(job, out, row, now.cursor) && budget > 0) {
        budget -= 16 + now.others / (4 * (int)blockDim.x);
        const double window = window_of<double>(job, now.firer);
        scramble(job, row, arrays, window);
        if (threadIdx.x == 0) absorb(job, out, row, arrays, window);
        __syncthreads();
    }

    for (int i = threadIdx.x; i < now.others && given.uses_shared; i += blockDim.x) {
        saved.sizes()[i] = arrays.sizes[i];
    }
    if (threadIdx.x == 0) {
        saved.others() = now.others;
        saved.firer() = now.firer;
        saved.t() = now.t;
        now.cursor.save(given, row, is_done(job, out, row, now.cursor));
    }
}
