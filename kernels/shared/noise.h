// Random numbers as pure functions of their address.
#pragma once

// Philox4x32-10: Salmon, Moraes, Dror and Shaw (2011), "Parallel random numbers: as easy as 1, 2, 3".
// Several counters advance together, so that a processor overlaps their multiplications.
template <int COUNT, class W> GUST_INLINE void philox(W (&counters)[COUNT][4], unsigned key0, unsigned key1) {
    GUST_UNROLL
    for (int round = 0; round < 10; ++round) {
        GUST_UNROLL
        for (int n = 0; n < COUNT; ++n) {
            W(&c)[4] = counters[n];
            W high0;
            W low0;
            W high1;
            W low1;
            multiply_wide(c[0], 0xD2511F53u, high0, low0);
            multiply_wide(c[2], 0xCD9E8D57u, high1, low1);
            c[0] = high1 ^ c[1] ^ key0;
            c[1] = low1;
            c[2] = high0 ^ c[3] ^ key1;
            c[3] = low0;
        }
        key0 += 0x9E3779B9u;
        key1 += 0xBB67AE85u;
    }
}

template <class V> struct Complex {
    V re;
    V im;
};

// (re, im) += (x + iy) source
template <class V> GUST_INLINE void add_product(V& re, V& im, float x, float y, const Complex<V>& source) {
    re = (re + x * source.re) - y * source.im;
    im = (im + x * source.im) + y * source.re;
}

constexpr int NOISE_BINS = 4;  // that one counter serves

// One word gives both a radius and a phase: the pair (word, GOLDEN word mod 2^32) is a point of a rank-1 lattice that
// covers the unit square evenly (Niederreiter 1992, "Random number generation and quasi-Monte Carlo methods", ch. 5).
constexpr unsigned GOLDEN = 0x9E3779B9u;

// The words of COUNT neighbouring points, for the NOISE_BINS bins from `first_bin` on.
// With the point in the last word, three of the twenty multiplications are the same for all points.
template <int COUNT, class W>
GUST_INLINE void draw_words(const Stream& stream, W realization, int component, int first_point, int first_bin,
                            W (&words)[COUNT][NOISE_BINS]) {
    GUST_UNROLL
    for (int n = 0; n < COUNT; ++n) {
        words[n][0] = W{} + unsigned(first_bin / NOISE_BINS);
        words[n][1] = W{} + stream.scenario;
        words[n][2] = realization;
        words[n][3] = W{} + (4u * unsigned(first_point + n) + unsigned(component));
    }
    philox(words, stream.seed_low, stream.seed_high);
}

// The squared modulus of a complex Gaussian number of unit variance (Box and Muller 1958).
template <class V, class W> GUST_INLINE V gaussian_power(W word) {
    return -logarithm((to_real(as_signed(word >> 1)) + 0.5f) * (1.0f / 2147483648.0f));
}

template <class V, class W> GUST_INLINE Complex<V> at_random_phase(V power, W word) {
    Complex<V> number;
    on_circle(square_root(power), word * GOLDEN, number.re, number.im);
    return number;
}
