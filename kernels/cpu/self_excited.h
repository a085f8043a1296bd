// The force of the strips' own motion: modes to strips, the lag states, and strips to modes.
#pragma once

// `motion` is [position, velocity][direction][row], and `state` the strip's own. Directions before FIRST have no lags.
template <int FIRST>
GUST_INLINE void self_excited_force(const SelfExcited& strip, const Lag* lags, int lag_count, Real gust, bool first,
                                    const Real (&motion)[2][3][ROW_TILE], int row, Real* state,
                                    Real (&forces)[3][ROW_TILE]) {
    const Real position[3] = {motion[0][0][row], motion[0][1][row], motion[0][2][row]};
    const Real velocity[3] = {motion[1][0][row], motion[1][1][row], motion[1][2][row]};
    const Real speed = instantaneous_speed(strip, gust);
    const Real held = smaller(speed, splat<Real>(strip.top_speed));
    Real force[3];
    GUST_UNROLL
    for (int f = 0; f < 3; ++f) force[f] = force_without_lags(strip, f, speed, position, velocity);
    for (int n = 0; n < lag_count; ++n) {
        // A copy, which the stores below cannot change, so its one division serves all motions.
        const Lag lag = lags[n];
        GUST_UNROLL
        for (int d = FIRST; d < 3; ++d, state += LAG_FIELDS) {
            const Real lagged = advance_lag(lag, held, velocity[d], first, state[0], state[1]);
            GUST_UNROLL
            for (int f = FIRST; f < 3; ++f) force[f] += lag.force[f][d] * lagged;
        }
    }
    GUST_UNROLL
    for (int f = 0; f < 3; ++f) forces[f][row] = speed * force[f];
}

// Adds to `load`, and returns the highest velocity of any strip. `gusts` is the first series at this step.
Real add_self_excited(const SelfExcitedJob& job, const Real* gusts, Offset stride, bool first, const Real* position,
                      const Real* velocity, Real* load) {
    Real fastest = {};
    for (int tile = 0; tile < job.tiles; ++tile) {
        const SelfExcited* strips = job.strips + tile * ROW_TILE;
        for (int r = 0; r < ROW_TILE; ++r) __builtin_prefetch(gusts + strips[r].gust * stride);
        Real motion[2][3][ROW_TILE];
        Real forces[3][ROW_TILE];
        for (int d = 0; d < 3; ++d) {
            project(job.shapes, 9 * tile + d, position, motion[0][d]);
            project(job.shapes, 9 * tile + 3 + d, velocity, motion[1][d]);
        }
        for (int r = 0; r < ROW_TILE; ++r) {
            const Offset first_lag = Offset(tile * ROW_TILE + r) * job.lag_count;
            const Lag* lags = job.lags + first_lag;
            const Real gust = gusts[strips[r].gust * stride];
            Real* state = (Real*)job.state + first_lag * (job.drag_lags ? 3 : 2) * LAG_FIELDS;
            if (job.drag_lags)
                self_excited_force<0>(strips[r], lags, job.lag_count, gust, first, motion, r, state, forces);
            else
                self_excited_force<1>(strips[r], lags, job.lag_count, gust, first, motion, r, state, forces);
            fastest = larger(larger(magnitude(motion[1][0][r]), magnitude(motion[1][1][r])), fastest);
        }
        for (int d = 0; d < 3; ++d) project_back(job.shapes, 9 * tile + 6 + d, forces[d], load);
    }
    return fastest;
}
