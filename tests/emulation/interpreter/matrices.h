// The product of matrices on tensor cores, in which the threads of a warp share their values.
#pragma once

#include <immintrin.h>

#include "warp.h"

// Where a thread's value lies in a matrix. These strides are NVIDIA's own, from the traits of
// SM80_16x8x16_F32F16F16F32_TN in CUTLASS (include/cute/atom/mma_traits_sm80.hpp). The kernels follow the other
// description, in the PTX manual, so that the two do not share a misreading.
struct FragmentLayout {
    int thread_strides[2];  // of the thread's number modulo 4, and of its number over 4
    int value_strides[3];   // of each bit of the value's number

    int place(int thread, int value) const {
        int place = thread % 4 * thread_strides[0] + thread / 4 * thread_strides[1];
        for (int bit = 0; bit < 3; ++bit) place += (value >> bit & 1) * value_strides[bit];
        return place;
    }
};

constexpr FragmentLayout A_LAYOUT = {{32, 1}, {16, 8, 128}};  // gives m + 16 k
constexpr FragmentLayout B_LAYOUT = {{16, 1}, {8, 64, 0}};    // gives n + 8 k
constexpr FragmentLayout C_LAYOUT = {{32, 1}, {16, 8, 0}};    // gives m + 16 n

// mma.m16n8k16: D = A B + C. The operands are four registers of D, four of A, two of B and four of C.
inline void multiply_matrices(Warp& warp, const Instruction& instruction) {
    const int32_t* operands = instruction.operands;
    const auto half = [&](int first, int thread, int value) {
        return _cvtsh_ss(warp[operands[first + value / 2]].lane[thread] >> 16 * (value % 2));
    };
    float a[16 * 16];
    float b[8 * 16];
    double c[16 * 8];
    for (int thread = 0; thread < WARP_SIZE; ++thread) {
        for (int n = 0; n < 8; ++n) a[A_LAYOUT.place(thread, n)] = half(4, thread, n);
        for (int n = 0; n < 4; ++n) b[B_LAYOUT.place(thread, n)] = half(8, thread, n);
        for (int n = 0; n < 4; ++n)
            c[C_LAYOUT.place(thread, n)] = from_word<float>(warp[operands[10 + n]].lane[thread]);
    }
    for (int n = 0; n < 8; ++n)
        for (int k = 0; k < 16; ++k)
            for (int m = 0; m < 16; ++m) c[m + 16 * n] += double(a[m + 16 * k]) * b[n + 8 * k];
    // Tensor cores round their sums toward zero (Fasi et al. 2021, "Numerical behavior of NVIDIA tensor cores").
    constexpr uint64_t BITS_OF_A_FLOAT = ~uint64_t(0) << 29;
    for (int thread = 0; thread < WARP_SIZE; ++thread)
        for (int n = 0; n < 4; ++n) {
            const uint64_t cut = std::bit_cast<uint64_t>(c[C_LAYOUT.place(thread, n)]) & BITS_OF_A_FLOAT;
            warp[operands[n]].lane[thread] = to_word(float(std::bit_cast<double>(cut)));
        }
}
