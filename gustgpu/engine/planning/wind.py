"""Plans the synthesis of wind by spectral representation (Shinozuka and Deodatis 1991; Deodatis 1996)."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len

from gustgpu.case.builders.scenarios import Scenario
from gustgpu.case.schema.settings import Analysis
from gustgpu.common.arrays import Array, ceil_div
from gustgpu.engine.packing.records import STREAM
from gustgpu.engine.plans import Filters, WindComponent, WindPlan, padded_bins
from gustgpu.wind.factor.sparse import ergodic_factor, sparse_factor
from gustgpu.wind.in_phase import in_phase
from gustgpu.wind.turbulence import Turbulence

_KNOT_TILE = 4  # bins that the kernels synthesise together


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
    turbulence: Sequence[Turbulence],
    points: int,
    analysis: Analysis,
    scenario: Scenario,
    steps: int,
    period: int | None = None,
) -> WindPlan:
    """With no series yet: see `resolve`."""
    turbulence = in_phase(turbulence)
    period = period or fast_period(steps, max((component.memory for component in turbulence), default=0.0), analysis.dt)
    weights, step = bin_weights(period, analysis.dt), 1 / (period * analysis.dt)
    frequency, components = step * np.arange(len(weights)), []
    for number, component in enumerate(turbulence):
        power = component.spectrum(frequency) * weights[:, None]
        if analysis.synthesis == "ergodic":
            columns = np.arange(len(weights)) % (points * len(turbulence)) - number * points
            power = _gather_bands(power, period // 2, points * len(turbulence))
            factor, amplitude = (
                ergodic_factor(component.own_coherence, step, columns, power.sum(axis=1)),
                np.sqrt(power),
            )
        else:
            factor = sparse_factor(
                component.own_coherence, step, len(weights), analysis.coherence_tolerance, _KNOT_TILE
            )
            amplitude = np.sqrt(power) / factor.row_lengths()
        components.append(WindComponent(component.index, factor, amplitude.astype(np.float32, order="C")))
    linked = turbulence[-1] if turbulence and turbulence[-1].link else None
    return WindPlan(
        make_stream(analysis, scenario),
        period,
        steps,
        tuple(components),
        np.zeros((points, len(components), 0), np.float32),
        Filters.none(points),
        _link_gains(linked, frequency) if linked else None,
        np.asarray(turbulence[0].phase(frequency), np.complex64)
        if turbulence and turbulence[0].delay is not None
        else None,
    )


def _gather_bands(power: Array, last: int, width: int) -> Array:
    """A bin stands for the band of `width` bins around it. The end bins have no free phase, and stay empty."""
    shares = power[: last + 1].copy()
    shares[[0, last]] /= 4
    total, bins = np.vstack([0 * shares[0], np.cumsum(shares, axis=0)]), np.arange(1, last)
    low = np.where(bins <= width, 0, bins - width // 2)
    high = np.where(bins + width >= last, last + 1, bins - width // 2 + width)
    gathered = np.zeros_like(power)
    gathered[bins] = total[high] - total[low]
    return gathered


def _link_gains(w: Turbulence, frequency: Array) -> Array:
    assert w.link is not None
    gamma = w.link.correlation(frequency)
    from_u = gamma * np.sqrt(w.spectrum(frequency) / np.maximum(w.link.u.spectrum(frequency), 1e-300))
    return np.stack([from_u, np.sqrt(1 - gamma**2)], axis=-1).astype(np.float32)


def resolve(plan: WindPlan, mix: Array, extra: tuple[Array, Array] | None = None) -> WindPlan:
    """Gives a plan its series. `mix` is (point, (u, v, w), series of that point).

    `extra` series follow those. They are the points that have them, in order, and complex gains (bin, series, (u,
    v, w)).
    """
    points, _, each = mix.shape
    owners, gains = extra or (np.zeros(0, int), np.zeros((padded_bins(plan.period), 0, 3)))
    targets, gains = points * each + np.arange(len(owners)), gains.astype(np.complex64)
    if plan.link is not None or plan.phase is not None:
        plain = np.broadcast_to(mix.swapaxes(1, 2).reshape(-1, 3).astype(np.float32), (len(gains), points * each, 3))
        owners, targets = (
            np.append(np.repeat(np.arange(points), each), owners),
            np.append(np.arange(points * each), targets),
        )
        gains, mix = np.hstack([plain, gains]), mix[..., :0]
    if plan.link is not None:
        gains[..., 0] += gains[..., 2] * plan.link[:, owners, 0]
        gains[..., 2] *= plan.link[:, owners, 1]
    if plan.phase is not None:
        gains *= plan.phase[:, owners, None]
    used, order = [part.index for part in plan.components], np.argsort(owners, kind="stable")
    start = np.searchsorted(owners[order], np.arange(points + 1)).astype(np.int32)
    filters = Filters(
        start, targets[order].astype(np.int32), np.ascontiguousarray(gains[:, order][..., used]).view(np.float32)
    )
    return replace(plan, mix=np.ascontiguousarray(mix[:, used], np.float32), filters=filters)


def by_component(plan: WindPlan) -> dict[int, WindPlan]:
    """The same wind, with each component alone and not resolved on any direction."""
    found = {}
    for part in plan.components:
        needed = (plan.components[0], part) if part.index == 2 and plan.link is not None else (part,)
        alone = replace(plan, components=needed, link=plan.link if len(needed) > 1 else None)
        found[part.index] = resolve(alone, np.tile(np.eye(3)[:, [part.index]], (plan.points, 1, 1)))
    return found
