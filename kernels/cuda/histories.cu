// Takes the first `steps` samples of cuFFT's output, [series][lane][period], to the layout that its reader needs.

constexpr int SIDE = 32;

// To [step][series][lane], through shared memory so that both sides are coalesced. A row is one (series, lane).
// The grid is flat, because its other dimensions are short: a block for each square of SIDE x SIDE.
extern "C" __global__ void __launch_bounds__(THREADS)
    transpose_histories(const float* __restrict__ samples, int rows, int period, int steps,
                        float* __restrict__ histories) {
    __shared__ float square[SIDE][SIDE + 1];
    const int squares_along = (steps + SIDE - 1) / SIDE;
    const int first_row = blockIdx.x / squares_along * SIDE;
    const int first_step = blockIdx.x % squares_along * SIDE;
    const int x = threadIdx.x % SIDE;
    for (int y = threadIdx.x / SIDE; y < SIDE; y += THREADS / SIDE)
        if (first_row + y < rows && first_step + x < steps)
            square[y][x] = samples[Offset(first_row + y) * period + first_step + x];
    __syncthreads();  // the square is loaded
    for (int y = threadIdx.x / SIDE; y < SIDE; y += THREADS / SIDE)
        if (first_row + x < rows && first_step + y < steps)
            histories[Offset(first_step + y) * rows + first_row + x] = square[x][y];
}

// To [realization][series][step], for the lanes from `first_lane` on. The grid is (series, realizations).
extern "C" __global__ void __launch_bounds__(THREADS)
    crop_histories(const float* __restrict__ samples, int first_lane, int period, int steps,
                   float* __restrict__ fields) {
    const float* source = samples + (Offset(blockIdx.x) * LANES + first_lane + blockIdx.y) * period;
    float* target = fields + (Offset(blockIdx.y) * gridDim.x + blockIdx.x) * steps;
    for (int step = threadIdx.x; step < steps; step += THREADS) target[step] = source[step];
}
