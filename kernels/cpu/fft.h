// An inverse real FFT that runs across the lanes, so that it needs no shuffles: decimation in
// frequency (Gentleman and Sande 1966), in place and depth first to stay in cache.
#pragma once

struct Phasor {
    Real re;
    Real im;
};

GUST_INLINE Phasor operator+(Phasor a, Phasor b) { return {a.re + b.re, a.im + b.im}; }
GUST_INLINE Phasor operator-(Phasor a, Phasor b) { return {a.re - b.re, a.im - b.im}; }
GUST_INLINE Phasor operator*(float a, Phasor b) { return {a * b.re, a * b.im}; }
GUST_INLINE Phasor times_i(Phasor a) { return {-a.im, a.re}; }
GUST_INLINE Phasor conjugate(Phasor a) { return {a.re, -a.im}; }
GUST_INLINE Phasor rotate(Phasor a, const float* by) {
    return {a.re * by[0] - a.im * by[1], a.re * by[1] + a.im * by[0]};
}

GUST_INLINE void butterfly(Phasor (&x)[2]) {
    const Phasor sum = x[0] + x[1];
    x[1] = x[0] - x[1];
    x[0] = sum;
}

GUST_INLINE void butterfly(Phasor (&x)[3]) {
    const Phasor sum = x[1] + x[2];
    const Phasor middle = x[0] - 0.5f * sum;
    const Phasor side = 0.86602540378f * times_i(x[1] - x[2]);
    x[0] = x[0] + sum;
    x[1] = middle + side;
    x[2] = middle - side;
}

GUST_INLINE void butterfly(Phasor (&x)[4]) {
    const Phasor a = x[0] + x[2];
    const Phasor b = x[0] - x[2];
    const Phasor c = x[1] + x[3];
    const Phasor d = times_i(x[1] - x[3]);
    x[0] = a + c;
    x[1] = b + d;
    x[2] = a - c;
    x[3] = b - d;
}

GUST_INLINE void butterfly(Phasor (&x)[5]) {
    constexpr float cos1 = 0.30901699437f;
    constexpr float cos2 = -0.80901699437f;
    constexpr float sin1 = 0.95105651630f;
    constexpr float sin2 = 0.58778525229f;
    const Phasor outer = x[1] + x[4];
    const Phasor inner = x[2] + x[3];
    const Phasor outer_gap = x[1] - x[4];
    const Phasor inner_gap = x[2] - x[3];
    const Phasor near = x[0] + cos1 * outer + cos2 * inner;
    const Phasor far = x[0] + cos2 * outer + cos1 * inner;
    const Phasor near_side = times_i(sin1 * outer_gap + sin2 * inner_gap);
    const Phasor far_side = times_i(sin2 * outer_gap - sin1 * inner_gap);
    x[0] = x[0] + outer + inner;
    x[1] = near + near_side;
    x[2] = far + far_side;
    x[3] = far - far_side;
    x[4] = near - near_side;
}

GUST_INLINE void butterfly(Phasor (&x)[8]) {
    Phasor even[4] = {x[0], x[2], x[4], x[6]};
    Phasor odd[4] = {x[1], x[3], x[5], x[7]};
    butterfly(even);
    butterfly(odd);
    odd[1] = 0.70710678119f * (odd[1] + times_i(odd[1]));
    odd[2] = times_i(odd[2]);
    odd[3] = 0.70710678119f * (times_i(odd[3]) - odd[3]);
    GUST_UNROLL
    for (int k = 0; k < 4; ++k) {
        x[k] = even[k] + odd[k];
        x[k + 4] = even[k] - odd[k];
    }
}

// One pass over `blocks` neighbouring transforms of `size`; `step` is the twiddles' spacing at that size.
template <int RADIX> void pass(Phasor* data, int size, int blocks, const float* twiddle, Offset step) {
    const int part = size / RADIX;
    for (Phasor* end = data + Offset(blocks) * size; data < end; data += size) {
        for (int j = 0; j < part; ++j) {
            Phasor x[RADIX];
            GUST_UNROLL
            for (int r = 0; r < RADIX; ++r) x[r] = data[j + r * part];
            butterfly(x);
            if (j > 0) {
                GUST_UNROLL
                for (int r = 1; r < RADIX; ++r) x[r] = rotate(x[r], twiddle + r * (2 * step * j));
            }
            GUST_UNROLL
            for (int r = 0; r < RADIX; ++r) data[j + r * part] = x[r];
        }
    }
}

