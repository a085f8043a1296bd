// Running statistics of a channel's departure from its static value.
// gustgpu/engine/statistics.py reads the members of Running from this file, and makes the stored statistics of them.
#pragma once

template <class V> using Count = typename Lane<V>::Index;

template <class V> struct Running {
    V maximum;
    V minimum;
    V origin;  // the first sample: sums are taken about it, so that a large mean costs no precision
    V sum;
    V sum_error;
    V squares;
    V squares_error;
    V last;  // the last sample
    V rise;  // its change from the one before
    Count<V> step_of_maximum;
    Count<V> step_of_minimum;
    Count<V> upcrossings;
};

// Compensated summation (Kahan 1965).
template <class V> GUST_INLINE void add_exactly(V& sum, V& error, V term) {
    const V corrected = term - error;
    const V next = sum + corrected;
    error = (next - sum) - corrected;
    sum = next;
}

// The crest or trough of the parabola through three samples if the middle one is a turning point, and otherwise
// that sample (Abramowitz and Stegun 1964, 25.2.11). `rise` leads to the middle sample, and `next_rise` from it.
template <class V> GUST_INLINE V turning_value(V middle, V rise, V next_rise) {
    const V slope = rise + next_rise;
    const V bend = rise - next_rise;
    const V crest = middle + 0.125f * slope * (slope / bend);
    return magnitude(slope) <= magnitude(bend) && bend != 0.0f ? crest : middle;
}

// A peak's step is that of the sample nearest to it.
template <class V> GUST_INLINE void note_extremes(Running<V>& running, V value, int step) {
    const Count<V> now = Count<V>{} + step;
    running.step_of_maximum = value > running.maximum ? now : running.step_of_maximum;
    running.step_of_minimum = value < running.minimum ? now : running.step_of_minimum;
    running.maximum = larger(value, running.maximum);
    running.minimum = smaller(value, running.minimum);
}

// A sample's peak is noted one step late, once both its neighbours are known. The ends have one, and count as they are.
template <class V>
GUST_INLINE void observe(Running<V>& running, V value, int step, int steps, bool interpolates_crests) {
    if (step == 0) {
        running = Running<V>{};
        running.maximum = value;
        running.minimum = value;
        running.origin = value;
        running.last = value;
        return;
    }
    const V rise = value - running.last;
    const bool has_neighbours = interpolates_crests && step > 1;
    note_extremes(running, has_neighbours ? turning_value(running.last, running.rise, rise) : running.last, step - 1);
    if (step == steps - 1) note_extremes(running, value, step);
    running.rise = rise;
    const Count<V> crossed = running.last < 0.0f ? running.upcrossings + 1 : running.upcrossings;
    running.upcrossings = value >= 0.0f ? crossed : running.upcrossings;
    running.last = value;
    const V offset = value - running.origin;
    add_exactly(running.sum, running.sum_error, offset);
    add_exactly(running.squares, running.squares_error, offset * offset);
}
