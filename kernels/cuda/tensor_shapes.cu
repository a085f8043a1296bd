// The projections of plain_shapes.cu on tensor cores. The shapes are rounded to float16; what they multiply is not.
// A warp takes a panel of WARP strips, which is two fragments wide.

// gustgpu/engine/cuda/fragments.py chooses the scales, which keep everything within the range of float16.
struct TensorShapes {
    float velocity_unit;       // m/s, of the product that gives the motion
    float twist_unit;          // rad
    const float* mode_scale;   // [padded mode][position, velocity]
    const float* force_scale;  // [strip, padded to whole blocks][direction]
    const float* load_unit;    // [padded mode], of the product that gives the load
    const int* directions;     // [panel]: 2 if its strips have neither twist nor moment, or else 3
    const Fragment* motion;    // [panel][fragment of modes][direction][fragment of strips][thread]
    const Fragment* force;     // the same
};

#if __CUDA_ARCH__ >= 800

constexpr int PANEL_FRAGMENTS = 3 * 2;  // for each fragment of modes

GUST_INLINE int staged_count(const TensorShapes&, int modes) { return (modes + FRAGMENT_SIDE - 1) & -FRAGMENT_SIDE; }
GUST_INLINE float staged_scale(const TensorShapes& shapes, int mode, int row) {
    return __ldg(shapes.mode_scale + 2 * mode + row);
}

GUST_INLINE const Fragment* panel_of(const Fragment* matrix, const Bridge& bridge, int strip, int first_mode) {
    const int fragment = (strip / WARP * bridge.padded_modes + first_mode) / FRAGMENT_SIDE;
    return matrix + Offset(fragment) * PANEL_FRAGMENTS * WARP + threadIdx.x % WARP;
}

GUST_INLINE bool is_past_last_panel(const Bridge& bridge, int strip) { return (strip & -WARP) >= bridge.strip_count; }

// All the loads come first, so that they wait for the L2 cache together.
template <int DIRECTIONS> GUST_INLINE void load_panel(const Fragment* from, Fragment (&panel)[DIRECTIONS][2]) {
    GUST_UNROLL
    for (int n = 0; n < 2 * DIRECTIONS; ++n) panel[n / 2][n % 2] = load_fragment(from + n * WARP);
}

template <int DIRECTIONS>
GUST_INLINE void add_panel_motion(const Fragment* from, int count, const StagedModes& staged, Tile (&motion)[3]) {
    _Pragma("unroll 2")
    for (int m = 0; m < count; m += FRAGMENT_SIDE, from += PANEL_FRAGMENTS * WARP) {
        Fragment panel[DIRECTIONS][2];
        load_panel(from, panel);
        const Operand velocity = load_operand(staged[1] + m);
        const Operand position = DIRECTIONS == 3 ? load_operand(staged[0] + m) : Operand{};
        GUST_UNROLL
        for (int n = 0; n < 2 * DIRECTIONS; ++n)
            add_matrix_product(motion[n / 2].lane + 4 * (n % 2), panel[n / 2][n % 2], n / 2 == 2 ? position : velocity);
    }
}

// Until `finish_motion`, each of `motion` holds the thread's sums of the panel's two products.
GUST_INLINE void add_motion(const TensorShapes& shapes, const Bridge& bridge, int strip, int first, int count,
                            const StagedModes& staged, Tile (&motion)[3]) {
    if (is_past_last_panel(bridge, strip)) return;
    const Fragment* from = panel_of(shapes.motion, bridge, strip, first);
    if (__ldg(shapes.directions + strip / WARP) == 3)
        add_panel_motion<3>(from, count, staged, motion);
    else
        add_panel_motion<2>(from, count, staged, motion);
}

// Gives each thread the motion of its own strip.
GUST_INLINE void finish_motion(const TensorShapes& shapes, Tile (&motion)[3], StripValues& exchange) {
    GUST_UNROLL
    for (int d = 0; d < 3; ++d) {
        const float unit = d == 2 ? shapes.twist_unit : shapes.velocity_unit;
        Tile* of_warp = exchange[d] + (threadIdx.x & -WARP);
        GUST_UNROLL
        for (int pair = 0; pair < 4; ++pair)
            pair_of_product(of_warp, pair) = {unit * motion[d].lane[2 * pair], unit * motion[d].lane[2 * pair + 1]};
    }
    __syncwarp();  // the tensor cores' motion is stored
    GUST_UNROLL
    for (int d = 0; d < 3; ++d) motion[d] = exchange[d][threadIdx.x];
}

GUST_INLINE void store_forces(const TensorShapes& shapes, int strip, const Tile (&force)[3], StripValues& forces) {
    GUST_UNROLL
    for (int d = 0; d < 3; ++d) {
        const float scale = __ldg(shapes.force_scale + 3 * strip + d);
        Tile scaled;
        GUST_UNROLL
        for (int lane = 0; lane < LANES; ++lane) scaled.lane[lane] = scale * force[d].lane[lane];
        forces[d][threadIdx.x] = scaled;
    }
}

template <int DIRECTIONS>
GUST_INLINE void project_panel_back(const TensorShapes& shapes, const Bridge& bridge, const State& state, int base,
                                    const StripValues& forces) {
    Operand operands[DIRECTIONS][2];
    GUST_UNROLL
    for (int n = 0; n < 2 * DIRECTIONS; ++n)
        operands[n / 2][n % 2] = load_operand(forces[n / 2] + (threadIdx.x & -WARP) + n % 2 * FRAGMENT_SIDE);
    const Fragment* from = panel_of(shapes.force, bridge, base + threadIdx.x, 0);
    Tile* partial = state.partial + threadIdx.x / WARP * bridge.padded_modes;

    _Pragma("unroll 2")
    for (int m = 0; m < bridge.padded_modes; m += FRAGMENT_SIDE, from += PANEL_FRAGMENTS * WARP) {
        Fragment panel[DIRECTIONS][2] = {};
        if (m + row_of_product(0) < bridge.mode_count) load_panel(from, panel);  // or the thread's rows are padding
        float sums[2][4] = {};  // one for each fragment of strips, so that their products overlap
        GUST_UNROLL
        for (int n = 0; n < 2 * DIRECTIONS; ++n)
            add_matrix_product(sums[n % 2], panel[n / 2][n % 2], operands[n / 2][n % 2]);
        GUST_UNROLL
        for (int pair = 0; pair < 2; ++pair) {
            const float unit = __ldg(shapes.load_unit + m + row_of_product(pair));
            Pair& load = pair_of_product(partial + m, pair);
            const Pair earlier = base == 0 ? Pair{} : load;
            load = {earlier.x + unit * (sums[0][2 * pair] + sums[1][2 * pair]),
                    earlier.y + unit * (sums[0][2 * pair + 1] + sums[1][2 * pair + 1])};
        }
    }
}

GUST_INLINE void project_back(const TensorShapes& shapes, const Bridge& bridge, const State& state, int base,
                              const StripValues& forces) {
    const int strip = base + threadIdx.x;
    if (is_past_last_panel(bridge, strip)) return;
    if (__ldg(shapes.directions + strip / WARP) == 3)
        project_panel_back<3>(shapes, bridge, state, base, forces);
    else
        project_panel_back<2>(shapes, bridge, state, base, forces);
}

#endif
