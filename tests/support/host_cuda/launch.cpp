// One launch of the kernel in KERNEL_FILE. Its struct comes on stdin, and arrays go back on stdout.
// Input: grid, block and shared bytes; the struct's size and bytes; the number of its pointers;
// then for each its offset, and the size and bytes of the array that it points to.
#include <sanitizer/asan_interface.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

#include "shim.h"
#include KERNEL_FILE

int shared_arrays[48 * 1024 / sizeof(int)];

constexpr int BLOCK_START = -1, BLOCK_END = -2;
static std::vector<std::pair<void*, size_t>> arrays;

static void require(bool holds, const char* what) {
    if (!holds) std::fprintf(stderr, "bad launch: %s\n", what), std::exit(3);
}

static int64_t read_number() {
    int64_t number;
    require(std::fread(&number, sizeof number, 1, stdin) == 1, "the input is cut short");
    return number;
}

static Arguments read_arguments() {
    Arguments arguments;
    require(read_number() == sizeof arguments, "the struct's size");
    require(std::fread(&arguments, sizeof arguments, 1, stdin) == 1, "the struct is cut short");
    for (int64_t pointers = read_number(); pointers > 0; --pointers) {
        const size_t offset = read_number(), size = read_number();
        void* bytes = std::malloc(size);  // exactly as large as on a device, for AddressSanitizer
        require(std::fread(bytes, 1, size, stdin) == size, "an array is cut short");
        std::memcpy((char*)&arguments + offset, &bytes, sizeof bytes);
        arrays.emplace_back(bytes, size);
    }
    return arguments;
}

// As CuPy's -ftz=true does. The processor's switch also flushes doubles, which a GPU never does.
static void flush_subnormal_floats() {
#ifdef __SSE__
    if (sizeof(REAL) == 4) __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);
#endif
}

static void launch() {
    const unsigned blocks = read_number(), threads = blockDim.x = read_number();
    const size_t shared_bytes = read_number();
    const Arguments arguments = read_arguments();
    ASAN_POISON_MEMORY_REGION((char*)shared_arrays + shared_bytes, sizeof shared_arrays - shared_bytes);

    for (auto& barrier : barriers) pthread_barrier_init(&barrier, nullptr, threads);
    std::vector<std::jthread> running;
    for (unsigned thread = 0; thread < threads; ++thread) {
        running.emplace_back([&, thread] {
            threadIdx.x = thread;
            flush_subnormal_floats();
            for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
                if (thread == 0) std::memset(shared_arrays, 0xA5, shared_bytes);
                meet_at(BLOCK_START);
                advance(arguments);
                meet_at(BLOCK_END);
            }
        });
    }
}

int main() {
    launch();
    for (auto [bytes, size] : arrays) {
        std::fwrite(bytes, 1, size, stdout);
        std::free(bytes);
    }
}
