// Products with tiled matrices, and the channels' statistics.
#pragma once

// rows = tile * vector
GUST_INLINE void project(const Blocks& blocks, int tile, const Real* vector, Real* rows) {
    const int first = blocks.extent[2 * tile];
    const int end = first + blocks.extent[2 * tile + 1];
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

template <int COLUMNS>
GUST_INLINE void add_columns(const int* column, const float* value, const Real* rows, Real* vector) {
    Real sum[COLUMNS];
    GUST_UNROLL
    for (int n = 0; n < COLUMNS; ++n) sum[n] = vector[column[n]];
    GUST_UNROLL
    for (int r = 0; r < ROW_TILE; ++r) {
        GUST_UNROLL
        for (int n = 0; n < COLUMNS; ++n) sum[n] += value[n * ROW_TILE + r] * rows[r];
    }
    GUST_UNROLL
    for (int n = 0; n < COLUMNS; ++n) vector[column[n]] = sum[n];
}

// vector += transpose(tile) * rows. A column's sum is one long chain, so several advance together.
GUST_INLINE void project_back(const Blocks& blocks, int tile, const Real* rows, Real* vector) {
    constexpr int TOGETHER = 7;
    const int first = blocks.extent[2 * tile];
    const int* column = blocks.column + first;
    const int* end = column + blocks.extent[2 * tile + 1];
    const float* value = blocks.value + Offset(first) * ROW_TILE;
    Real held[ROW_TILE];
    GUST_UNROLL
    for (int r = 0; r < ROW_TILE; ++r) held[r] = rows[r];
    for (; end - column >= TOGETHER; column += TOGETHER, value += TOGETHER * ROW_TILE)
        add_columns<TOGETHER>(column, value, held, vector);
    for (; column < end; ++column, value += ROW_TILE) add_columns<1>(column, value, held, vector);
}

// values[step] = tile * sources[step], for all STEP_TILE steps, in blocks that fill sixteen registers.
GUST_INLINE void project_steps(const Blocks& blocks, int tile, const Real* sources, Offset width,
                               Real (*values)[ROW_TILE]) {
    constexpr int STEPS = 3;
    constexpr int ROWS = 4;
    const int first = blocks.extent[2 * tile];
    const int end = first + blocks.extent[2 * tile + 1];
    for (int step = 0; step < STEP_TILE; step += STEPS)
        for (int row = 0; row < ROW_TILE; row += ROWS) {
            Real sum[STEPS * ROWS] = {};
            for (int n = first; n < end; ++n) {
                const Real* source = sources + step * width + blocks.column[n];
                const float* value = blocks.value + Offset(n) * ROW_TILE + row;
                GUST_UNROLL
                for (int k = 0; k < STEPS * ROWS; ++k) sum[k] += value[k / STEPS] * source[k % STEPS * width];
            }
            GUST_UNROLL
            for (int k = 0; k < STEPS * ROWS; ++k) values[step + k % STEPS][row + k / STEPS] = sum[k];
        }
}

// Observes `count` steps of the window from `first` on. sources[STEP_TILE][width] is what channels combine.
void record(const Outputs& outputs, const Real* sources, int width, int first, int count) {
    for (int base = 0; base < outputs.channels; base += ROW_TILE) {
        Real values[STEP_TILE][ROW_TILE];
        project_steps(outputs.shapes, base / ROW_TILE, sources, width, values);
        for (int r = 0; r < ROW_TILE && base + r < outputs.channels; ++r) {
            Running<Real>& stored = ((Running<Real>*)outputs.running)[base + r];
            Running<Real> running = stored;
            for (int step = 0; step < count; ++step)
                observe(running, values[step][r], first + step, outputs.steps, outputs.interpolates_crests);
            stored = running;
            if (const int row = outputs.history_row[base + r]; row >= 0)
                for (int step = 0; step < count; ++step)
                    ((Real*)outputs.history)[Offset(row) * outputs.steps + first + step] = values[step][r];
        }
    }
}
