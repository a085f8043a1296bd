// The force of the strips' own motion. A thread takes one strip, for the whole tile of realizations.

// Row 0 is the strip's position, and row 1 its velocity.
GUST_INLINE void find_strip_motion(const SelfExcitedStrips& unsteady, int modes, int index, Tile (&motion)[2][3]) {
    const float* shape = unsteady.shapes + index;
    _Pragma("unroll 2")
    for (int m = 0; m < modes; ++m) {
        const Tile position = unsteady.predicted[2 * m];
        const Tile velocity = unsteady.predicted[2 * m + 1];
        GUST_UNROLL
        for (int d = 0; d < 3; ++d, shape += unsteady.count) {
            const float value = __ldg(shape);
            GUST_UNROLL
            for (int lane = 0; lane < LANES; ++lane) {
                motion[0][d].lane[lane] += value * position.lane[lane];
                motion[1][d].lane[lane] += value * velocity.lane[lane];
            }
        }
    }
}

// The velocities wait in shared memory, and take their turns, or the registers would not suffice.
GUST_INLINE void add_lags(const SelfExcitedStrips& unsteady, int index, const Tile& speed, float top_speed,
                          const StripValues& velocities, bool first, Tile (&force)[3]) {
    Tile* state = unsteady.state + index;
    _Pragma("unroll 1")
    for (int n = 0; n < unsteady.lag_count; ++n) {
        const Lag& lag = unsteady.lags[Offset(n) * unsteady.count + index];
        _Pragma("unroll 1")
        for (int d = 0; d < 3; ++d, state += LAG_FIELDS * unsteady.count) {
            const Tile velocity = velocities[d][threadIdx.x];
            Tile carried = state[0];
            Tile earlier = state[unsteady.count];
            GUST_UNROLL
            for (int lane = 0; lane < LANES; ++lane) {
                const float held = smaller(speed.lane[lane], top_speed);
                const float lagged =
                    advance_lag(lag, held, velocity.lane[lane], first, carried.lane[lane], earlier.lane[lane]);
                GUST_UNROLL
                for (int f = 0; f < 3; ++f) force[f].lane[lane] += lag.force[f][d] * lagged;
            }
            state[0] = carried;
            state[unsteady.count] = earlier;
        }
    }
}

// Returns a bit for each lane that has run away.
template <class Gusts>
GUST_INLINE unsigned find_self_excited(const SelfExcitedStrips& unsteady, int modes, int index, const Gusts* wind,
                                       bool first, float inverse_speed_limit, StripValues& forces) {
    Tile motion[2][3] = {};
    find_strip_motion(unsteady, modes, index, motion);
    const SelfExcited& strip = unsteady.strips[index];
    Tile speed = load_gusts(wind, strip.gust);
    Tile force[3];
    unsigned runaways = 0;
    GUST_UNROLL
    for (int lane = 0; lane < LANES; ++lane) {
        const float position[3] = {motion[0][0].lane[lane], motion[0][1].lane[lane], motion[0][2].lane[lane]};
        const float velocity[3] = {motion[1][0].lane[lane], motion[1][1].lane[lane], motion[1][2].lane[lane]};
        speed.lane[lane] = instantaneous_speed(strip, speed.lane[lane]);
        GUST_UNROLL
        for (int f = 0; f < 3; ++f)
            force[f].lane[lane] = force_without_lags(strip, f, speed.lane[lane], position, velocity);
        runaways |= unsigned(runaway(velocity[0], velocity[1], 0.0f, inverse_speed_limit) > 1.0f) << lane;
    }
    GUST_UNROLL
    for (int d = 0; d < 3; ++d) forces[d][threadIdx.x] = motion[1][d];
    add_lags(unsteady, index, speed, strip.top_speed, forces, first, force);
    GUST_UNROLL
    for (int f = 0; f < 3; ++f) {
        GUST_UNROLL
        for (int lane = 0; lane < LANES; ++lane) force[f].lane[lane] *= speed.lane[lane];
        forces[f][threadIdx.x] = force[f];
    }
    return runaways;
}
