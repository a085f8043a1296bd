// The channels and their running statistics.

constexpr int STEP_TILE = 8;  // steps whose outputs are projected together
constexpr int RUNNING_FIELDS = sizeof(Running<float>) / sizeof(float);

struct alignas(16) RowValues {
    float row[ROW_TILE];
};

// A matrix in tiles of ROW_TILE rows, without the columns that are zero in a tile.
struct Blocks {
    const int* extent;  // the first column and the count of each tile
    const int* column;
    const RowValues* value;
};

struct Outputs {
    int channels;
    int kept;  // channels with a history
    int steps;
    int interpolates_crests;
    Blocks shapes;
    const int* history_row;  // of each channel, or -1
    float* running;          // [tile][channel][member of Running][lane]
    float* history;          // [tile][row][step][lane]
};

GUST_INLINE Outputs of_tile(Outputs outputs, Offset tile) {
    outputs.running += tile * outputs.channels * RUNNING_FIELDS * LANES;
    outputs.history += tile * outputs.kept * outputs.steps * LANES;
    return outputs;
}

// In memory the members lie LANES apart, so that a tile's loads are coalesced. They would fill the L1 cache, and skip
// it.
GUST_INLINE Running<float> load_running(const float* stored) {
    float fields[RUNNING_FIELDS];
    GUST_UNROLL
    for (int n = 0; n < RUNNING_FIELDS; ++n) fields[n] = __ldcg(stored + n * LANES);
    Running<float> running;
    memcpy(&running, fields, sizeof running);
    return running;
}

GUST_INLINE void store_running(const Running<float>& running, float* stored) {
    float fields[RUNNING_FIELDS];
    memcpy(fields, &running, sizeof running);
    GUST_UNROLL
    for (int n = 0; n < RUNNING_FIELDS; ++n) __stcg(stored + n * LANES, fields[n]);
}

GUST_INLINE void record_channel(const Outputs& outputs, int channel, const float (&values)[STEP_TILE], int first,
                                int count) {
    const int lane = threadIdx.x % LANES;
    float* fields = outputs.running + Offset(channel) * RUNNING_FIELDS * LANES + lane;
    Running<float> running = load_running(fields);
    GUST_UNROLL
    for (int step = 0; step < STEP_TILE; ++step)
        if (step < count) observe(running, values[step], first + step, outputs.steps, outputs.interpolates_crests);
    store_running(running, fields);

    const int row = outputs.history_row[channel];
    if (row < 0) return;
    float* history = outputs.history + (Offset(row) * outputs.steps + first) * LANES + lane;
    GUST_UNROLL
    for (int step = 0; step < STEP_TILE; ++step)
        if (step < count) history[step * LANES] = values[step];
}

// Observes `count` steps of the window from `first` on. source(column, step) is this lane of what channels combine.
// A thread takes one lane of one tile of channels, and holds the tile's values at all the steps in registers.
template <class Source> GUST_INLINE void record(const Outputs& outputs, Source source, int first, int count) {
    for (int tile = threadIdx.x / LANES; tile * ROW_TILE < outputs.channels; tile += THREADS / LANES) {
        float values[ROW_TILE][STEP_TILE] = {};
        const int begin = outputs.shapes.extent[2 * tile];
        const int end = begin + outputs.shapes.extent[2 * tile + 1];
        _Pragma("unroll 1")
        for (int n = begin; n < end; ++n) {
            const RowValues shape = load_constant(outputs.shapes.value + n);
            const int column = __ldg(outputs.shapes.column + n);
            GUST_UNROLL
            for (int step = 0; step < STEP_TILE; ++step) {
                const float x = source(column, step);
                GUST_UNROLL
                for (int r = 0; r < ROW_TILE; ++r) values[r][step] += shape.row[r] * x;
            }
        }
        GUST_UNROLL
        for (int r = 0; r < ROW_TILE; ++r)
            if (tile * ROW_TILE + r < outputs.channels)
                record_channel(outputs, tile * ROW_TILE + r, values[r], first, count);
    }
}
