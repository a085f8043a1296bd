// The time loop: modes to strips, section forces, strips to modes, the step and the statistics.
// A block owns one tile of realizations, so that each value of a mode shape is loaded once for all of them.

constexpr int MODE_CHUNK = 3 * THREADS / LANES;  // modes in shared memory at once

struct Motion {
    Tile along;
    Tile across;
    Tile twist;
};

// Item n is lane n % LANES of mode n / LANES. Only the thread n % THREADS ever touches it, so it needs no barrier.
GUST_INLINE ModeState<float> load_mode(const Bridge& bridge, const State& state, int n) {
    const int size = bridge.mode_count * LANES;
    return {state.modes[n], state.modes[size + n], state.modes[2 * size + n], state.modes[3 * size + n]};
}

GUST_INLINE void stage_prediction(const Bridge& bridge, const State& state, int first, int count, int step,
                                  Tile (*staged)[2]) {
    for (int n = threadIdx.x; n < count * LANES; n += THREADS) {
        const ModeState<float> mode = load_mode(bridge, state, first * LANES + n);
        GUST_UNROLL
        for (int row = 0; row < 2; ++row)
            staged[n / LANES][row].lane[n % LANES] =
                predict(bridge.oscillators[first + n / LANES], mode, row, step == 0);
    }
}

GUST_INLINE void add_motion(const Bridge& bridge, int strip, int first, int count, const Tile (*staged)[2],
                            Motion& motion) {
    const Offset strips = bridge.strip_count;
    const float* shape = bridge.motion_shapes + 3 * first * strips + strip;
    _Pragma("unroll 4")
    for (int m = 0; m < count; ++m, shape += 3 * strips) {
        const float along = shape[0];
        const float across = shape[strips];
        const Tile velocity = staged[m][1];
        GUST_UNROLL
        for (int lane = 0; lane < LANES; ++lane) {
            motion.along.lane[lane] += along * velocity.lane[lane];
            motion.across.lane[lane] += across * velocity.lane[lane];
        }
    }
    if (bridge.curves[bridge.strips[strip].curve].kind == CONSTANT) return;
    shape = bridge.motion_shapes + (3 * first + 2) * strips + strip;
    _Pragma("unroll 4")
    for (int m = 0; m < count; ++m, shape += 3 * strips) {
        const float twist = *shape;
        const Tile position = staged[m][0];
        GUST_UNROLL
        for (int lane = 0; lane < LANES; ++lane) motion.twist.lane[lane] += twist * position.lane[lane];
    }
}

GUST_INLINE void add_speed_terms(const Strip& strip, const Tile* wind, Tile& gust_p, Tile& gust_h) {
    Tile change;
    Tile power;
    GUST_UNROLL
    for (int lane = 0; lane < LANES; ++lane)
        power.lane[lane] = change.lane[lane] = speed_change(strip, gust_p.lane[lane]);
    for (int n = 1; n <= strip.speed_terms; ++n) {
        const Tile term_p = wind[strip.gust + 2 * n];
        const Tile term_h = wind[strip.gust + 2 * n + 1];
        GUST_UNROLL
        for (int lane = 0; lane < LANES; ++lane) {
            gust_p.lane[lane] += power.lane[lane] * term_p.lane[lane];
            gust_h.lane[lane] += power.lane[lane] * term_h.lane[lane];
            power.lane[lane] *= change.lane[lane];
        }
    }
}

// With no `wind` this finds the force at rest, by the instructions that later find the force in motion,
// so that the two cancel exactly. Returns a bit for each lane that has run away.
GUST_INLINE unsigned find_force(const Bridge& bridge, const State& state, int index, const Tile* wind,
                                const Motion& motion, bool in_window, Tile (*forces)[THREADS]) {
    const Strip strip = bridge.strips[index];
    const Curve curve = bridge.curves[strip.curve];
    Tile gust_p = wind ? wind[strip.gust] : Tile{};
    Tile gust_h = wind ? wind[strip.gust + 1] : Tile{};
    if (wind && strip.speed_terms) add_speed_terms(strip, wind, gust_p, gust_h);
    float rest[3];
    GUST_UNROLL
    for (int d = 0; d < 3; ++d) rest[d] = wind ? state.rest[d * bridge.strip_count + index] : 0.0f;
    Tile net[3];  // less the force at rest
    unsigned runaways = 0;
    GUST_UNROLL
    for (int lane = 0; lane < LANES; ++lane) {
        const float along = motion.along.lane[lane];
        const float across = motion.across.lane[lane];
        const float twist = motion.twist.lane[lane];
        const Force<float> force =
            section_force(strip, curve, bridge.pool, gust_p.lane[lane] - along, gust_h.lane[lane] - across, twist);
        net[0].lane[lane] = __fsub_rn(force.along, rest[0]);  // never fused with the product before it
        net[1].lane[lane] = __fsub_rn(force.across, rest[1]);
        net[2].lane[lane] = __fsub_rn(force.moment, rest[2]);
        float& excess = state.excess[index * LANES + lane];
        if (in_window && force.excess > 0.0f) excess = larger(force.excess, excess);
        runaways |= unsigned(runaway(along, across, twist, bridge.inverse_speed_limit) > 1.0f) << lane;
    }
    GUST_UNROLL
    for (int d = 0; d < 3; ++d) {
        forces[d][threadIdx.x] = net[d];
        if (!wind) state.rest[d * bridge.strip_count + index] = net[d].lane[0];
    }
    return runaways;
}

