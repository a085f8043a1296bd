// Forces that are found on the modes, as a matrix times sources. gustgpu/engine/planning/modes.py has the equations.
// Without a segment of ModeByMode, the matrix is the coupling of added mass, and the sources are q and q'.
// A mode's values lie `stride` apart, in its state and among the sources.
#pragma once

// A mode swings about its CENTRE, which slow gusts move. Each step moves that by DRIFT, toward its last measurement.
// A segment's positions count from an ORIGIN, so that a static deflection costs their sums no precision.
enum Retuned { OMEGA_SQUARED, CENTRE, DRIFT, ORIGIN, OFFSETS, OFFSET_SQUARES, ACCELERATIONS, ACCELERATION_SQUARES };

// The wind's speed over its mean, from the reference series. gust(series) reads the wind of this step.
template <class V, class Wind> GUST_INLINE V speed_ratio(const ModeByMode& loads, Wind gust) {
    V total = {};
    for (int n = 0; n < loads.reference_count; ++n)
        total += loads.reference_weights[n] * gust(loads.reference_series[n]);
    return magnitude(1.0f + total);
}

template <class V>
GUST_INLINE void fill_sources(const ModeByMode& loads, const V* state, int stride, V position, V velocity, V ratio,
                              V* sources) {
    sources[0] = ratio * ratio * position;
    sources[stride] = ratio * velocity;
    if (!loads.segment) return;
    // Each lag takes its steady value in a harmonic motion of the mode's own frequency.
    const V square = state[OMEGA_SQUARED * stride];
    const V restoring = square * (position - state[CENTRE * stride]);
    for (int n = 0; n < loads.lag_count; ++n) {
        const V rate = loads.lag_rates[n] * ratio;
        sources[(2 + n) * stride] = ratio * ratio * (rate * velocity + restoring) / (rate * rate + square);
    }
    sources[(2 + loads.lag_count) * stride] = restoring;
}

// In a harmonic motion q'' = -omega^2 (q - centre). So the variances give omega and the means give the centre,
// over any part of a cycle.
template <class V>
GUST_INLINE void retune(const ModeByMode& loads, V* state, int stride, float first_square, V position) {
    const float share = 1.0f / loads.segment;
    const V offsets = state[OFFSETS * stride];
    const V accelerations = state[ACCELERATIONS * stride];
    const V of_position = state[OFFSET_SQUARES * stride] - share * offsets * offsets;
    const V of_acceleration = state[ACCELERATION_SQUARES * stride] - share * accelerations * accelerations;
    const V measured = square_root(larger(of_acceleration, V{}) / larger(of_position, splat<V>(1e-30f)));
    const V held = smaller(larger(measured, splat<V>(first_square / 25)), splat<V>(first_square * 25));
    state[OMEGA_SQUARED * stride] = of_position > 1e-30f ? held : state[OMEGA_SQUARED * stride];
    const V centre = state[ORIGIN * stride] + share * (offsets + accelerations / state[OMEGA_SQUARED * stride]);
    state[DRIFT * stride] = share * (centre - state[CENTRE * stride]);
    state[ORIGIN * stride] = position;
    for (int field = OFFSETS; field <= ACCELERATION_SQUARES; ++field) state[field * stride] = V{};
}

// For loads that are mode by mode: notes one step, and measures the mode's frequency again at the end of a segment.
template <class V>
GUST_INLINE void track_frequency(const ModeByMode& loads, V* state, int stride, float first_square, int step,
                                 V position, V acceleration) {
    const V offset = position - state[ORIGIN * stride];
    state[CENTRE * stride] += state[DRIFT * stride];
    state[OFFSETS * stride] += offset;
    state[OFFSET_SQUARES * stride] += offset * offset;
    state[ACCELERATIONS * stride] += acceleration;
    state[ACCELERATION_SQUARES * stride] += acceleration * acceleration;
    if ((step + 1) % loads.segment == 0) retune(loads, state, stride, first_square, position);
}
