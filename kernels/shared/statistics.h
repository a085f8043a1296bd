// Running statistics of a channel's departure from its static value.
// gustgpu/engine/statistics.py reads these fields, in this order.
#pragma once

constexpr int RUNNING_FIELDS = 11;

template <class V> struct Running {
    V maximum, minimum;
    V origin;  // the first sample: sums are taken about it, so that a large mean costs no precision
    V sum, sum_error, squares, squares_error;
    V last;
    typename Lane<V>::Index step_of_maximum, step_of_minimum, upcrossings;
};

// Compensated summation (Kahan 1965).
template <class V> GUST_INLINE void add_exactly(V& sum, V& error, V term) {
    const V corrected = term - error, next = sum + corrected;
    error = (next - sum) - corrected;
    sum = next;
}

template <class V> GUST_INLINE void observe(Running<V>& running, V value, int step) {
    using Index = typename Lane<V>::Index;
    if (step == 0) {
        running = {value, value, value, V{}, V{}, V{}, V{}, value, Index{}, Index{}, Index{}};
        return;
    }
    const Index now = Index{} + step;
    running.step_of_maximum = value > running.maximum ? now : running.step_of_maximum;
    running.step_of_minimum = value < running.minimum ? now : running.step_of_minimum;
    running.maximum = larger(value, running.maximum);
    running.minimum = smaller(value, running.minimum);
    const Index crossed = running.last < 0.0f ? running.upcrossings + 1 : running.upcrossings;
    running.upcrossings = value >= 0.0f ? crossed : running.upcrossings;
    running.last = value;
    const V offset = value - running.origin;
    add_exactly(running.sum, running.sum_error, offset);
    add_exactly(running.squares, running.squares_error, offset * offset);
}
