// Peskin's oscillators, one replica a thread. gpusync/engines/cpu/peskin.py describes the queue.
#include "pulses.cuh"
#include "random.cuh"
#include "recording.cuh"

// The positions are rescaled once the edge is so many stretches away, or the stretch is so long.
constexpr double FARTHEST_EDGE = 8.0, LONGEST_STRETCH = 0x1p100;

// The clusters in the order in which they will fire. A sweep reads them from the front, and writes the
// firers back behind it. A cluster's gap is (its position - edge) / stretch.
struct Queue {
    Column<double> positions;
    Column<int> sizes;
    int read, write;  // the next entry to be read, and the next to be written
    int slot;         // the firer's entry
    int length, merges;
    double edge, stretch, t;

    // Draws one starting position. Running sums of N + 1 exponentials give N sorted uniform gaps.
    INLINE void draw(const Job& job, i64 index, u64 bits) {
        if (index > job.n) return;
        stretch -= log_of_uniform<double>(bits);
        if (index < job.n) positions[(int)index] = stretch, sizes[(int)index] = 1;
    }

    // The next cluster joins the firer or fires itself. Returns false if that would be too late.
    INLINE bool step(const Job& job, Cursor& cursor, double deadline) {
        const double position = positions[read];
        int size = sizes[read];
        if (position > edge) {
            const double fires_at = t + wait_for(job, (position - edge) / stretch);
            if (fires_at > deadline) return false;
            if (job.leak != 0.0) stretch += job.leak / (1.0 - job.leak) * (position - edge);
            edge = position + window_of<double>(job, size) * stretch;
            t = fires_at;
            slot = write++;
            ++cursor.firings;
        } else {
            size += sizes[slot];
            ++merges;
        }
        sizes[read++] = 0;
        positions[slot] = edge + stretch, sizes[slot] = size;
        if (read == length) start_sweep();
        return true;
    }

    // Goes back to the front of the queue, and rescales the positions before they lose digits.
    INLINE void start_sweep() {
        length = write, read = write = 0;
        if (edge > FARTHEST_EDGE * stretch || stretch > LONGEST_STRETCH) {
            for (int i = 0; i < length; ++i) positions[i] = (positions[i] - edge) / stretch;
            edge = 0.0, stretch = 1.0;
        }
    }

    // Writes every cluster's size, and the voltage that it has at that time.
    INLINE void record_voltages(const Job& job, const Output& out, i64 cell, double time) const {
        for (int i = 0; i < length; ++i) {
            if (sizes[i] == 0) continue;
            const double voltage = 1.0 - (positions[i] - edge) / stretch;
            out.voltage[cell * job.n + i] = charged(job, voltage, time - t);
            out.cluster_size[cell * job.n + i] = sizes[i];
        }
    }

    // How far the replica is, as a share of job.goal. Drawing counts, and so does time without merges.
    INLINE int progress(const Job& job, i64 counter) const {
        const double drawn = 2.0 * counter / job.n, merged = (double)merges / job.n;
        const double elapsed = t > 0.0 ? t / job.times[job.snapshots - 1] : 0.0;
        const double ran = merged > elapsed ? merged : elapsed;
        return (int)(job.goal * (0.25 * (drawn < 1.0 ? drawn : 1.0) + 0.75 * ran));
    }
};

extern "C" __global__ void __launch_bounds__(128, 4) advance(const Arguments given) {
    const Job& job = given.job;
    const Output& out = given.out;
    int budget = given.budget;
    const int row = blockIdx.x * blockDim.x + threadIdx.x;
    if (row >= job.replicas) return;
    const auto saved = workspace_in_columns<PeskinWorkspace>(given, row);
    Cursor cursor = Cursor::load(given, row);
    if (is_done(job, out, row, cursor)) return;

    Queue queue{saved.positions(), saved.sizes(), 0, 0, 0, job.n, 0, 0.0, 0.0, 0.0};
    if (cursor.counter > 0) {
        queue.read = saved.read(), queue.write = saved.write(), queue.slot = saved.slot();
        queue.length = saved.length(), queue.merges = saved.merges();
        queue.edge = saved.edge(), queue.stretch = saved.stretch(), queue.t = saved.t();
    }
    for (; 2 * cursor.counter <= job.n && budget > 0; ++cursor.counter, budget -= 2) {
        const Words words = draw_words(job, job.stream, cursor.counter, row);
        queue.draw(job, 2 * cursor.counter, words.first());
        queue.draw(job, 2 * cursor.counter + 1, words.second());
    }
    while (!is_done(job, out, row, cursor) && budget > 0) {
        const double deadline = job.times[cursor.snapshot];
        for (; budget > 0 && queue.length > 1 && queue.step(job, cursor, deadline); --budget) {
            // This cannot wait for the snapshot: the one cluster may fire again within its sweep.
            note_synchrony(job, out, row, queue.merges, queue.t);
        }
        if (budget == 0) break;
        cursor.merges = queue.merges;
        record(job, out, row, cursor, queue.sizes, 0, queue.sizes, queue.length, 0, queue.t);
        if (out.voltage) queue.record_voltages(job, out, cell_of(job, row, cursor), deadline);
        ++cursor.snapshot;
        budget -= queue.length / 4;
    }

    saved.read() = queue.read, saved.write() = queue.write, saved.slot() = queue.slot;
    saved.length() = queue.length, saved.merges() = queue.merges;
    saved.edge() = queue.edge, saved.stretch() = queue.stretch, saved.t() = queue.t;
    cursor.merges = queue.progress(job, cursor.counter);
    cursor.save(given, row, is_done(job, out, row, cursor));
}
