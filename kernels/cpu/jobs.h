// What the Python module hands to the loops: views of arrays that gustgpu/engine/cpu owns.
// A `void*` points at aligned vectors of one float for each lane.
#pragma once

#include "../shared/records.h"

using Offset = long long;

constexpr int CACHE_LINE = 64;
constexpr int BIN_TILE = 4;     // bins synthesised together
constexpr int POINT_TILE = 8;   // points whose noise is drawn together
constexpr int ROW_TILE = 8;     // rows of a projection held in registers
constexpr int STEP_TILE = 12;   // steps whose outputs are projected together
constexpr int SERIES_TILE = 4;  // series of a linear response held in registers

struct Factor {  // gustgpu.wind.factor.sparse.SparseFactor, and the amplitudes of one component
    int component;
    const int* interval;
    const float* weight;
    const Offset* row_start;
    const int* column;
    const float* entry;
    const float* amplitude;
};

struct Transform {  // an inverse real FFT of 2 half steps
    int half;
    const int* radices;
    const int* position;   // where each output lies after the passes in place
    const float* twiddle;  // exp(i pi k / half) for k < 2 half
    void* work;
};

struct SeriesBuffer {  // spectra on the way in, histories on the way out
    void* data;
    Offset stride;
    int count;
};

struct WindJob {
    Stream stream;
    int points, components, series_per_point;
    Factor factors[3];
    const float* mix;  // [point][component][series]
    void* noise;
    const int *filter_start, *filter_target;  // gustgpu.engine.plans.Filters
    const float* gain;
};

struct LinearJob {  // gustgpu.engine.plans.LinearPlan
    Stream stream;
    int modes, table_bins;
    const int *order, *tile_start, *cell;
    const float *factor, *scale;
    void* noise;
};

struct Blocks {  // matrices in tiles of ROW_TILE rows, without the columns that are zero in a tile
    const int* extent;  // first column and count of each tile
    const int* column;
    const float* value;
};

struct Outputs {
    int channels, steps;
    bool interpolates_crests;
    Blocks shapes;
    const int* history_row;  // of each channel, or -1
    void* running;
    void* history;
};

struct SelfExcitedJob {  // gustgpu.engine.cpu.self_excited.SelfExcitedTiles
    int tiles, lag_count;
    const SelfExcited* strips;
    const Lag* lags;  // [strip][lag]
    Blocks shapes;    // for each tile of strips: three that give its position, three its velocity, three that take its force
    void* state;      // [strip][lag][motion][field]
};

struct ResponseJob {
    int tiles, folded;  // gustgpu.engine.cpu.mirrors.StripTiles
    int mode_count, lead_in;
    float inverse_speed_limit;
    const Strip* strips;
    const Curve* curves;
    const float* pool;
    const Oscillator* oscillators;
    Blocks shapes;  // for each tile of strips: three that give its motion, three that take its force
    void* work;
    void* excess;
    void* runaway;
    SelfExcitedJob self_excited;
    int lag_count, segment, gauge_count, coupled;  // the forces of shared/memory.h, if `coupled`
    const float* rates;
    const int* gauges;
    const float* gauge_weights;
    const float* memory_start;
    Blocks coupling;
    void* memory;
    void* sources;
};

struct Loops {
    int lanes;
    void (*philox)(unsigned* counter, const unsigned* key);
    void (*synthesise_wind)(const WindJob&, const Transform&, const SeriesBuffer&, unsigned first);
    void (*transform)(const Transform&, const SeriesBuffer&, int steps);
    void (*transform_out)(const Transform&, const SeriesBuffer&, int steps, int lanes, float* out);
    void (*respond)(const ResponseJob&, const SeriesBuffer&, const Outputs&);
    void (*synthesise_linear)(const LinearJob&, const Transform&, const SeriesBuffer&, unsigned first);
    void (*record_series)(const SeriesBuffer&, const Outputs&, void* recent);
};

extern const Loops baseline_loops, avx2_loops, avx512_loops;
