// One step of a mode: exact for the free oscillator and third order in the load, with one
// evaluation of the load a step. An exponential Adams predictor and corrector (Hochbruck and
// Ostermann 2010, "Exponential integrators", 2.5); gustgpu/structure/integrator.py has the weights.
#pragma once

// All counted from the static equilibrium.
template <class V> struct ModeState {
    V position;
    V velocity;
    V load;
    V earlier_load;
};

template <class V> GUST_INLINE V free_change(const Oscillator& mode, const ModeState<V>& state, int row) {
    return mode.transition[row][0] * state.position + mode.transition[row][1] * state.velocity;
}

// Row 0 is the position and row 1 the velocity at the end of the step, with the load extrapolated.
template <class V> GUST_INLINE V predict(const Oscillator& mode, const ModeState<V>& state, int row, bool first) {
    if (first) return row == 0 ? state.position : state.velocity;
    const V forced = mode.predictor[row][0] * state.load + mode.predictor[row][1] * state.earlier_load;
    return (row == 0 ? state.position : state.velocity) + (free_change(mode, state, row) + forced);
}

// The first sample is the starting state itself: it only takes up the load.
template <class V> GUST_INLINE void correct(const Oscillator& mode, ModeState<V>& state, V load, bool first) {
    if (first) {
        state.load = state.earlier_load = load;
        return;
    }
    V change[2];
    GUST_UNROLL
    for (int row = 0; row < 2; ++row)
        change[row] =
            free_change(mode, state, row) + (mode.corrector[row][0] * load + mode.corrector[row][1] * state.load +
                                             mode.corrector[row][2] * state.earlier_load);
    state = {state.position + change[0], state.velocity + change[1], load, state.load};
}

template <class V> GUST_INLINE V acceleration(const Oscillator& mode, const ModeState<V>& state) {
    return state.load - mode.damping * state.velocity - mode.stiffness * state.position;
}
