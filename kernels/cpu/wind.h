// Wind spectra: noise through the sparse factor, scaled, and resolved on each point's directions.
#pragma once

using Noise = Complex<Real>;

// One row of the factor times the noise, for COUNT bins that lie between the same two knots.
template <int COUNT>
GUST_INLINE void apply_row(const Factor& factor, int points, int point, int bin, const Noise* noise, Phasor* sums) {
    const Offset* row = factor.row_start + Offset(factor.interval[bin]) * points + point;
    Phasor sum[COUNT] = {};
    Real weight[COUNT];
    GUST_UNROLL
    for (int b = 0; b < COUNT; ++b) weight[b] = splat<Real>(factor.weight[bin + b]);
    for (Offset n = row[0]; n < row[1]; ++n) {
        const Noise* source = noise + factor.column[n] * BIN_TILE;
        GUST_UNROLL
        for (int b = 0; b < COUNT; ++b) {
            const Real value = factor.entry[2 * n] + weight[b] * factor.entry[2 * n + 1];
            sum[b].re += value * source[b].re;
            sum[b].im += value * source[b].im;
        }
    }
    GUST_UNROLL
    for (int b = 0; b < COUNT; ++b) sums[b] = factor.amplitude[Offset(bin + b) * points + point] * sum[b];
}

GUST_INLINE void apply_rows(const WindJob& job, int c, int point, int bin, Phasor (&sums)[BIN_TILE]) {
    const Factor& factor = job.factors[c];
    const Noise* noise = (const Noise*)job.noise + Offset(c) * job.points * BIN_TILE;
    if (factor.interval[bin] == factor.interval[bin + BIN_TILE - 1]) {
        apply_row<BIN_TILE>(factor, job.points, point, bin, noise, sums);
    } else {
        GUST_UNROLL
        for (int b = 0; b < BIN_TILE; ++b) apply_row<1>(factor, job.points, point, bin + b, noise + b, sums + b);
    }
}

GUST_INLINE void store_bins(const SeriesBuffer& buffer, int series, int bin, const Phasor (&values)[BIN_TILE]) {
    Real* target = (Real*)buffer.data + series * buffer.stride + 2 * bin;
    GUST_UNROLL
    for (int b = 0; b < BIN_TILE; ++b) {
        store_past_cache(target + 2 * b, values[b].re);
        store_past_cache(target + 2 * b + 1, values[b].im);
    }
}

// A point that has filtered series keeps each component apart.
void synthesise_filtered(const WindJob& job, const SeriesBuffer& buffer, int bin, int point) {
    Phasor gusts[3][BIN_TILE];
    for (int c = 0; c < job.components; ++c) apply_rows(job, c, point, bin, gusts[c]);
    for (int s = 0; s < job.series_per_point; ++s) {
        Phasor mixed[BIN_TILE] = {};
        for (int c = 0; c < job.components; ++c) {
            GUST_UNROLL
            for (int b = 0; b < BIN_TILE; ++b)
                mixed[b] = mixed[b] + job.mix[(point * job.components + c) * job.series_per_point + s] * gusts[c][b];
        }
        store_bins(buffer, point * job.series_per_point + s, bin, mixed);
    }
    for (int n = job.filter_start[point]; n < job.filter_start[point + 1]; ++n) {
        Phasor filtered[BIN_TILE] = {};
        for (int c = 0; c < job.components; ++c) {
            GUST_UNROLL
            for (int b = 0; b < BIN_TILE; ++b) {
                const float* gain = job.gain + 2 * ((Offset(bin + b) * job.filter_start[job.points] + n) * job.components + c);
                add_product(filtered[b].re, filtered[b].im, gain[0], gain[1], {gusts[c][b].re, gusts[c][b].im});
            }
        }
        store_bins(buffer, job.filter_target[n], bin, filtered);
    }
}

template <int SERIES> void synthesise_tile(const WindJob& job, const SeriesBuffer& buffer, int bin) {
    for (int point = 0; point < job.points; ++point) {
        if (job.filter_start[point] < job.filter_start[point + 1]) {
            synthesise_filtered(job, buffer, bin, point);
            continue;
        }
        Phasor mixed[SERIES][BIN_TILE] = {};
        for (int c = 0; c < job.components; ++c) {
            const float* mix = job.mix + (point * job.components + c) * SERIES;
            if (mix[0] == 0.0f && mix[SERIES - 1] == 0.0f) continue;
            Phasor sums[BIN_TILE];
            apply_rows(job, c, point, bin, sums);
            GUST_UNROLL
            for (int n = 0; n < SERIES * BIN_TILE; ++n)
                mixed[n / BIN_TILE][n % BIN_TILE] = mixed[n / BIN_TILE][n % BIN_TILE] + mix[n / BIN_TILE] * sums[n % BIN_TILE];
        }
        GUST_UNROLL
        for (int s = 0; s < SERIES; ++s) store_bins(buffer, point * SERIES + s, bin, mixed[s]);
    }
}

void synthesise_wind(const WindJob& job, const Transform& fft, const SeriesBuffer& buffer, unsigned first) {
    [[maybe_unused]] const FlushDenormals flush;
    const Words realization = consecutive(first);
    const Stream stream = job.stream;
    for (int bin = 0; bin <= fft.half; bin += BIN_TILE) {
        Noise* noise = (Noise*)job.noise;
        for (int c = 0; c < job.components; ++c)
            for (int point = 0; point < job.points; ++point, noise += BIN_TILE)
                draw_noise<BIN_TILE / 2>(stream, realization, job.factors[c].component, point, bin, noise);
        if (job.series_per_point == 1) synthesise_tile<1>(job, buffer, bin);
        else synthesise_tile<2>(job, buffer, bin);
    }
    finish_stores();
}
