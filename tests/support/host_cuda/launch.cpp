// One launch of the kernel in KERNEL_FILE. Arguments come on stdin, and arrays go back on stdout.
// Input: grid, block and shared bytes; then for each argument its type, its size and its bytes.
#include <sanitizer/asan_interface.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <tuple>
#include <type_traits>
#include <vector>

#include "shim.h"
#include KERNEL_FILE

int shared_arrays[48 * 1024 / sizeof(int)];

constexpr int ARRAY = 1, MAY_BE_NULL = 2;
constexpr int BLOCK_START = -1, BLOCK_END = -2;
static std::vector<std::pair<void*, size_t>> arrays;

static void require(bool holds, const char* what) {
    if (!holds) std::fprintf(stderr, "bad launch: %s\n", what), std::exit(3);
}

static int64_t read_number() {
    int64_t number;
    require(std::fread(&number, sizeof number, 1, stdin) == 1, "too few arguments");
    return number;
}

template <typename T>
static T read_argument() {
    using Element = std::remove_pointer_t<T>;
    const char kind = std::is_floating_point_v<Element> ? 'f' : std::is_signed_v<Element> ? 'i' : 'u';
    const int64_t form = read_number();
    if (form == MAY_BE_NULL && std::is_pointer_v<T>) {
        for (int skipped = 0; skipped < 4; ++skipped) read_number();
        return T{};
    }
    require((form == ARRAY) == std::is_pointer_v<T>, "an array in place of a scalar, or the reverse");
    require(read_number() == kind && read_number() == sizeof(Element), "an argument's type");
    const size_t size = read_number();
    void* bytes = std::malloc(size);  // exactly as large as on a device, for AddressSanitizer
    require(std::fread(bytes, 1, size, stdin) == size, "an argument's size");
    if constexpr (std::is_pointer_v<T>) {
        arrays.emplace_back(bytes, size);
        return static_cast<T>(bytes);
    } else {
        const T value = *static_cast<T*>(bytes);
        std::free(bytes);
        return value;
    }
}

template <typename... Parameters>
static void launch(void (*kernel)(Parameters...)) {
    const unsigned blocks = read_number(), threads = blockDim.x = read_number();
    const size_t shared_bytes = read_number();
    const std::tuple<Parameters...> arguments{read_argument<Parameters>()...};
    require(std::getchar() == EOF, "too many arguments");
    ASAN_POISON_MEMORY_REGION((char*)shared_arrays + shared_bytes, sizeof shared_arrays - shared_bytes);

    for (auto& barrier : barriers) pthread_barrier_init(&barrier, nullptr, threads);
    std::vector<std::jthread> running;
    for (unsigned thread = 0; thread < threads; ++thread) {
        running.emplace_back([&, thread] {
            threadIdx.x = thread;
            for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
                if (thread == 0) std::memset(shared_arrays, 0xA5, shared_bytes);
                meet_at(BLOCK_START);
                std::apply(kernel, arguments);
                meet_at(BLOCK_END);
            }
        });
    }
}

int main() {
    launch(advance);
    for (auto [bytes, size] : arrays) {
        std::fwrite(bytes, 1, size, stdout);
        std::free(bytes);
    }
}
