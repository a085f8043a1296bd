"""Plans the synthesis of wind by spectral representation (Shinozuka and Deodatis 1991; Deodatis 1996)."""

import zlib
from collections.abc import Sequence

import numpy as np
from scipy.fft import next_fast_len

from gustgpu.arrays import Array, ceil_div
from gustgpu.case.scenarios import Scenario
from gustgpu.case.schema import Analysis
from gustgpu.engine.plans import BIN_TILE, WindComponent, WindPlan, padded_bins
from gustgpu.engine.records import STREAM
from gustgpu.wind.factor import sparse_factor
from gustgpu.wind.turbulence import Turbulence


def fast_period(steps: int, memory: float, dt: float) -> int:
    """An even number of steps, with no prime factor above 5, in which the end forgets the start."""
    return 2 * next_fast_len(ceil_div(steps + int(np.ceil(memory / dt)), 2), real=True)


def make_stream(analysis: Analysis, scenario: Scenario) -> Array:
    seed_high, seed_low = divmod(analysis.seed, 2**32)
    checksum = zlib.crc32(scenario.label.encode())
    return np.array([(seed_low, seed_high, checksum, analysis.synthesis == "gaussian")], STREAM)


def bin_weights(period: int, dt: float) -> Array:
    """The square of each bin's amplitude for a unit spectrum.

    A transform doubles the inner bins. The two end bins have half the width, and only a real part.
    """
    weights = np.zeros(padded_bins(period))
    weights[: period // 2] = 0.5
    weights[[0, period // 2]] = 1.0
    return weights / (period * dt)


def plan_wind(
    turbulence: Sequence[Turbulence], mix: Array, analysis: Analysis, scenario: Scenario, steps: int
) -> WindPlan:
    """`mix` is (point, (u, v, w), series)."""
    period = fast_period(steps, max((component.memory for component in turbulence), default=0.0), analysis.dt)
    weights, step = bin_weights(period, analysis.dt), 1 / (period * analysis.dt)
    components = []
    for component in turbulence:
        factor = sparse_factor(component.coherence, step, len(weights), analysis.coherence_tolerance, BIN_TILE)
        amplitude = (
            np.sqrt(component.spectrum(step * np.arange(len(weights))) * weights[:, None]) / factor.row_lengths()
        )
        components.append(WindComponent(component.index, factor, amplitude.astype(np.float32, order="C")))
    mix = np.ascontiguousarray(mix[:, [component.index for component in turbulence]], np.float32)
    return WindPlan(make_stream(analysis, scenario), period, steps, tuple(components), mix)
