// One launch of the kernel in KERNEL_FILE. Its struct comes on stdin, and arrays go back on stdout.
// Input: grid, block and shared bytes; the struct's size and bytes; the number of its pointers;
// then for each its offset, and the size and bytes of the array that it points to.
#include <sanitizer/asan_interface.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "shim.h"
#include KERNEL_FILE

int shared_arrays[48 * 1024 / sizeof(int)];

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

static unsigned blocks;
static size_t shared_bytes;
static Arguments arguments;

// What one thread does in each block in turn. A thread that leaves the kernel while another waits in
// it is at a different barrier.
static void run_thread() {
    static char block_start, block_end;
    for (unsigned& block = block_of[threadIdx.x]; block < blocks; ++block) {
        if (threadIdx.x == 0) std::memset(shared_arrays, 0xA5, shared_bytes);
        fibers::barrier(&block_start);
        advance(arguments);
        fibers::barrier(&block_end);
    }
}

static void launch() {
    blocks = read_number(), blockDim.x = read_number(), shared_bytes = read_number();
    require(blockDim.x <= fibers::MOST, "too many threads in a block");
    arguments = read_arguments();
    ASAN_POISON_MEMORY_REGION((char*)shared_arrays + shared_bytes, sizeof shared_arrays - shared_bytes);
    flush_subnormal_floats();
    fibers::run(blockDim.x, run_thread);
}

int main() {
    launch();
    for (auto [bytes, size] : arrays) {
        std::fwrite(bytes, 1, size, stdout);
        std::free(bytes);
    }
}
