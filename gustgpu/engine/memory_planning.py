"""Turns the unsteady remainder of every strip into one matrix on the modes and their lag states."""

import numpy as np
from scipy.linalg import expm, qr

from gustgpu.aero.derivatives import DAMPING, STIFFNESS
from gustgpu.aero.rational import Rational
from gustgpu.analysis.survey import Survey
from gustgpu.arrays import Array
from gustgpu.engine.plans import Memory

_SEGMENT_SECONDS, _GAUGES = 20.0, 16
_RATE_TOLERANCE = 1e-3


def plan_memory(survey: Survey) -> tuple[Memory, Array, Array, Array]:
    """With the inverse of the mass matrix, and the oscillators' stiffness and viscosity.

    Added mass is implicit: q̈ = M⁻¹(loads − c·q̇ − k·q). The oscillators take the diagonal of that, and the matrix
    the rest.
    """
    modes, dt, retuned = survey.exposure.modes, survey.analysis.dt, survey.loads == "mode_by_mode"
    rates, (on_position, on_velocity, on_acceleration, *on_lags) = _modal_terms(survey)
    identity, rows = np.eye(len(modes.ids)), np.concatenate([rows for _, rows in survey.system.unsteady])
    gauges = rows[np.linspace(0, len(rows) - 1, min(_GAUGES, len(rows))).round().astype(int)].astype(np.int32)
    lags = np.column_stack([rates, _lag_weights(rates, dt)])
    if retuned:
        start = np.array(
            [(2 * np.pi * survey.modal_variance.frequency) ** 2, *np.outer([1, 0, 0], np.ones(len(identity)))]
        )
        matrix, segment = (
            np.hstack([on_position, on_velocity, *on_lags, -on_acceleration]),
            max(1, round(_SEGMENT_SECONDS / dt)),
        )
        return Memory(matrix, lags, start, segment, gauges), identity, modes.stiffness, modes.viscosity
    inverse = np.linalg.inv(identity - on_acceleration)
    stiffness, viscosity = np.diag(inverse) * modes.stiffness, np.diag(inverse) * modes.viscosity
    matrix = inverse @ np.hstack(
        [on_position - np.diag(modes.stiffness), on_velocity - np.diag(modes.viscosity), *on_lags]
    )
    matrix[:, : 2 * len(identity)] += np.hstack([np.diag(stiffness), np.diag(viscosity)])
    return Memory(matrix, lags, np.zeros((len(rates), len(identity))), 0, gauges), inverse, stiffness, viscosity


def _modal_terms(survey: Survey) -> tuple[Array, Array]:
    """Rates, and the matrices on q, q̇, q̈ and on each x = q̇/(d/dt + rate)."""
    exposure, angle, parts = survey.exposure, survey.equilibrium.angle, []
    for section, rows in survey.system.unsteady:
        fit, speed = section.derivatives, exposure.speed[rows, None]
        assert isinstance(fit, Rational)
        terms, steady = fit.terms(angle[rows]), section.quasi_steady_derivatives(angle[rows])
        terms[:, :2] -= steady[:, [STIFFNESS, DAMPING]]
        units = speed**2 * (section.width / speed) ** np.array([0, 1, 2, *0 * fit.poles])
        terms *= (
            (exposure.half_density_length[rows, None] * units)[..., None, None]
            * np.outer(section.arms, section.arms)
            * fit.entries
        )
        parts.append((rows, terms, fit.poles * speed / section.width))
    rates, shares = _common_rates(np.concatenate([own.ravel() for *_, own in parts]), exposure.modes.omega)
    per_strip, first = np.zeros((3 + len(rates), len(angle), 3, 3)), 0
    for rows, terms, own in parts:
        share, first = shares[:, first : first + own.size].reshape(-1, *own.shape), first + own.size
        per_strip[:, rows] = np.concatenate(
            [terms[:, :3].swapaxes(0, 1), np.einsum("ksl,slij->ksij", share, terms[:, 3:])]
        )
    return rates, np.array([exposure.to_modes(term @ exposure.shapes) for term in per_strip])


def _common_rates(own: Array, omega: Array) -> tuple[Array, Array]:
    """Strips differ in speed, and so in their rates. A few of those rates, with shares (rate, own), stand for all."""
    if not len(own):
        return own, np.zeros((0, 0))
    s = 1j * np.geomspace(min(own.min(), omega.min()) / 10, max(own.max(), omega.max()) * 3, 60)[:, None]
    responses = np.vstack([(s / (s + own)).real, (s / (s + own)).imag])
    for chosen in (qr(responses, mode="r", pivoting=True)[1][:count] for count in range(1, 61)):
        shares = np.linalg.lstsq(responses[:, chosen], responses)[0]
        if np.abs(responses[:, chosen] @ shares - responses).max() < _RATE_TOLERANCE:
            break
    return own[chosen], shares


def _lag_weights(rates: Array, dt: float) -> Array:
    """The exact step of ẋ = q̇ − rate·x, with q̇ a parabola: on x, then on the new velocity and the two before."""
    system = np.tile(np.eye(4, k=1), (len(rates), 1, 1))
    system[:, 0, 0] = -rates * dt
    step = np.array([expm(one)[0] for one in system]).reshape(-1, 4)
    return np.column_stack([step[:, 0], dt * step[:, 1:] @ np.array([[0, 1, 0], [0.5, 0, -0.5], [1, -2, 1]])])
