"""The same mathematics as the kernels, in plain float64: the oracle of the tests, and the slow path."""

from itertools import pairwise

import numpy as np
from scipy.fft import irfft

from gustgpu.common.arrays import Array
from gustgpu.engine.interface import split
from gustgpu.engine.plans import (
    MODAL_NOISE,
    SERIES_TILE,
    LinearPlan,
    Plan,
    QuasiSteadyStrips,
    SteppedPlan,
    WindPlan,
    padded_bins,
)
from gustgpu.engine.reference.philox import noise
from gustgpu.engine.reference.self_excited import LagStates, ModalForces
from gustgpu.engine.statistics import Batch, from_histories, join

_BATCH_BYTES = 600e6
_MOST_SPEED_CHANGE = 0.5  # as in kernels/shared/section.h


def synthesise_wind(plan: WindPlan, realization: int) -> Array:
    """(series, step)"""
    bins = padded_bins(plan.period)
    spectra, filters = np.zeros((plan.series, bins), complex), plan.filters
    owners = np.repeat(np.arange(plan.points), np.diff(filters.start))
    for number, component in enumerate(plan.components):
        factor = component.factor
        gusts = noise(plan.stream, realization, component.index, plan.points, bins)
        for interval, span in enumerate(factor.spans()):
            base, change = factor.knot_pair(interval)
            gusts[:, span] = base @ gusts[:, span] + factor.weight[span] * (change @ gusts[:, span])
        gusts *= component.amplitude.T
        spectra[: plan.points * plan.series_per_point] += (plan.mix[:, number, :, None] * gusts[:, None]).reshape(
            -1, bins
        )
        if len(owners):
            spectra[filters.target] += filters.gain.view(np.complex64)[..., number].T * gusts[owners]
    return irfft(spectra, plan.period, norm="forward")[..., : plan.steps]


def synthesise_linear(plan: LinearPlan, realization: int) -> Array:
    """(series, step)"""
    drawn = noise(plan.stream, realization, MODAL_NOISE, plan.modes, plan.table_bins)
    spectra = np.zeros((len(plan.tile_start) - 1, SERIES_TILE, plan.table_bins), complex)
    for tile, (start, end) in enumerate(pairwise(plan.tile_start)):
        spectra[tile] = np.einsum(
            "kmr,mk->rk", plan.factor.view(np.complex64)[plan.cell, start:end], drawn[: end - start]
        )
    spectra = spectra.reshape(-1, plan.table_bins)[: plan.series] * plan.scale[plan.order]
    return irfft(spectra, plan.period, norm="forward")[:, : plan.outputs.steps]


def _strip_gusts(strips: QuasiSteadyStrips, series: Array) -> Array:
    """(realization, strip, (p, h)), with the admittances at the speed of this moment."""
    pairs = strips.gust[:, None] + np.arange(2)
    gusts = series[:, pairs]
    change = np.clip(gusts[..., :1] / np.maximum(strips.speed[:, None], 1e-6), -_MOST_SPEED_CHANGE, _MOST_SPEED_CHANGE)
    for power in range(1, strips.speed_terms.max() + 1):
        rows = strips.speed_terms >= power
        gusts[:, rows] += change[:, rows] ** power * series[:, pairs[rows] + 2 * power]
    return gusts


def _strip_forces(plan: SteppedPlan, gusts: Array, velocity: Array, twist: Array) -> tuple[Array, Array, Array]:
    """Forces (realization, strip, 3), how far each angle is beyond its table, and the measure of runaway."""
    strips = plan.strips
    force = np.zeros((*twist.shape, 3))
    excess = np.zeros_like(twist)
    runaway = np.abs(velocity).max(axis=2) / plan.speed_limit
    for section, rows in strips.sections:
        a = strips.speed[rows] + gusts[:, rows, 0] - velocity[:, rows, 0]
        b = gusts[:, rows, 1] - velocity[:, rows, 1]
        angle = strips.angle[rows] + twist[:, rows]
        force[:, rows] = strips.half_density_length[rows, None] * section.force(a, b, angle)
        if section.coefficients.varies:
            excess[:, rows] = section.coefficients.excess(angle + np.arctan2(b, a))
            runaway[:, rows] = np.maximum(runaway[:, rows], np.abs(twist[:, rows]) / (np.pi / 2))
    return force, excess, runaway.max(axis=1)


def _at_strips(shapes: Array, modal: Array) -> Array:
    """From (realization, mode) to (realization, strip, direction)."""
    return np.tensordot(modal, shapes, axes=(1, 2))


