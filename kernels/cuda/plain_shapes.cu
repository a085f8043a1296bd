// The projections between the modes and the strips, in float32. Any GPU can do them.

struct PlainShapes {
    const float* motion;     // [mode][direction][strip]
    const ModeGroup* force;  // [strip][direction][group]
};

GUST_INLINE int staged_count(const PlainShapes&, int modes) { return modes; }
GUST_INLINE float staged_scale(const PlainShapes&, int mode, int row) { return 1.0f; }

// Adds the modes from `first` on to the motion of the thread's strip.
GUST_INLINE void add_motion(const PlainShapes& shapes, const Bridge& bridge, int strip, int first, int count,
                            const StagedModes& staged, Tile (&motion)[3]) {
    if (strip >= bridge.strip_count) return;
    const Offset strips = bridge.strip_count;
    const float* shape = shapes.motion + 3 * first * strips + strip;
    _Pragma("unroll 4")
    for (int m = 0; m < count; ++m, shape += 3 * strips) {
        const float along = __ldg(shape);
        const float across = __ldg(shape + strips);
        const Tile velocity = staged[1][m];
        GUST_UNROLL
        for (int lane = 0; lane < LANES; ++lane) {
            motion[0].lane[lane] += along * velocity.lane[lane];
            motion[1].lane[lane] += across * velocity.lane[lane];
        }
    }
    if (bridge.curves[bridge.strips[strip].curve].kind == CONSTANT) return;
    shape = shapes.motion + (3 * first + 2) * strips + strip;
    _Pragma("unroll 4")
    for (int m = 0; m < count; ++m, shape += 3 * strips) {
        const float twist = __ldg(shape);
        const Tile position = staged[0][m];
        GUST_UNROLL
        for (int lane = 0; lane < LANES; ++lane) motion[2].lane[lane] += twist * position.lane[lane];
    }
}

GUST_INLINE void finish_motion(const PlainShapes&, Tile (&motion)[3], StripValues&) {}

GUST_INLINE void store_forces(const PlainShapes&, int strip, const Tile (&force)[3], StripValues& forces) {
    GUST_UNROLL
    for (int d = 0; d < 3; ++d) forces[d][threadIdx.x] = force[d];
}

// A warp takes its own strips' forces back to the modes, and each of its threads a group of modes.
// The quasi-steady strips come first, and their first block starts the sums.
template <bool QUASI_STEADY>
GUST_INLINE void add_modal_loads(const ModeGroup* force_shapes, const Bridge& bridge, const State& state, int strips,
                                 int base, const StripValues& forces) {
    const int warp = threadIdx.x / WARP;
    const int first = warp * WARP;
    const int count = least(WARP, strips - base - first);
    const int groups = (bridge.mode_count + MODE_GROUP - 1) / MODE_GROUP;
    for (int group = threadIdx.x % WARP; group < groups && count > 0; group += WARP) {
        Tile* partial = state.partial + warp * bridge.padded_modes + group * MODE_GROUP;
        Tile sum[MODE_GROUP];
        GUST_UNROLL
        for (int m = 0; m < MODE_GROUP; ++m) sum[m] = QUASI_STEADY && base == 0 ? Tile{} : partial[m];
        const ModeGroup* shapes = force_shapes + Offset(base + first) * 3 * groups + group;
        _Pragma("unroll 2")
        for (int s = first; s < first + count; ++s) {
            // The same for the whole warp.
            const bool twists = !QUASI_STEADY || bridge.curves[bridge.strips[base + s].curve].twists;
            GUST_UNROLL
            for (int d = 0; d < 3; ++d, shapes += groups) {
                if (d == 2 && !twists) continue;
                const ModeGroup shape = load_constant(shapes);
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

GUST_INLINE void project_back(const PlainShapes& shapes, const Bridge& bridge, const State& state, int base,
                              const StripValues& forces) {
    add_modal_loads<true>(shapes.force, bridge, state, bridge.strip_count, base, forces);
}
