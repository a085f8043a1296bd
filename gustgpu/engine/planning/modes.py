"""Plans the self-excited forces that are found on the modes: added mass, and loads that are mode by mode."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from gustgpu.analysis.model.aeroelastic import Survey
from gustgpu.common.arrays import Array
from gustgpu.engine.planning.self_excited import all_rows, fitted_sections, force_terms
from gustgpu.engine.plans import MODE_BY_MODE_STATE, Memory

_SEGMENT_SECONDS = 20.0
_MOST_GAUGES = 16
_RATE_TOLERANCE = 1e-3
_TINY = 1e-30


@dataclass(frozen=True, kw_only=True)
class ModalEquation:
    """q̈ + viscosity·q̇ + stiffness·q = inverse_mass·(the strips' loads) + the memory's force."""

    stiffness: Array
    viscosity: Array
    inverse_mass: Array
    memory: Memory


def plan_modes(survey: Survey) -> ModalEquation:
    modes = survey.exposure.modes
    memory = Memory.of_matrix(np.zeros((len(modes.ids), 0)))
    if fitted_sections(survey):
        if survey.loads == "mode_by_mode":
            memory = _mode_by_mode(survey)
        elif (added := _added_mass(survey)).any():
            return _with_added_mass(survey, added)
    return ModalEquation(
        stiffness=modes.stiffness, viscosity=modes.viscosity, inverse_mass=np.eye(len(modes.ids)), memory=memory
    )


def _added_mass(survey: Survey) -> Array:
    """(mode, mode). It is the same at every wind speed."""
    exposure = survey.exposure
    per_strip = np.zeros((len(exposure.speed), 3, 3))
    for section, fit, rows in fitted_sections(survey):
        per_strip[rows] = -force_terms(survey, section, fit, rows)[:, 2]
    return exposure.to_modes(per_strip @ exposure.shapes)


def _with_added_mass(survey: Survey, added: Array) -> ModalEquation:
    """q̈ = M⁻¹(loads − c·q̇ − k·q). The oscillators take the diagonal of that, and the memory's matrix the rest."""
    modes = survey.exposure.modes
    inverse = np.linalg.inv(np.eye(len(added)) + added)
    coupling = np.diag(np.diag(inverse)) - inverse
    return ModalEquation(
        stiffness=np.diag(inverse) * modes.stiffness,
        viscosity=np.diag(inverse) * modes.viscosity,
        inverse_mass=inverse,
        memory=Memory.of_matrix(np.hstack([coupling * modes.stiffness, coupling * modes.viscosity])),
    )


def _mode_by_mode(survey: Survey) -> Memory:
    """The method of the Golden Gate study (West Wind Laboratory, appendix 3)."""
    rates, (on_position, on_velocity, on_acceleration, *on_lags) = _modal_terms(survey)
    gauges, weights = _gauges(survey)
    start = np.zeros((len(MODE_BY_MODE_STATE), len(on_position)))
    start[MODE_BY_MODE_STATE.index("omega_squared")] = (2 * np.pi * survey.modal_variance.frequency) ** 2
    return Memory(
        matrix=np.hstack([on_position, on_velocity, *on_lags, -on_acceleration]),
        rates=rates,
        start=start,
        segment=max(1, round(_SEGMENT_SECONDS / survey.analysis.dt)),
        gauges=(2 * gauges).astype(np.int32),
        gauge_weights=weights / max(weights @ survey.exposure.speed[gauges], _TINY),
    )


def _gauges(survey: Survey) -> tuple[Array, Array]:
    """The strips whose wind stands for the bridge's, each weighted by its part in the modes' aerodynamic damping."""
    exposure = survey.exposure
    sections = fitted_sections(survey)
    rows = all_rows(sections)
    weights = np.concatenate(
        [
            section.width
            * exposure.half_density_length[own]
            * np.einsum("d,sdm->s", section.arms**2, exposure.shapes[own] ** 2)
            for section, _, own in sections
        ]
    )
    if len(rows) <= _MOST_GAUGES:
        return rows, weights
    equal_shares = (np.arange(_MOST_GAUGES) + 0.5) / _MOST_GAUGES
    return rows[np.searchsorted(weights.cumsum(), equal_shares * weights.sum())], np.ones(_MOST_GAUGES)


def _modal_terms(survey: Survey) -> tuple[Array, Array]:
    """Rates in the mean wind, and the matrices on q, q̇, q̈ and on each x = q̇/(d/dt + rate)."""
    exposure = survey.exposure
    sections = fitted_sections(survey)
    strip_rates = [fit.poles * exposure.speed[rows, None] / section.width for section, fit, rows in sections]
    rates, shares = _common_rates(np.concatenate([part.ravel() for part in strip_rates]), exposure.modes.omega)
    section_shares = np.split(shares, np.cumsum([part.size for part in strip_rates])[:-1], axis=1)

    per_strip = np.zeros((3 + len(rates), len(exposure.speed), 3, 3))
    for (section, fit, rows), share in zip(sections, section_shares, strict=True):
        terms = force_terms(survey, section, fit, rows)
        speed = exposure.speed[rows, None, None]
        per_strip[0, rows] = speed**2 * terms[:, 0]
        per_strip[1, rows] = speed * terms[:, 1]
        per_strip[2, rows] = terms[:, 2]
        by_pole = share.reshape(len(rates), len(rows), len(fit.poles))
        per_strip[3:, rows] = speed**2 * np.einsum("ksl,slij->ksij", by_pole, terms[:, 3:])
    return rates, np.array([exposure.to_modes(term @ exposure.shapes) for term in per_strip])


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
