"""What a backend needs for one scenario, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from gustgpu.aero.section import Section
from gustgpu.common.arrays import Array, round_up
from gustgpu.structure.integrator import StepWeights
from gustgpu.wind.factor.sparse import SparseFactor

BIN_TILE = 8  # tables over frequency are padded to this, which every kernel's tile divides
SERIES_TILE = 4
LAG_STEP = ("mean_rate", "decay", "on_new", "on_last", "on_earlier")  # see kernels/shared/self_excited.h
# As in kernels/shared/memory.h.
MODE_BY_MODE_STATE = (
    "omega_squared",
    "centre",
    "drift",
    "origin",
    "offsets",
    "offset_squares",
    "accelerations",
    "acceleration_squares",
)
MODAL_NOISE = 3  # the address after those of u, v and w


def padded_bins(period: int) -> int:
    return round_up(period // 2 + 1, BIN_TILE)


@dataclass(frozen=True)
class WindComponent:
    index: int  # 0, 1, 2 for u, v, w
    factor: SparseFactor
    amplitude: Array  # (bin, point), for a transform with no normalisation


@dataclass(frozen=True)
class Filters:
    """Series whose share of each component depends on the frequency. Point p has start[p] to start[p + 1]."""

    start: Array
    target: Array  # the number of each among all series
    gain: Array  # (bin, filtered series, component and its real or imaginary part)

    @classmethod
    def none(cls, points: int) -> "Filters":
        return cls(np.zeros(points + 1, np.int32), np.zeros(0, np.int32), np.zeros(0, np.float32))


@dataclass(frozen=True)
class WindPlan:
    stream: Array  # one record of records.STREAM
    period: int  # in steps
    steps: int
    components: tuple[WindComponent, ...]
    mix: Array  # (point, component, series of that point)
    filters: Filters
    link: Array | None  # (bin, point, 2): w's share of u, and of its own noise
    phase: Array | None  # (bin, point)

    @property
    def points(self) -> int:
        return self.mix.shape[0]

    @property
    def series_per_point(self) -> int:
        return self.mix.shape[2]

    @property
    def series(self) -> int:
        return self.points * self.series_per_point + len(self.filters.target)

    @property
    def coherence_error(self) -> float:
        return max((part.factor.error for part in self.components), default=0.0)

    @property
    def coherence_repair(self) -> float:
        return max((part.factor.repair for part in self.components), default=0.0)


@dataclass(frozen=True)
class OutputPlan:
    shapes: Array  # (channel, source)
    static: Array
    steps: int
    dt: float
    kept: Array  # channels whose histories are returned
    interpolates_crests: bool  # if not, a peak is the largest sample


@dataclass(frozen=True, kw_only=True)
class QuasiSteadyStrips:
    """Strips with a nonlinear quasi-steady force. One whose three forces need three evaluations appears three times."""

    sections: tuple[tuple[Section, Array], ...]  # each with the indices of its strips
    speed: Array  # mean wind normal to the strip, m/s
    angle: Array  # of attack at the equilibrium, rad
    half_density_length: Array
    motion_shapes: Array  # (strip, 3, mode): q̇ to the velocities that turn the wind on p and h, and q to the twist
    force_shapes: Array  # (strip, (p, h, θ), mode)
    gust: Array  # the strip's series of p, which that of h follows
    speed_terms: Array  # further pairs of series, by which its admittance follows the wind's speed


@dataclass(frozen=True, kw_only=True)
class SelfExcitedStrips:
    """Strips whose motion r = (p, h, θ) causes the force V²·stiffness·r + V·damping·ṙ + V·Σ lag_force·y.

    V is the instantaneous wind speed, and each lag state obeys ẏ = V·(ṙ − lag_rate·y).
    """

    speed: Array  # the mean of V, m/s
    top_speed: Array  # above it the lag states are no quicker, so that their step stays stable
    gust: Array  # the strip's series of p, with no admittance
    shapes: Array  # (strip, (p, h, θ), mode)
    replaces: Array  # (strip, (p, h, θ)): the velocities that the quasi-steady force does not feel
    stiffness: Array  # (strip, force, motion)
    damping: Array  # (strip, force, motion)
    lag_force: Array  # (strip, lag, force, motion)
    lag_rate: Array  # (strip, lag), 1/m
    lag_step: Array  # (strip, lag, field of LAG_STEP)


@dataclass(frozen=True, kw_only=True)
class Memory:
    """Forces that are found on the modes: `matrix` times the sources of kernels/shared/memory.h.

    With no `segment` they are the coupling that added mass brings. With one, they are loads that are mode by mode.
    """

    matrix: Array  # with no columns if there is none
    rates: Array  # of the lags, in the mean wind, 1/s
    start: Array  # (field of the state, mode)
    segment: int  # steps between measurements of the modes' frequencies
    gauges: Array  # series of wind, whose weighted sum gives the speed of the whole bridge
    gauge_weights: Array  # such that the mean speeds would sum to 1

    @classmethod
    def of_matrix(cls, matrix: Array) -> "Memory":
        return cls(
            matrix=matrix,
            rates=np.zeros(0),
            start=np.zeros((0, len(matrix))),
            segment=0,
            gauges=np.zeros(0, np.int32),
            gauge_weights=np.zeros(0),
        )


@dataclass(frozen=True, kw_only=True)
class SteppedPlan:
    """Nonlinear loads. Outputs combine (q, q̇, q̈)."""

    wind: WindPlan
    outputs: OutputPlan
    lead_in: int
    strips: QuasiSteadyStrips
    self_excited: SelfExcitedStrips
    memory: Memory
    inverse_mass: Array
    stiffness: Array
    damping: Array
    weights: StepWeights
    speed_limit: float  # a strip that moves faster has diverged
    start: Array  # the modes' positions and velocities, from their equilibrium

    @property
    def coherence_error(self) -> float:
        return self.wind.coherence_error

    @property
    def coherence_repair(self) -> float:
        return self.wind.coherence_repair


@dataclass(frozen=True)
class LinearPlan:
    """At a bin, series s is scale[order[s], bin] × its row of factor[cell[bin]] × each mode's noise.

    Rows come in tiles, which hold only their first tile_start[t + 1] − tile_start[t] columns. Outputs combine the
    series.
    """

    outputs: OutputPlan
    stream: Array
    period: int
    modes: int
    order: Array  # of each series' time derivative
    tile_start: Array
    cell: Array
    factor: Array  # (cell, column of a tile, row of that tile and its real or imaginary part)
    scale: Array
    coherence_error: float  # between the modal loads
    coherence_repair: float

    @property
    def series(self) -> int:
        return len(self.order)

    @property
    def table_bins(self) -> int:
        return len(self.cell)


Plan = SteppedPlan | LinearPlan