// A warp takes its own strips' forces back to the modes, and each of its threads a group of modes.
// The quasi-steady strips come first, and their first block starts the sums.
template <bool QUASI_STEADY>
GUST_INLINE void project_back(const Bridge& bridge, const State& state, const ModeGroup* force_shapes, int strips,
                              int base, const Tile (*forces)[THREADS]) {
    const int warp = threadIdx.x / WARP;
    const int first = warp * WARP;
    const int count = least(WARP, strips - base - first);
    for (int group = threadIdx.x % WARP; group < bridge.groups && count > 0; group += WARP) {
        Tile* partial = state.partial + (warp * bridge.groups + group) * MODE_GROUP;
        Tile sum[MODE_GROUP];
        GUST_UNROLL
        for (int m = 0; m < MODE_GROUP; ++m) sum[m] = QUASI_STEADY && base == 0 ? Tile{} : partial[m];
        const ModeGroup* shapes = force_shapes + Offset(base + first) * 3 * bridge.groups + group;
        _Pragma("unroll 2")
        for (int s = first; s < first + count; ++s) {
            const bool twists =
                !QUASI_STEADY || bridge.curves[bridge.strips[base + s].curve].twists;  // the same for the whole warp
            GUST_UNROLL
            for (int d = 0; d < 3; ++d, shapes += bridge.groups) {
                if (d == 2 && !twists) continue;
                const ModeGroup shape = *shapes;
                const Tile force = forces[d][s];
                GUST_UNROLL
                for (int n = 0; n < MODE_GROUP * LANES; ++n)
                    sum[n / LANES].lane[n % LANES] += shape.mode[n / LANES] * force.lane[n % LANES];
            }
        }
        GUST_UNROLL
        for (int m = 0; m < MODE_GROUP; ++m) partial[m] = sum[m];
    }
}

// What the self-excited forces read of the modes. The barriers of the quasi-steady strips lie between this and them.
GUST_INLINE void store_sources(const Bridge& bridge, const State& state, const SelfExcitedStrips& unsteady,
                               const ModalForces& modal, const Tile* wind, int step) {
    const int size = bridge.mode_count * LANES;
    const int lane = threadIdx.x % LANES;
    const float ratio = speed_ratio<float>(modal.mode_by_mode, [=](int series) { return wind[series].lane[lane]; });
    for (int n = threadIdx.x; n < size; n += THREADS) {
        const ModeState<float> mode = load_mode(bridge, state, n);
        const float position = predict(bridge.oscillators[n / LANES], mode, 0, step == 0);
        const float velocity = predict(bridge.oscillators[n / LANES], mode, 1, step == 0);
        unsteady.predicted[2 * (n / LANES)].lane[lane] = position;
        unsteady.predicted[2 * (n / LANES) + 1].lane[lane] = velocity;
        if (modal.blocks)
            fill_sources(modal.mode_by_mode, modal.state + n, size, position, velocity, ratio, modal.sources + n);
    }
}

GUST_INLINE void couple_modes(int modes, const ModalForces& modal) {
    for (int n = threadIdx.x; n < modes * LANES && modal.blocks; n += THREADS) {
        float sum = 0.0f;
        for (int source = 0; source < modal.blocks * modes; ++source)
            sum += modal.matrix[Offset(source) * modes + n / LANES] * modal.sources[source * LANES + n % LANES];
        modal.sources[modal.blocks * modes * LANES + n] = sum;
    }
}

