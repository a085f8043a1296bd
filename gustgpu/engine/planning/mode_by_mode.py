"""Plans self-excited forces by the method of the Golden Gate study (West Wind Laboratory, appendix 3).

That method takes each mode's motion as harmonic, at a frequency ω that is measured anew after each segment of time.
A mode then swings about a centre q₀, so q̈ = −ω²·(q − q₀), and the lag states of modes.py have the steady values

    xₖ = (rₖ·q̇ + ω²·(q − q₀)) / (rₖ² + ω²).

When gusts make the bridge's wind n times its mean, each rate rₖ becomes n·rₖ, and the force is

    K·n²·q + C·n·q̇ + Σ Lₖ·n²·xₖ − M·ω²·(q − q₀).

The plan holds the matrix [K, C, L₁ … Lₖ, −M]. kernels/shared/modal_forces.h finds what it multiplies.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.analysis.model.coordinates import Coordinates
from gustgpu.common.arrays import Array
from gustgpu.engine.planning.self_excited import all_rows, fitted_sections, force_terms
from gustgpu.engine.plans import ModalForces, ModeByMode

_SEGMENT_SECONDS = 20.0
_MOST_REFERENCE_STRIPS = 16
_RATE_TOLERANCE = 1e-3
_TINY = 1e-30


@dataclass(frozen=True, kw_only=True)
class _CommonRates:
    rates: Array  # (rate,), 1/s
    shares: Array  # (rate, strip's rate): the lag of each strip's rate, as a sum of the lags of these


def plan_mode_by_mode(model: AeroelasticModel, coordinates: Coordinates) -> ModalForces:
    strips = model.strips
    sections = fitted_sections(model)
    strip_rates = [part.fit.poles * strips.speed[part.rows, None] / part.section.width for part in sections]
    common = _common_rates(np.concatenate([rates.ravel() for rates in strip_rates]), strips.modes.omega)
    shares = np.split(common.shares, np.cumsum([rates.size for rates in strip_rates])[:-1], axis=1)

    # Each is (strip, force, motion).
    on_position, on_velocity, on_acceleration = np.zeros((3, len(strips.speed), 3, 3))
    on_lags = np.zeros((len(common.rates), len(strips.speed), 3, 3))
    for fitted, share in zip(sections, shares, strict=True):
        rows = fitted.rows
        terms = force_terms(model, fitted)
        speed = strips.speed[rows, None, None]
        on_position[rows] = speed**2 * terms.on_position
        on_velocity[rows] = speed * terms.on_velocity
        on_acceleration[rows] = terms.on_acceleration
        by_pole = share.reshape(len(common.rates), len(rows), len(fitted.fit.poles))
        on_lags[:, rows] = speed**2 * np.einsum("ksl,slij->ksij", by_pole, terms.on_lags)
    blocks = [coordinates.forces_of_motion(term) for term in (on_position, on_velocity, *on_lags, -on_acceleration)]

    references, weights = reference_strips(model)
    return ModalForces(
        matrix=np.hstack(blocks),
        mode_by_mode=ModeByMode(
            segment=max(1, round(_SEGMENT_SECONDS / model.analysis.dt)),
            omega_squared=coordinates.padded((2 * np.pi * model.modal_variance.frequency) ** 2, value=1.0),
            lag_rates=common.rates,
            reference_series=(2 * references).astype(np.int32),
            reference_weights=weights / max(weights @ strips.speed[references], _TINY),
        ),
    )


def reference_strips(model: AeroelasticModel) -> tuple[Array, Array]:
    """The strips whose wind stands for the bridge's, and their weights: their parts in the aerodynamic damping."""
    strips = model.strips
    sections = fitted_sections(model)
    parts = []
    for fitted in sections:
        motion = np.einsum("d,sdm->s", fitted.section.arms**2, strips.shapes[fitted.rows] ** 2)
        parts.append(fitted.section.width * strips.half_density_length[fitted.rows] * motion)
    rows = all_rows(sections)
    weights = np.concatenate(parts)
    if len(rows) <= _MOST_REFERENCE_STRIPS:
        return rows, weights
    equal_shares = (np.arange(_MOST_REFERENCE_STRIPS) + 0.5) / _MOST_REFERENCE_STRIPS
    return rows[np.searchsorted(weights.cumsum(), equal_shares * weights.sum())], np.ones(_MOST_REFERENCE_STRIPS)


def _common_rates(strip_rates: Array, omega: Array) -> _CommonRates:
    """Strips differ in speed, and so in their rates. The fewest of those rates that can stand for all are chosen.

    A QR factorisation with pivoting ranks the lags' responses s/(s + r) around the modes' frequencies
    (Businger and Golub 1965).
    """
    if not len(strip_rates):
        return _CommonRates(rates=strip_rates, shares=np.zeros((0, 0)))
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
    return _CommonRates(rates=strip_rates[chosen], shares=shares)
