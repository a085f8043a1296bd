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
            W high0, low0, high1, low1;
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
    V re, im;
};

// (re, im) += (x + iy) source
template <class V> GUST_INLINE void add_product(V& re, V& im, float x, float y, const Complex<V>& source) {
    re = (re + x * source.re) - y * source.im;
    im = (im + x * source.im) + y * source.re;
}

constexpr int MODAL_NOISE = 3;  // the component after u, v and w

// Complex numbers of unit variance for 2 PAIRS bins from the even `first_bin` on: Gaussian
// (Box and Muller 1958) or of unit modulus. One counter serves two bins.
template <int PAIRS, class V, class W>
GUST_INLINE void draw_noise(const Stream& stream, W realization, int component, int point, int first_bin,
                            Complex<V>* noise) {
    W words[PAIRS][4];
    GUST_UNROLL
    for (int pair = 0; pair < PAIRS; ++pair) {
        words[pair][0] = W{} + unsigned(first_bin / 2 + pair);
        words[pair][1] = realization;
        words[pair][2] = W{} + (4u * unsigned(point) + unsigned(component));
        words[pair][3] = W{} + stream.scenario;
    }
    philox(words, stream.seed_low, stream.seed_high);
    GUST_UNROLL
    for (int bin = 0; bin < 2 * PAIRS; ++bin) {
        const W* own = words[bin / 2] + 2 * (bin % 2);
        V cosine, sine, radius = splat<V>(1.0f);
        unit_circle(own[1], cosine, sine);
        if (stream.gaussian) {
            const V uniform = (to_real(as_signed(own[0] >> 1)) + 0.5f) * (1.0f / 2147483648.0f);
            radius = square_root(-logarithm(uniform));
        }
        noise[bin] = {radius * cosine, radius * sine};
    }
}
