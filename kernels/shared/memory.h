// What the unsteady load remembers of one mode. gustgpu/engine/memory_planning.py has the weights.
// A mode's values lie `stride` apart, in its state and among the sources that the coupling matrix multiplies.
#pragma once

struct Memory {
    int lags, segment;  // with a segment, loads are mode by mode
    const Lag* weights;
};

enum Retuned { OMEGA_SQUARED, SPEED_RATIO, POSITION_SQUARES, ACCELERATION_SQUARES };

// A lag state is kept less the share of the newest velocity, which is first predicted and then corrected.
template <class V>
GUST_INLINE void fill_sources(const Memory& memory, const V* state, int stride, V position, V velocity, bool first, V* sources) {
    const V ratio = memory.segment ? state[SPEED_RATIO * stride] : splat<V>(1.0f);
    sources[0] = ratio * ratio * position;
    sources[stride] = ratio * velocity;
    for (int n = 0; n < memory.lags && !memory.segment; ++n)
        sources[(2 + n) * stride] = state[n * stride] + (first ? 0.0f : memory.weights[n].on_new) * velocity;
    if (!memory.segment) return;
    // Each lag takes its steady value in a harmonic motion of the mode's own frequency.
    const V square = state[OMEGA_SQUARED * stride];
    for (int n = 0; n < memory.lags; ++n) {
        const V rate = memory.weights[n].rate * ratio;
        sources[(2 + n) * stride] = ratio * ratio * (rate * velocity + square * position) / (rate * rate + square);
    }
    sources[(2 + memory.lags) * stride] = square * position;
}

template <class V>
GUST_INLINE void remember(const Memory& memory, V* state, int stride, V position, V velocity, V before, V acceleration, bool first) {
    if (memory.segment) {
        state[POSITION_SQUARES * stride] += position * position;
        state[ACCELERATION_SQUARES * stride] += acceleration * acceleration;
        return;
    }
    for (int n = 0; n < memory.lags; ++n) {
        const Lag& lag = memory.weights[n];
        const V lagged = state[n * stride] + (first ? 0.0f : lag.on_new) * velocity;
        state[n * stride] = lag.decay * lagged + lag.on_last * velocity + lag.on_earlier * before;
    }
}

// At a segment's end. The ratio of the two sums is the fourth power of a harmonic's frequency, over any part of a cycle.
template <class V> GUST_INLINE void retune(V* state, int stride, float first_square, V speed_ratio) {
    const V positions = state[POSITION_SQUARES * stride];
    const V measured = square_root(state[ACCELERATION_SQUARES * stride] / larger(positions, splat<V>(1e-30f)));
    const V held = smaller(larger(measured, splat<V>(first_square / 25)), splat<V>(first_square * 25));
    state[OMEGA_SQUARED * stride] = positions > 1e-30f ? held : state[OMEGA_SQUARED * stride];
    state[SPEED_RATIO * stride] = larger(speed_ratio, splat<V>(0.1f));
    state[POSITION_SQUARES * stride] = state[ACCELERATION_SQUARES * stride] = V{};
}

// The mean speed of the segment that ends with `step`, over the strips that gauge it. gust(series, step) reads the wind.
template <class V, class Wind>
GUST_INLINE V segment_speed(const Memory& memory, const Strip* strips, const int* gauges, int count, int step, Wind gust) {
    V total = {};
    for (int n = 0; n < count; ++n) {
        const Strip& strip = strips[gauges[n]];
        V sum = {};
        for (int past = step + 1 - memory.segment; past <= step; ++past) sum += gust(strip.gust, past);
        total += sum / strip.speed;
    }
    return 1.0f + total / float(count * memory.segment);
}
