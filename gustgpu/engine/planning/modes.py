"""Plans the self-excited forces that are found on the modes: added mass, and loads that are mode by mode."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.common.arrays import Array
from gustgpu.engine.planning.self_excited import all_rows, fitted_sections, force_terms
from gustgpu.engine.plans import MODE_BY_MODE_STATE, Memory

_SEGMENT_SECONDS = 20.0
_MOST_GAUGES = 16
_RATE_TOLERANCE = 1e-3
_TINY = 1e-30


@dataclass(frozen=True, kw_only=True)
class ModalEquation:
    """q̈ + damping·q̇ + stiffness·q = inverse_mass·(the strips' loads) + the memory's force."""

    stiffness: Array
    damping: Array
    inverse_mass: Array
    memory: Memory


def plan_modes(model: AeroelasticModel) -> ModalEquation:
    modes = model.strips.modes
    memory = Memory.of_matrix(np.zeros((len(modes.ids), 0)))
    if fitted_sections(model):
        if model.load_model.is_mode_by_mode:
            memory = _mode_by_mode(model)
        elif (added := _added_mass(model)).any():
            return _with_added_mass(model, added)
    return ModalEquation(
        stiffness=modes.stiffness, damping=modes.damping_coefficient, inverse_mass=np.eye(len(modes.ids)), memory=memory
    )


def _added_mass(model: AeroelasticModel) -> Array:
    """(mode, mode). It is the same at every wind speed."""
    strips = model.strips
    per_strip = np.zeros((len(strips.speed), 3, 3))
    for section, fit, rows in fitted_sections(model):
        per_strip[rows] = -force_terms(model, section, fit, rows)[:, 2]
    return strips.to_modes(per_strip @ strips.shapes)


def _with_added_mass(model: AeroelasticModel, added: Array) -> ModalEquation:
    """q̈ = M⁻¹(loads − c·q̇ − k·q). The oscillators take the diagonal of that, and the memory's matrix the rest."""
    modes = model.strips.modes
    inverse = np.linalg.inv(np.eye(len(added)) + added)
    coupling = np.diag(np.diag(inverse)) - inverse
    return ModalEquation(
        stiffness=np.diag(inverse) * modes.stiffness,
        damping=np.diag(inverse) * modes.damping_coefficient,
        inverse_mass=inverse,
        memory=Memory.of_matrix(np.hstack([coupling * modes.stiffness, coupling * modes.damping_coefficient])),
    )


def _mode_by_mode(model: AeroelasticModel) -> Memory:
    """The method of the Golden Gate study (West Wind Laboratory, appendix 3)."""
    rates, (on_position, on_velocity, on_acceleration, *on_lags) = _modal_terms(model)
    gauges, weights = _gauges(model)
    start = np.zeros((len(MODE_BY_MODE_STATE), len(on_position)))
    start[MODE_BY_MODE_STATE.index("omega_squared")] = (2 * np.pi * model.modal_variance.frequency) ** 2
    return Memory(
        matrix=np.hstack([on_position, on_velocity, *on_lags, -on_acceleration]),
        rates=rates,
        start=start,
        segment=max(1, round(_SEGMENT_SECONDS / model.analysis.dt)),
        gauges=(2 * gauges).astype(np.int32),
        gauge_weights=weights / max(weights @ model.strips.speed[gauges], _TINY),
    )


def _gauges(model: AeroelasticModel) -> tuple[Array, Array]:
    """The strips whose wind stands for the bridge's, each weighted by its part in the modes' aerodynamic damping."""
    strips = model.strips
    sections = fitted_sections(model)
    rows = all_rows(sections)
    weights = np.concatenate(
        [
            section.width
            * strips.half_density_length[own]
            * np.einsum("d,sdm->s", section.arms**2, strips.shapes[own] ** 2)
            for section, _, own in sections
        ]
    )
    if len(rows) <= _MOST_GAUGES:
        return rows, weights
    equal_shares = (np.arange(_MOST_GAUGES) + 0.5) / _MOST_GAUGES
    return rows[np.searchsorted(weights.cumsum(), equal_shares * weights.sum())], np.ones(_MOST_GAUGES)


def _modal_terms(model: AeroelasticModel) -> tuple[Array, Array]:
    """Rates in the mean wind, and the matrices on q, q̇, q̈ and on each x = q̇/(d/dt + rate)."""
    strips = model.strips
    sections = fitted_sections(model)
    strip_rates = [fit.poles * strips.speed[rows, None] / section.width for section, fit, rows in sections]
    rates, shares = _common_rates(np.concatenate([part.ravel() for part in strip_rates]), strips.modes.omega)
    section_shares = np.split(shares, np.cumsum([part.size for part in strip_rates])[:-1], axis=1)

    per_strip = np.zeros((3 + len(rates), len(strips.speed), 3, 3))
    for (section, fit, rows), share in zip(sections, section_shares, strict=True):
        terms = force_terms(model, section, fit, rows)
        speed = strips.speed[rows, None, None]
        per_strip[0, rows] = speed**2 * terms[:, 0]
        per_strip[1, rows] = speed * terms[:, 1]
        per_strip[2, rows] = terms[:, 2]
        by_pole = share.reshape(len(rates), len(rows), len(fit.poles))
        per_strip[3:, rows] = speed**2 * np.einsum("ksl,slij->ksij", by_pole, terms[:, 3:])
    return rates, np.array([strips.to_modes(term @ strips.shapes) for term in per_strip])


def _common_rates(strip_rates: Array, omega: Array) -> tuple[Array, Array]:
    """Strips differ in speed, and so in their rates. A few of those, with shares (rate, strip rate), stand for all."""
    if not len(strip_rates):
        return strip_rates, np.zeros((0, 0))
    lowest = min(strip_rates.min(), omega.min()) / 10
    highest = max(strip_rates.max(), omega.max()) * 3
    s = 1j * np.geomspace(lowest, highest, 60)[:, None]
    lags = s / (s + strip_rates)
    responses = np.vstack([lags.real, lags.imag])
    by_usefulness = qr(responses, mode="r", pivoting=True)[1]
    for count in range(1, len(s) + 1):
        chosen = by_usefulness[:count]
        shares = np.linalg.lstsq(responses[:, chosen], responses)[0]
        if np.abs(responses[:, chosen] @ shares - responses).max() < _RATE_TOLERANCE:
            break
    return strip_rates[chosen], shares
