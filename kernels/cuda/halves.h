// Numbers in float16, and their products on tensor cores. Compute capability 8.0 and later have both.
// The layouts are those of NVIDIA's "PTX ISA", "Matrix fragments for mma.m16n8k16 with floating point type".
#pragma once

constexpr int FRAGMENT_SIDE = 16;

// Each word holds two numbers in float16, the first in its lower half.
struct alignas(16) HalfTile {
    unsigned word[4];
};

// One thread's share of a matrix of FRAGMENT_SIDE x FRAGMENT_SIDE. gustgpu/engine/cuda/fragments.py lays it out.
struct alignas(16) Fragment {
    unsigned word[4];
};

#if __CUDA_ARCH__ >= 800

// One thread's share of FRAGMENT_SIDE tiles. The two parts together keep 22 of a float's 24 bits.
struct Operand {
    unsigned leading[2];
    unsigned remainder[2];
};

GUST_INLINE unsigned to_halves(float first, float second) {
    unsigned word;
    asm("cvt.rn.f16x2.f32 %0, %1, %2;" : "=r"(word) : "f"(second), "f"(first));
    return word;
}

GUST_INLINE Pair from_halves(unsigned word) {
    Pair pair;
    asm("{ .reg .f16 first, second; mov.b32 {first, second}, %2; cvt.f32.f16 %0, first; cvt.f32.f16 %1, second; }"
        : "=f"(pair.x), "=f"(pair.y)
        : "r"(word));
    return pair;
}

// The matrices are larger than the L1 cache, and would only push the state out of it.
GUST_INLINE Fragment load_fragment(const Fragment* from) {
    Fragment fragment;
    asm volatile("ld.global.nc.L1::no_allocate.v4.u32 {%0, %1, %2, %3}, [%4];"
                 : "=r"(fragment.word[0]), "=r"(fragment.word[1]), "=r"(fragment.word[2]), "=r"(fragment.word[3])
                 : "l"(from));
    return fragment;
}

// A thread has one lane of every fourth tile, so that a warp's loads meet no bank twice.
GUST_INLINE Operand load_operand(const Tile* tiles) {
    const float* values = &tiles[threadIdx.x % 4].lane[threadIdx.x % WARP / 4];
    Operand operand;
    GUST_UNROLL
    for (int n = 0; n < 2; ++n) {
        const float first = values[8 * n * LANES];
        const float second = values[(8 * n + 4) * LANES];
        operand.leading[n] = to_halves(first, second);
        const Pair rounded = from_halves(operand.leading[n]);
        operand.remainder[n] = to_halves(first - rounded.x, second - rounded.y);
    }
    return operand;
}

GUST_INLINE void add_matrix_product(float* sums, const Fragment& matrix, const unsigned (&operand)[2]) {
    asm volatile(
        "mma.sync.aligned.m16n8k16.row.col.f32.f16.f16.f32 {%0, %1, %2, %3}, {%4, %5, %6, %7}, {%8, %9}, "
        "{%0, %1, %2, %3};"
        : "+f"(sums[0]), "+f"(sums[1]), "+f"(sums[2]), "+f"(sums[3])
        : "r"(matrix.word[0]), "r"(matrix.word[1]), "r"(matrix.word[2]), "r"(matrix.word[3]), "r"(operand[0]),
          "r"(operand[1]));
}

// The product is FRAGMENT_SIDE tiles, of which a thread's four `sums` are two pairs: see `pair_of_product`.
GUST_INLINE void add_matrix_product(float* sums, const Fragment& matrix, const Operand& operand) {
    add_matrix_product(sums, matrix, operand.leading);
    add_matrix_product(sums, matrix, operand.remainder);
}

GUST_INLINE int row_of_product(int pair) { return 8 * pair + threadIdx.x % WARP / 4; }

GUST_INLINE Pair& pair_of_product(Tile* product, int pair) {
    return reinterpret_cast<Pair*>(product + row_of_product(pair))[threadIdx.x % 4];
}

#endif