// The warps' shares are added in a fixed order, which atomic additions would not keep.
GUST_INLINE void step_modes(const Bridge& bridge, const State& state, const ModalForces& modal, int step,
                            float* sources) {
    const int size = bridge.mode_count * LANES;
    const int warps = least(WARPS, (bridge.strip_count + WARP - 1) / WARP);
    for (int n = threadIdx.x; n < size; n += THREADS) {
        float load = modal.blocks ? modal.sources[modal.blocks * size + n] : 0.0f;
        for (int warp = 0; warp < warps; ++warp)
            load += state.partial[warp * bridge.groups * MODE_GROUP + n / LANES].lane[n % LANES];
        const Oscillator& oscillator = bridge.oscillators[n / LANES];
        ModeState<float> mode = load_mode(bridge, state, n);
        correct(oscillator, mode, load, step == 0);
        if (modal.mode_by_mode.segment)
            track_frequency(modal.mode_by_mode, modal.state + n, size, modal.mode_by_mode.omega_squared[n / LANES],
                            step, mode.position, acceleration(oscillator, mode));
        state.modes[n] = mode.position;
        state.modes[size + n] = mode.velocity;
        state.modes[2 * size + n] = mode.load;
        state.modes[3 * size + n] = mode.earlier_load;
        if (!sources) continue;
        sources[n] = mode.position;
        sources[size + n] = mode.velocity;
        sources[2 * size + n] = acceleration(oscillator, mode);
    }
}

// Takes the steps from `first_step` to before `end_step`. Step -1 finds the forces at rest.
extern "C" __global__ void __launch_bounds__(THREADS, 1)
    respond(int first_step, int end_step, Wind wind, Bridge bridge, State states, SelfExcitedStrips self_excited,
            ModalForces modal_forces, Outputs outputs) {
    __shared__ Tile staged[MODE_CHUNK][2];
    __shared__ Tile forces[3][THREADS];
    const Offset tile = blockIdx.x;
    const int modes = bridge.mode_count;
    const State state = of_tile(states, tile, bridge);
    const SelfExcitedStrips unsteady = of_tile(self_excited, tile, bridge);
    const ModalForces modal = of_tile(modal_forces, tile, bridge);
    unsigned runaways = 0;

    for (int step = first_step; step < end_step; ++step) {
        const Tile* gusts = step < 0 ? nullptr : wind.histories + (tile * wind.steps + step) * wind.series;
        const int sample = step - wind.lead_in;
        const int slot = sample % STEP_TILE;
        if (step >= 0 && unsteady.count) store_sources(bridge, state, unsteady, modal, gusts, step);

        for (int base = 0; base < bridge.strip_count; base += THREADS) {
            const int strip = base + threadIdx.x;
            Motion motion = {};
            for (int first = 0; first < modes && step >= 0; first += MODE_CHUNK) {
                const int count = least(MODE_CHUNK, modes - first);
                if (base > 0 || first > 0) __syncthreads();  // the last chunk has been read
                stage_prediction(bridge, state, first, count, step, staged);
                __syncthreads();  // the chunk is staged
                if (strip < bridge.strip_count) add_motion(bridge, strip, first, count, staged, motion);
            }
            if (strip < bridge.strip_count)
                runaways |= find_force(bridge, state, strip, gusts, motion, sample >= 0, forces);
            __syncwarp();  // the warp's forces are stored
            if (step >= 0) project_back<true>(bridge, state, bridge.force_shapes, bridge.strip_count, base, forces);
        }

        for (int base = 0; base < unsteady.count && step >= 0; base += THREADS) {
            const int strip = base + threadIdx.x;
            __syncwarp();  // the warp has read the forces that the self-excited ones replace
            if (strip < unsteady.count)
                runaways |=
                    find_self_excited(unsteady, modes, strip, gusts, step == 0, bridge.inverse_speed_limit, forces);
            __syncwarp();  // the warp's self-excited forces are stored
            project_back<false>(bridge, state, unsteady.force_shapes, unsteady.count, base, forces);
        }

        if (step >= 0) couple_modes(modes, modal);
        __syncthreads();  // every warp's share is stored
        if (step < 0) continue;
        step_modes(bridge, state, modal, step, sample >= 0 ? state.recent + slot * 3 * modes * LANES : nullptr);
        if (sample >= 0 && (slot == STEP_TILE - 1 || sample == outputs.steps - 1)) {
            __syncthreads();  // the sources are stored
            record(of_tile(outputs, tile), state.recent, 3 * modes, sample - slot, slot + 1);
        }
    }

    for (int distance = WARP / 2; distance > 0; distance /= 2)
        runaways |= __shfl_xor_sync(0xffffffffu, runaways, distance);
    const int lane = threadIdx.x % WARP;
    if (lane < LANES && (runaways >> lane & 1)) state.ran_away[threadIdx.x / WARP * LANES + lane] = 2.0f;
}
