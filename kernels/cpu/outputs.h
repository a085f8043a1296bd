// Products with tiled matrices, and the channels' statistics.
#pragma once

// rows = tile * vector
GUST_INLINE void project(const Blocks& blocks, int tile, const Real* vector, Real* rows) {
    const int first = blocks.extent[2 * tile], end = first + blocks.extent[2 * tile + 1];
    const float* value = blocks.value + Offset(first) * ROW_TILE;
    Real sum[ROW_TILE] = {};
    for (int n = first; n < end; ++n, value += ROW_TILE) {
        const Real x = vector[blocks.column[n]];
        GUST_UNROLL
        for (int r = 0; r < ROW_TILE; ++r) sum[r] += value[r] * x;
    }
    GUST_UNROLL
    for (int r = 0; r < ROW_TILE; ++r) rows[r] = sum[r];
}

// vector += transpose(tile) * rows
GUST_INLINE void project_back(const Blocks& blocks, int tile, const Real* rows, Real* vector) {
    const int first = blocks.extent[2 * tile], end = first + blocks.extent[2 * tile + 1];
    const float* value = blocks.value + Offset(first) * ROW_TILE;
    Real held[ROW_TILE];
    GUST_UNROLL
    for (int r = 0; r < ROW_TILE; ++r) held[r] = rows[r];
    for (int n = first; n < end; ++n, value += ROW_TILE) {
        Real* target = vector + blocks.column[n];
        Real sum = *target;
        GUST_UNROLL
        for (int r = 0; r < ROW_TILE; ++r) sum += value[r] * held[r];
        *target = sum;
    }
}

// Observes `count` steps of the window from `first` on. sources[step][width] is what channels combine.
void record(const Outputs& outputs, const Real* sources, int width, int first, int count) {
    for (int base = 0; base < outputs.channels; base += ROW_TILE) {
        Real values[STEP_TILE][ROW_TILE];
        for (int step = 0; step < count; ++step)
            project(outputs.shapes, base / ROW_TILE, sources + Offset(step) * width, values[step]);
        for (int r = 0; r < ROW_TILE && base + r < outputs.channels; ++r) {
            Running<Real>& stored = ((Running<Real>*)outputs.running)[base + r];
            Running<Real> running = stored;
            for (int step = 0; step < count; ++step) observe(running, values[step][r], first + step);
            stored = running;
            if (const int row = outputs.history_row[base + r]; row >= 0)
                for (int step = 0; step < count; ++step)
                    ((Real*)outputs.history)[Offset(row) * outputs.steps + first + step] = values[step][r];
        }
    }
}
