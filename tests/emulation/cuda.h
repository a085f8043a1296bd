// Enough of CUDA for a host compiler to run the kernels: blocks, threads, shared memory, barriers and shuffles.
//
// Each thread is a fiber that runs alone until it meets a barrier. A warp runs on through its own
// barriers before the next warp starts. That is as far out of step as CUDA allows, so a missing
// barrier gives wrong numbers in one of the two orders.
#include "fiber.h"

#include <cstdlib>
#include <cstring>
#include <tuple>
#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define sqrtf __builtin_sqrtf

#ifdef __SANITIZE_ADDRESS__
#define __shared__ static  // with guard zones
#else
#define __shared__ static __attribute__((section("shared_memory")))
extern char __start_shared_memory[], __stop_shared_memory[];
#endif

struct Dim3 {
    unsigned x, y, z;
};
static Dim3 threadIdx, blockIdx, blockDim, gridDim;

namespace emulation {

enum Wait { FINISHED, FOR_WARP, FOR_BLOCK };
enum Fault { NONE, DIVERGENT_BARRIER, WRONG_ARGUMENTS };
constexpr unsigned WARP_SIZE = 32, MOST_THREADS = 1024, STACK_BYTES = 64 << 10;

struct Fiber {
    Context context;
    Wait wait;
    int line, vote;
    unsigned offered;
    char* stack;
};

static Fiber fibers[MOST_THREADS];
static Context scheduler;
static int any_vote;
static void (*body)(void**);
static void** arguments;

static void wait_at(Wait wait, int line) {
    Fiber& fiber = fibers[threadIdx.x];
    fiber.wait = wait;
    fiber.line = line;
    switch_context(&fiber.context, &scheduler);
}

static int vote_at(int line, int vote) {
    fibers[threadIdx.x].vote = vote;
    wait_at(FOR_BLOCK, line);
    return any_vote;
}

static unsigned shuffle_xor(int line, unsigned value, int distance) {
    fibers[threadIdx.x].offered = value;
    wait_at(FOR_WARP, line);
    value = fibers[threadIdx.x ^ distance].offered;
    wait_at(FOR_WARP, line);
    return value;
}

static void thread_main() {
    for (;;) {
        body(arguments);
        wait_at(FINISHED, 0);
    }
}

static bool together(unsigned first, unsigned count) {
    for (unsigned n = first; n < first + count; ++n)
        if (fibers[n].wait != fibers[first].wait || fibers[n].line != fibers[first].line) return false;
    return true;
}

static bool run_block(bool backwards) {
#ifndef __SANITIZE_ADDRESS__
    memset(__start_shared_memory, 0xff, __stop_shared_memory - __start_shared_memory);  // NaN
#endif
    const unsigned warps = blockDim.x / WARP_SIZE;
    do {
        for (unsigned w = 0; w < warps; ++w) {
            const unsigned first = (backwards ? warps - 1 - w : w) * WARP_SIZE;
            do {
                for (unsigned n = 0; n < WARP_SIZE; ++n) {
                    threadIdx = {first + (backwards ? WARP_SIZE - 1 - n : n), 0, 0};
                    switch_context(&scheduler, &fibers[threadIdx.x].context);
                }
                if (!together(first, WARP_SIZE)) return false;
            } while (fibers[first].wait == FOR_WARP);
        }
        if (!together(0, blockDim.x)) return false;
        any_vote = 0;
        for (unsigned n = 0; n < blockDim.x; ++n) any_vote |= fibers[n].vote != 0;
    } while (fibers[0].wait != FINISHED);
    return true;
}

static Fault run_grid(bool backwards) {
    for (unsigned n = 0; n < blockDim.x; ++n) {
        Fiber& fiber = fibers[n];
        // Staggered, so that the stacks do not share their cache sets.
        if (!fiber.stack) fiber.stack = static_cast<char*>(malloc(STACK_BYTES + 4096)) + n % 64 * 64;
        make_context(fiber.context, fiber.stack, STACK_BYTES, thread_main);
    }
    const unsigned blocks = gridDim.x * gridDim.y * gridDim.z;
    for (unsigned n = 0; n < blocks; ++n) {
        const unsigned block = backwards ? blocks - 1 - n : n;
        blockIdx = {block % gridDim.x, block / gridDim.x % gridDim.y, block / gridDim.x / gridDim.y};
        if (!run_block(backwards)) return DIVERGENT_BARRIER;
    }
    return NONE;
}

template <class... P, size_t... N> void call(void (*kernel)(P...), void** values, std::index_sequence<N...>) {
    kernel(*static_cast<P*>(values[N])...);
}

// As on a device, arguments are bytes. Here their sizes are checked.
template <auto KERNEL, class... P>
int launch(void (*)(P...), const unsigned* shape, int count, void** values, const int* sizes, int backwards) {
    const int expected[] = {sizeof(P)...};
    if (count != sizeof...(P) || memcmp(sizes, expected, sizeof expected)) return WRONG_ARGUMENTS;
    gridDim = {shape[0], shape[1], shape[2]};
    blockDim = {shape[3], 1, 1};
    arguments = values;
    body = [](void** given) { call(KERNEL, given, std::index_sequence_for<P...>{}); };
    return run_grid(backwards);
}

}  // namespace emulation

#define EXPORT(kernel)                                                                                                 \
    extern "C" int launch_##kernel(const unsigned* shape, int count, void** values, const int* sizes, int backwards) { \
        return emulation::launch<kernel>(kernel, shape, count, values, sizes, backwards);                              \
    }

#define __syncthreads() emulation::vote_at(__LINE__, 0)
#define __syncthreads_or(vote) emulation::vote_at(__LINE__, vote)
#define __syncwarp() emulation::wait_at(emulation::FOR_WARP, __LINE__)
#define __shfl_xor_sync(mask, value, distance) emulation::shuffle_xor(__LINE__, value, distance)

static inline unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
static inline float __fsub_rn(float a, float b) { return a - b; }
static inline unsigned __float_as_uint(float value) { return __builtin_bit_cast(unsigned, value); }
static inline float __uint_as_float(unsigned bits) { return __builtin_bit_cast(float, bits); }
