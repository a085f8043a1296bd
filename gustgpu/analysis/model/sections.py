"""The sections as each load model sees them."""

from dataclasses import replace

import numpy as np

from gustgpu.aero.coefficients import Averaged
from gustgpu.aero.corrected import Corrected
from gustgpu.aero.derivatives import DerivativeTable
from gustgpu.aero.rational import Rational, fit_rational
from gustgpu.aero.section import Section
from gustgpu.analysis.model.strips import Exposure
from gustgpu.common.arrays import Array

FITTED_LOADS = ("unsteady", "mode_by_mode")


def as_linearised(exposure: Exposure) -> Exposure:
    if exposure.case.settings.analysis.linearisation == "tangent":
        return exposure
    spread = exposure.angle_spread
    return exposure.with_sections(
        [replace(s, coefficients=Averaged(s.coefficients, spread[rows])) for s, rows in exposure.sections]
    )


def as_corrected(exposure: Exposure) -> Exposure:
    v = (exposure.case.settings.analysis.reduced_velocity or 0) / (2 * np.pi)
    return exposure.with_sections(
        [replace(s, derivatives=Corrected(s, v)) if s.derivatives else s for s, _ in exposure.sections]
    )


def as_fitted(exposure: Exposure, angle: Array) -> Exposure:
    return exposure.with_sections(
        [_fitted(exposure, section, rows, angle[rows]) for section, rows in exposure.sections]
    )


def _fitted(exposure: Exposure, section: Section, rows: Array, angle: Array) -> Section:
    is_blown = exposure.speed[rows] > 0
    if section.derivatives is None or isinstance(section.derivatives, Rational) or not is_blown.any():
        return section
    known = (
        [at for curves in section.derivatives.curves.values() for at in curves]
        if isinstance(section.derivatives, DerivativeTable)
        else []
    )
    angles = np.unique([angle.min(), angle.max(), *(at for at in known if angle.min() < at < angle.max())])
    shares = np.sqrt(np.einsum("s,sdm->md", exposure.half_density_length[rows], exposure.shapes[rows] ** 2))
    reduced = exposure.modes.omega * section.width / np.median(exposure.typical_speed[rows][is_blown])
    fit = fit_rational(_typical_strip(section), angles, reduced, shares / np.sqrt(reduced)[:, None])
    return replace(section, derivatives=fit)


def _typical_strip(section: Section) -> Section:
    """One fit serves all strips, so it takes one spread of the angle of attack."""
    coefficients = section.coefficients
    if not isinstance(coefficients, Averaged):
        return section
    return replace(section, coefficients=replace(coefficients, spread=np.median(coefficients.spread, keepdims=True)))