def respond(plan: SteppedPlan, wind: Array, forces: Array | None = None) -> Batch:
    """Steps the modes, counted from their equilibrium, through wind of (step, realization, series).

    `forces` receives the strips' quasi-steady ones, as (step, realization, strip, 3).
    """
    count = wind.shape[1]
    strips, _, modes = plan.strips.force_shapes.shape
    weights = plan.weights
    velocity_shapes = np.ascontiguousarray(plan.strips.motion_shapes[:, :2])
    twist_shapes = np.ascontiguousarray(plan.strips.motion_shapes[:, 2])
    own_shapes = plan.self_excited.shapes
    still = np.zeros((1, strips, 2))
    at_rest = _strip_forces(plan, still, still, still[..., 0])[0]
    lag_states = LagStates(plan.self_excited, count)
    modal_forces = ModalForces(plan.memory, count)
    state, loads = np.tile(plan.start.T, (count, 1, 1)), np.zeros((count, modes, 3))
    runaway, excess = np.zeros(count), np.zeros((count, strips))
    departure = np.empty((count, len(plan.outputs.static), plan.outputs.steps))

    for step, gusts in enumerate(wind):
        free = state + np.einsum("mij,rmj->rmi", weights.transition, state)
        guess = free + np.einsum("mij,rmj->rmi", weights.predictor, loads[..., :2]) if step else state
        q, q_dot = np.moveaxis(guess, -1, 0)
        velocity = _at_strips(velocity_shapes, q_dot)
        force, beyond, speeding = _strip_forces(plan, _strip_gusts(plan.strips, gusts), velocity, q @ twist_shapes.T)
        runaway = np.maximum(runaway, speeding)
        if forces is not None:
            forces[step] = force
        load = np.tensordot(force - at_rest, plan.strips.force_shapes)
        if len(own_shapes):
            velocity = _at_strips(own_shapes, q_dot)
            self_excited = lag_states.advance(gusts, _at_strips(own_shapes, q), velocity, first=not step)
            load += np.tensordot(self_excited, own_shapes)
            runaway = np.maximum(runaway, np.abs(velocity[..., :2]).max(axis=(1, 2)) / plan.speed_limit)
        load = load @ plan.inverse_mass.T
        if plan.memory.matrix.size:
            load += modal_forces.load(gusts, q, q_dot)

        loads = np.dstack([load, loads[..., :2]] if step else [load] * 3)
        if step:
            state = free + np.einsum("mij,rmj->rmi", weights.corrector, loads)
        q, q_dot = np.moveaxis(state, -1, 0)
        q_ddot = load - plan.damping * q_dot - plan.stiffness * q
        modal_forces.remember(q, q_ddot)
        if step >= plan.lead_in:
            excess = np.maximum(excess, beyond)
            sources = np.hstack([q, q_dot, q_ddot])
            departure[..., step - plan.lead_in] = sources @ plan.outputs.shapes.T
    return from_histories(plan.outputs, departure, (runaway, excess))


class _Sampler:
    def __init__(self, plan: WindPlan) -> None:
        self.plan = plan

    def fill(self, first: int, out: Array) -> None:
        for realization, field in enumerate(out, first):
            field[:] = synthesise_wind(self.plan, realization)


class _Simulator:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        wind = 0 if isinstance(plan, LinearPlan) else plan.wind.series * plan.wind.steps
        each = 8 * (wind + 3 * len(plan.outputs.static) * plan.outputs.steps)
        self.realizations_at_once = int(np.clip(_BATCH_BYTES // each, 1, 64))

    def run(self, realizations: range, series: Array | None = None) -> Batch:
        with np.errstate(all="ignore"):  # a realization may blow up
            if series is not None and isinstance(self.plan, SteppedPlan):
                return respond(self.plan, series.transpose(2, 0, 1))
            return join([self._run(part) for part in split(realizations, self.realizations_at_once)])

    def _run(self, realizations: range) -> Batch:
        if isinstance(self.plan, LinearPlan):
            series = np.array([synthesise_linear(self.plan, realization) for realization in realizations])
            return from_histories(self.plan.outputs, self.plan.outputs.shapes @ series)
        wind = np.empty((self.plan.wind.steps, len(realizations), self.plan.wind.series))
        for number, realization in enumerate(realizations):
            wind[:, number] = synthesise_wind(self.plan.wind, realization).T
        return respond(self.plan, wind)


class NumpyBackend:
    name, detail, realizations_at_once, devices = "numpy", "float64, the slow path", 1, 0
    sampler, simulator = _Sampler, _Simulator
