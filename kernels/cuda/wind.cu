// Wind spectra in one pass: Philox noise, the sparse factor, the amplitudes and each point's directions.

constexpr int WIND_BINS = 4;     // of a block: four complex numbers fill a sector
constexpr int WINDOW = THREADS;  // rows of a block, and columns whose noise is in shared memory at once
constexpr int ROWS_A_PASS = THREADS / WIND_BINS;
constexpr int WIND_PASSES = WINDOW / ROWS_A_PASS;

struct alignas(8) Pair {
    float x;
    float y;
};

// The components' sparse factors and amplitudes, one after the other. See gustgpu.wind.factor.sparse.SparseFactor.
struct WindFactors {
    int points;
    int components;
    int table_bins;              // the length of each table over frequency
    const int* component_index;  // [component]: 0, 1 or 2 for u, v or w
    const int* interval;         // [component][bin]: between which two knots it lies
    const float* weight;         // [component][bin]: how far between them
    const Offset* row_start;     // [interval][point]
    const int* column;           // [entry]
    const Pair* entry;           // at the first knot, and the change to the second
    const float* amplitude;      // [component][bin][point]
};

// How each point's components become its series. See gustgpu.engine.plans.WindPlan and Filters.
struct WindSeries {
    int series_per_point;
    const float* mix;          // [point][component][series]
    const int* filter_start;   // [point]
    const int* filter_target;  // [filtered series]
    const Pair* gain;          // [bin][filtered series][component]
};

GUST_INLINE void draw_noise(const Stream& stream, unsigned realization, int component, int point, int first_bin,
                            Pair (&noise)[NOISE_BINS]) {
    unsigned words[1][NOISE_BINS];
    draw_words(stream, realization, component, point, first_bin, words);
    GUST_UNROLL
    for (int b = 0; b < NOISE_BINS; ++b) {
        const Complex<float> drawn =
            at_random_phase(stream.gaussian ? gaussian_power<float>(words[0][b]) : 1.0f, words[0][b]);
        noise[b] = {drawn.re, drawn.im};
    }
}

// The first entry of a row whose column is `bound` or more.
GUST_INLINE Offset first_from(const int* column, Offset begin, Offset end, int bound) {
    while (begin < end) {
        const Offset middle = begin + (end - begin) / 2;
        if (column[middle] < bound)
            begin = middle + 1;
        else
            end = middle;
    }
    return begin;
}

// Narrows a row's entries to the columns of one window.
GUST_INLINE void clip_to_window(const int* column, int low, int points, Offset& begin, Offset& end) {
    if (low > 0) begin = first_from(column, begin, end, low);
    if (low + WINDOW < points) end = first_from(column, begin, end, low + WINDOW);
}

// A transform takes the two end bins to be real.
GUST_INLINE void store_bin(Pair* spectra, int series, int lane, int bin, int bins, float re, float im) {
    spectra[(Offset(series) * LANES + lane) * bins + bin] = {re, bin == 0 || bin == bins - 1 ? 0.0f : im};
}

// The grid is (LANES * bins / WIND_BINS, points / WINDOW), and `spectra` is [series][lane][bin].
// Blocks that run together take the same bins, so the tables leave device memory once for a whole tile.
extern "C" __global__ void __launch_bounds__(THREADS, 2)
    wind_spectra(const Stream* __restrict__ stream, unsigned first, WindFactors factors, WindSeries series, int bins,
                 Pair* __restrict__ spectra) {
    __shared__ Pair noise[3][WINDOW][WIND_BINS];
    const int points = factors.points;
    const int components = factors.components;
    const int thread = threadIdx.x;
    const int lane = blockIdx.x % LANES;
    const int first_bin = blockIdx.x / LANES * WIND_BINS;
    const int bin_in_block = thread % WIND_BINS;
    const int bin = first_bin + bin_in_block;
    const int first_point = blockIdx.y * WINDOW + thread / WIND_BINS;
    Pair sum[WIND_PASSES][3] = {};

    for (int low = 0; low < points; low += WINDOW) {
        // Above the lowest frequencies the factor is a narrow band, and most windows are empty.
        bool needed = points <= WINDOW;
        for (int point = first_point, pass = 0; pass < WIND_PASSES && point < points; ++pass, point += ROWS_A_PASS)
            for (int c = 0; c < components && !needed; ++c) {
                const Offset* row =
                    factors.row_start + Offset(factors.interval[Offset(c) * factors.table_bins + bin]) * points + point;
                Offset begin = row[0];
                Offset end = row[1];
                clip_to_window(factors.column, low, points, begin, end);
                needed = begin < end;
            }
        if (!__syncthreads_or(needed)) continue;

        for (int c = 0; c < components && low + thread < points; ++c)
            draw_noise(*stream, first + lane, factors.component_index[c], low + thread, first_bin, noise[c][thread]);
        __syncthreads();  // the noise is drawn

        GUST_UNROLL
        for (int n = 0; n < 3 * WIND_PASSES; ++n) {
            const int pass = n / 3;
            const int c = n % 3;
            const int point = first_point + pass * ROWS_A_PASS;
            if (c >= components || point >= points) continue;
            const Offset at = Offset(c) * factors.table_bins + bin;
            const Offset* row = factors.row_start + Offset(factors.interval[at]) * points + point;
            const float between = factors.weight[at];
            Offset begin = row[0];
            Offset end = row[1];
            clip_to_window(factors.column, low, points, begin, end);
            for (; begin < end; ++begin) {
                const Pair knots = factors.entry[begin];
                const Pair source = noise[c][factors.column[begin] - low][bin_in_block];
                const float value = knots.x + between * knots.y;
                sum[pass][c].x += value * source.x;
                sum[pass][c].y += value * source.y;
            }
        }
    }

    GUST_UNROLL
    for (int pass = 0; pass < WIND_PASSES; ++pass) {
        const int point = first_point + pass * ROWS_A_PASS;
        if (point >= points || bin >= bins) continue;
        Pair gust[3] = {};
        GUST_UNROLL
        for (int c = 0; c < 3; ++c) {
            if (c >= components) continue;
            const float scale = factors.amplitude[(Offset(c) * factors.table_bins + bin) * points + point];
            gust[c] = {scale * sum[pass][c].x, scale * sum[pass][c].y};
        }
        for (int s = 0; s < series.series_per_point; ++s) {
            Pair mixed = {};
            GUST_UNROLL
            for (int c = 0; c < 3; ++c) {
                const float share =
                    c < components ? series.mix[(point * components + c) * series.series_per_point + s] : 0.0f;
                mixed = {mixed.x + share * gust[c].x, mixed.y + share * gust[c].y};
            }
            store_bin(spectra, point * series.series_per_point + s, lane, bin, bins, mixed.x, mixed.y);
        }
        for (int n = series.filter_start[point]; n < series.filter_start[point + 1]; ++n) {
            Pair filtered = {};
            GUST_UNROLL
            for (int c = 0; c < 3; ++c) {
                const Pair by = c < components
                                    ? series.gain[(Offset(bin) * series.filter_start[points] + n) * components + c]
                                    : Pair{};
                add_product(filtered.x, filtered.y, by.x, by.y, {gust[c].x, gust[c].y});
            }
            store_bin(spectra, series.filter_target[n], lane, bin, bins, filtered.x, filtered.y);
        }
    }
}