void passes(Phasor* data, int size, int blocks, const int* radices, const float* twiddle, Offset step) {
    if (size == 1) return;
    const int radix = radices[0];
    const int part = size / radix;
    const auto run = radix == 8   ? pass<8>
                     : radix == 5 ? pass<5>
                     : radix == 4 ? pass<4>
                     : radix == 3 ? pass<3>
                                  : pass<2>;
    run(data, size, blocks, twiddle, step);
    constexpr Offset FIRST_LEVEL_CACHE = 24 << 10;
    if (Offset(sizeof(Phasor)) * size * blocks <= FIRST_LEVEL_CACHE)
        return passes(data, part, blocks * radix, radices + 1, twiddle, step * radix);
    for (int r = 0; r < blocks * radix; ++r)
        passes(data + Offset(r) * part, part, 1, radices + 1, twiddle, step * radix);
}

// Packs even and odd samples as the real and imaginary parts of one transform of half the length
// (Cooley, Lewis and Welch 1970). Leaves samples 2n and 2n + 1 in work[position[n]].
GUST_INLINE const Phasor* transform_series(const Transform& fft, const SeriesBuffer& buffer, int series) {
    const Phasor* spectrum = (const Phasor*)((Real*)buffer.data + series * buffer.stride);
    Phasor* work = (Phasor*)fft.work;
    const int half = fft.half;
    work[0] = {spectrum[0].re + spectrum[half].re, spectrum[0].re - spectrum[half].re};
    for (int k = 1; 2 * k <= half; ++k) {
        __builtin_prefetch(&spectrum[k + 16].re);
        __builtin_prefetch(&spectrum[k + 16].im);
        __builtin_prefetch(&spectrum[half - k - 16].re);
        __builtin_prefetch(&spectrum[half - k - 16].im);
        const Phasor a = spectrum[k];
        const Phasor b = conjugate(spectrum[half - k]);
        const Phasor even = a + b;
        const Phasor odd = times_i(rotate(a - b, fft.twiddle + 2 * k));
        work[k] = even + odd;
        work[half - k] = conjugate(even - odd);
    }
    passes(work, half, 1, fft.radices, fft.twiddle, 2);
    return work;
}

// Replaces each spectrum by the first `steps` samples of its history.
void transform(const Transform& fft, const SeriesBuffer& buffer, int steps) {
    [[maybe_unused]] const FlushDenormals flush;
    for (int series = 0; series < buffer.count; ++series) {
        const Phasor* samples = transform_series(fft, buffer, series);
        Phasor* history = (Phasor*)((Real*)buffer.data + series * buffer.stride);
        for (int n = 0; 2 * n < steps; ++n) history[n] = samples[fft.position[n]];
    }
}

// Writes the histories of the first `lanes` realizations to out[realization][series][step].
void transform_out(const Transform& fft, const SeriesBuffer& buffer, int steps, int lanes, float* out) {
    [[maybe_unused]] const FlushDenormals flush;
    const Offset realization_stride = Offset(buffer.count) * steps;
    constexpr int LINE = CACHE_LINE / sizeof(float);
    const bool whole_lines = steps % LINE == 0 && (unsigned long long)out % CACHE_LINE == 0;
    for (int series = 0; series < buffer.count; ++series, out += steps) {
        const Phasor* samples = transform_series(fft, buffer, series);
        int step = 0;
        for (; step + LINE <= steps; step += LINE) {
            Real rows[LINE / LANES][LANES];
            GUST_UNROLL
            for (int n = 0; n < LINE; n += 2) {
                const Phasor& pair = samples[fft.position[(step + n) / 2]];
                rows[n / LANES][n % LANES] = pair.re;
                rows[n / LANES][n % LANES + 1] = pair.im;
            }
            GUST_UNROLL
            for (int n = 0; n < LINE / LANES; ++n) transpose(rows[n]);
            GUST_UNROLL
            for (int lane = 0; lane < LANES; ++lane) {
                if (lane >= lanes) break;
                float* target = out + lane * realization_stride + step;
                if (!whole_lines) __builtin_prefetch(target + 4 * LINE, 1);
                GUST_UNROLL
                for (int n = 0; n < LINE / LANES; ++n) {
                    if (whole_lines)
                        store_past_cache((Real*)target + n, rows[n][lane]);
                    else
                        *(LooseReal*)(target + n * LANES) = rows[n][lane];
                }
            }
        }
        for (; step < steps; ++step) {
            const Phasor& pair = samples[fft.position[step / 2]];
            for (int lane = 0; lane < lanes; ++lane)
                out[lane * realization_stride + step] = (step % 2 ? pair.im : pair.re)[lane];
        }
    }
    finish_stores();
}
