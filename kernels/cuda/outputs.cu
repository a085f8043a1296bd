// The channels and their running statistics.

constexpr int ROW_TILE = 8;   // channels of a thread; the tiles of gustgpu/engine/packing/tiles.py
constexpr int STEP_TILE = 8;  // steps whose outputs are projected together

struct alignas(16) RowValues {
    float row[ROW_TILE];
};

struct Blocks {  // a matrix in tiles of ROW_TILE rows, without the columns that are zero in a tile
    const int* extent;  // first column and count of each tile
    const int* column;
    const RowValues* value;
};

struct Outputs {  // of one tile of realizations
    int channels, steps, interpolates_crests;
    Blocks shapes;
    const int* history_row;  // of each channel, or -1
    float* running;          // [channel][field][lane]
    float* history;          // [row][step][lane]
};

GUST_INLINE Running<float> load_running(const float* f) {
    return {f[0], f[LANES], f[2 * LANES], f[3 * LANES], f[4 * LANES], f[5 * LANES], f[6 * LANES], f[7 * LANES],
            f[8 * LANES], as_signed(to_bits(f[9 * LANES])), as_signed(to_bits(f[10 * LANES])),
            as_signed(to_bits(f[11 * LANES]))};
}

GUST_INLINE void store_running(const Running<float>& r, float* f) {
    const float fields[RUNNING_FIELDS] = {r.maximum, r.minimum, r.origin, r.sum, r.sum_error, r.squares, r.squares_error,
                                          r.last, r.rise, from_bits(r.step_of_maximum), from_bits(r.step_of_minimum),
                                          from_bits(r.upcrossings)};
    GUST_UNROLL
    for (int n = 0; n < RUNNING_FIELDS; ++n) f[n * LANES] = fields[n];
}

// Observes `count` steps of the window from `first` on. sources[step][width][lane] is what channels combine.
// A thread takes one lane of one tile of channels, and holds the tile's values at all the steps in registers.
GUST_INLINE void record(const Outputs& outputs, const float* sources, int width, int first, int count) {
    const int lane = threadIdx.x % LANES;
    for (int tile = threadIdx.x / LANES; tile * ROW_TILE < outputs.channels; tile += THREADS / LANES) {
        float values[ROW_TILE][STEP_TILE] = {};
        const int begin = outputs.shapes.extent[2 * tile], end = begin + outputs.shapes.extent[2 * tile + 1];
        for (int n = begin; n < end; ++n) {
            const RowValues shape = outputs.shapes.value[n];
            const float* source = sources + outputs.shapes.column[n] * LANES + lane;
            GUST_UNROLL
            for (int step = 0; step < STEP_TILE; ++step) {
                const float x = step < count ? source[Offset(step) * width * LANES] : 0.0f;
                GUST_UNROLL
                for (int r = 0; r < ROW_TILE; ++r) values[r][step] += shape.row[r] * x;
            }
        }
        GUST_UNROLL
        for (int r = 0; r < ROW_TILE; ++r) {
            const int channel = tile * ROW_TILE + r;
            if (channel >= outputs.channels) continue;
            float* fields = outputs.running + Offset(channel) * RUNNING_FIELDS * LANES + lane;
            const int row = outputs.history_row[channel];
            Running<float> running = load_running(fields);
            GUST_UNROLL
            for (int step = 0; step < STEP_TILE; ++step) {
                if (step >= count) continue;
                observe(running, values[r][step], first + step, outputs.steps, outputs.interpolates_crests);
                if (row >= 0) outputs.history[(Offset(row) * outputs.steps + first + step) * LANES + lane] = values[r][step];
            }
            store_running(running, fields);
        }
    }
}
