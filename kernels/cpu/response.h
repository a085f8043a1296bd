// The time loop: modes to strips, section forces, strips to modes, the step and the outputs.
#pragma once

// Not inlined, so that the force at rest and the force in a step are rounded alike and cancel exactly.
__attribute__((noinline)) void tile_forces(const ResponseJob& job, int base, int count, const Real (&motion)[3][ROW_TILE],
                                           const Real* series, Offset stride, Real (&force)[4][ROW_TILE]) {
    for (int r = 0; r < count; ++r) {
        const Strip& strip = job.strips[base + r];
        const Real* wind = series + strip.gust * stride;
        // Far more streams than a hardware prefetcher follows.
        __builtin_prefetch(wind + 2, 0, 2);
        __builtin_prefetch(wind + stride + 2, 0, 2);
        const Force<Real> result = section_force(strip, job.curves[strip.curve], job.pool, wind[0] - motion[0][r],
                                                 wind[stride] - motion[1][r], motion[2][r]);
        force[0][r] = result.along;
        force[1][r] = result.across;
        force[2][r] = result.moment;
        force[3][r] = result.excess;
        for (int d = 0; d < 3 && strip.extra >= 0; ++d) {
            __builtin_prefetch(series + (strip.extra + d) * stride + 1, 0, 2);
            force[d][r] += series[(strip.extra + d) * stride];
        }
    }
}

GUST_INLINE int strips_in_tile(const ResponseJob& job, int base) {
    return job.strip_count - base < ROW_TILE ? job.strip_count - base : ROW_TILE;
}

void find_forces_at_rest(const ResponseJob& job, float* rest) {
    const Real still[3][ROW_TILE] = {};
    for (int base = 0; base < job.strip_count; base += ROW_TILE) {
        Real force[4][ROW_TILE];
        const int count = strips_in_tile(job, base);
        tile_forces(job, base, count, still, still[0], 0, force);
        for (int r = 0; r < count; ++r)
            for (int d = 0; d < 3; ++d) rest[3 * (base + r) + d] = force[d][r][0];
    }
}

// A tile's shapes are still in the first-level cache when its forces go back through them.
void find_modal_loads(const ResponseJob& job, const SeriesBuffer& wind, int step, const Real* position,
                      const Real* velocity, const float* rest, Real* load) {
    Real* excess = (Real*)job.excess;
    Real worst = *(Real*)job.runaway;
    for (int base = 0, tile = 0; base < job.strip_count; base += ROW_TILE, tile += 6) {
        Real motion[3][ROW_TILE], force[4][ROW_TILE];
        const int count = strips_in_tile(job, base);
        const Real* gusts = (const Real*)wind.data + step;
        for (int d = 0; d < 3; ++d) {
            for (int s = 6 * d; s < 6 * d + 6 && s < 2 * count; ++s) __builtin_prefetch(gusts + (job.strips[base].gust + s) * wind.stride);
            project(job.shapes, tile + d, d < 2 ? velocity : position, motion[d]);
        }
        tile_forces(job, base, count, motion, gusts, wind.stride, force);
        for (int r = 0; r < count; ++r) {
            for (int d = 0; d < 3; ++d) force[d][r] -= rest[3 * (base + r) + d];
            if (step >= job.lead_in) excess[base + r] = larger(force[3][r], excess[base + r]);
            worst = larger(runaway(motion[0][r], motion[1][r], motion[2][r], job.inverse_speed_limit), worst);
        }
        for (int r = count; r < ROW_TILE; ++r) force[0][r] = force[1][r] = force[2][r] = Real{};
        for (int d = 0; d < 3; ++d) project_back(job.shapes, tile + 3 + d, force[d], load);
    }
    *(Real*)job.runaway = worst;
}

void add_remainder(const ResponseJob& job, const Real* position, const Real* velocity, bool first, Real* load) {
    const int modes = job.mode_count;
    Real* sources = (Real*)job.sources;
    for (int m = 0; m < modes; ++m)
        fill_sources({job.lag_count, job.segment, job.lags}, (Real*)job.memory + m, modes, position[m], velocity[m], first, sources + m);
    for (int base = 0; base < modes; base += ROW_TILE) {
        Real rows[ROW_TILE];
        project(job.coupling, base / ROW_TILE, sources, rows);
        for (int r = 0; r < ROW_TILE && base + r < modes; ++r) load[base + r] += rows[r];
    }
}

void step_with_memory(const ResponseJob& job, const SeriesBuffer& wind, int step, const Real* load, ModeState<Real>* state) {
    const Memory memory = {job.lag_count, job.segment, job.lags};
    const int modes = job.mode_count;
    for (int m = 0; m < modes; ++m) {
        const Real before = state[m].velocity;
        correct(job.oscillators[m], state[m], load[m], step == 0);
        remember(memory, (Real*)job.memory + m, modes, state[m].position, state[m].velocity, before,
                 acceleration(job.oscillators[m], state[m]), step == 0);
    }
    if (!job.segment || (step + 1) % job.segment) return;
    const auto gust = [&](int series, int past) { return ((const Real*)wind.data)[series * wind.stride + past]; };
    const Real ratio = segment_speed<Real>(memory, job.strips, job.gauges, job.gauge_count, step, gust);
    for (int m = 0; m < modes; ++m) retune((Real*)job.memory + m, modes, job.memory_start[m], ratio);
}

// `job.work` starts with the modes' state, and holds (7 + 3 STEP_TILE) vectors a mode, then one a strip.
void respond(const ResponseJob& job, const SeriesBuffer& wind, const Outputs& outputs) {
    [[maybe_unused]] const FlushDenormals flush;
    const int modes = job.mode_count;
    ModeState<Real>* state = (ModeState<Real>*)job.work;
    Real *position = (Real*)(state + modes), *velocity = position + modes, *load = velocity + modes, *recent = load + modes;
    float* rest = (float*)(recent + 3 * STEP_TILE * modes);
    find_forces_at_rest(job, rest);

    for (int step = 0; step < job.lead_in + outputs.steps; ++step) {
        for (int m = 0; m < modes; ++m) {
            position[m] = predict(job.oscillators[m], state[m], 0, step == 0);
            velocity[m] = predict(job.oscillators[m], state[m], 1, step == 0);
            load[m] = Real{};
        }
        find_modal_loads(job, wind, step, position, velocity, rest, load);
        if (job.coupled) {
            add_remainder(job, position, velocity, step == 0, load);
            step_with_memory(job, wind, step, load, state);
        } else {
            for (int m = 0; m < modes; ++m) correct(job.oscillators[m], state[m], load[m], step == 0);
        }

        const int sample = step - job.lead_in, slot = sample % STEP_TILE;
        if (sample < 0) continue;
        Real* sources = recent + 3 * slot * modes;
        for (int m = 0; m < modes; ++m) {
            sources[m] = state[m].position;
            sources[modes + m] = state[m].velocity;
            sources[2 * modes + m] = acceleration(job.oscillators[m], state[m]);
        }
        if (slot == STEP_TILE - 1 || sample == outputs.steps - 1) record(outputs, recent, 3 * modes, sample - slot, slot + 1);
    }
}
