"""Plans the force that each strip's own motion causes, at the strip's instantaneous wind speed.

A velocity that a flutter derivative takes over leaves the nonlinear quasi-steady force altogether. Were it taken away
by a linear correction instead, every gust would bring some of it back.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from gustgpu.aero.derivatives import DAMPING, STIFFNESS
from gustgpu.aero.rational import Rational
from gustgpu.aero.section import Section
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.common.arrays import Array
from gustgpu.engine.plans import LAG_STEP, SelfExcitedStrips

_TOP_SPEED = 3.0  # times the typical one
_PARABOLA = np.array([[0, 1, 0], [0.5, 0, -0.5], [1, -2, 1]])  # its derivatives, from the new value and two before


def fitted_sections(model: AeroelasticModel) -> list[tuple[Section, Rational, Array]]:
    """The sections whose derivatives are stepped as rational functions, each with that function and its strips."""
    if not model.load_model.fits_derivatives:
        return []
    sections = []
    for section, rows in model.system.unsteady:
        assert isinstance(section.derivatives, Rational)
        sections.append((section, section.derivatives, rows))
    return sections


def replaced_velocities(model: AeroelasticModel) -> Array:
    """(strip, (p, h, θ)): whether a derivative gives any force of that velocity."""
    replaced = np.zeros((len(model.strips.speed), 3), bool)
    for _, fit, rows in fitted_sections(model):
        replaced[rows] = fit.entries.any(axis=0)
    return replaced


def force_terms(model: AeroelasticModel, section: Section, fit: Rational, rows: Array) -> Array:
    """The whole strips' A₀, B·A₁, B²·A₂ and Aₗ, in kg/m times powers of a metre: (strip, term, force, motion)."""
    widths = np.ones(3 + len(fit.poles))
    widths[:3] = section.width ** np.arange(3)
    terms = fit.terms(model.equilibrium.angle[rows]) * fit.entries
    return terms * widths[:, None, None] * _strip_size(model, section, rows)[:, None]


def plan_self_excited(model: AeroelasticModel) -> SelfExcitedStrips:
    """Loads that are mode by mode have their derivatives elsewhere, and only take the quasi-steady terms away here."""
    strips = model.strips
    sections = fitted_sections(model)
    has_derivatives = not model.load_model.is_mode_by_mode
    count = len(strips.speed)
    lags = max((len(fit.poles) for _, fit, _ in sections if has_derivatives), default=0)
    stiffness = np.zeros((count, 3, 3))
    damping = np.zeros((count, 3, 3))
    lag_force = np.zeros((count, lags, 3, 3))
    lag_rate = np.zeros((count, lags))
    for section, fit, rows in sections:
        steady = section.quasi_steady_derivatives(model.equilibrium.angle[rows])
        size = _strip_size(model, section, rows)
        # The twist stays in the nonlinear force, which therefore holds its static slopes already.
        stiffness[rows] = -size * steady[:, STIFFNESS] * fit.entries
        without_derivative = fit.entries.any(axis=0) & ~fit.entries
        damping[rows] = size * section.width * steady[:, DAMPING] * without_derivative
        if has_derivatives:
            terms = force_terms(model, section, fit, rows)
            stiffness[rows] += terms[:, 0]
            damping[rows] += terms[:, 1]
            lag_force[rows, : len(fit.poles)] = terms[:, 3:]
            lag_rate[rows, : len(fit.poles)] = fit.poles / section.width

    rows = all_rows(sections)
    typical_speed = strips.typical_speed[rows]
    return SelfExcitedStrips(
        speed=strips.speed[rows],
        top_speed=_TOP_SPEED * typical_speed,
        gust=2 * rows,
        shapes=strips.shapes[rows],
        replaces=replaced_velocities(model)[rows],
        stiffness=stiffness[rows],
        damping=damping[rows],
        lag_force=lag_force[rows],
        lag_rate=lag_rate[rows],
        lag_step=_lag_step(lag_rate[rows] * typical_speed[:, None], model.analysis.dt),
    )


def all_rows(sections: Sequence[tuple[Section, Rational, Array]]) -> Array:
    return np.concatenate([np.zeros(0, int), *(rows for _, _, rows in sections)])


def _strip_size(model: AeroelasticModel, section: Section, rows: Array) -> Array:
    """½ρ·length·bᵢbⱼ with b = (1, 1, B): (strip, force, motion)."""
    return model.strips.half_density_length[rows, None, None] * np.outer(section.arms, section.arms)


def _lag_step(mean_rate: Array, dt: float) -> Array:
    """The exact step of ẏ = g − mean_rate·y, with g a parabola (Van Loan 1978): (..., field of LAG_STEP)."""
    if not mean_rate.size:
        return np.zeros((*mean_rate.shape, len(LAG_STEP)))
    rates, which = np.unique(mean_rate, return_inverse=True)
    system = np.tile(np.eye(4, k=1), (len(rates), 1, 1))
    system[:, 0, 0] = -rates * dt
    step = expm(system)[:, 0]
    fields = np.column_stack([rates, step[:, 0], dt * step[:, 1:] @ _PARABOLA])
    return fields[which.reshape(mean_rate.shape)]
