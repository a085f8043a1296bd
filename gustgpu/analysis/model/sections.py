"""The sections as each load model sees them."""

from dataclasses import replace

import numpy as np

from gustgpu.aero.coefficients import Averaged
from gustgpu.aero.corrected import Corrected
from gustgpu.aero.derivatives import DerivativeTable
from gustgpu.aero.rational import Rational, fit_rational
from gustgpu.aero.section import Section
from gustgpu.analysis.model.strips import StripsInWind
from gustgpu.common.arrays import Array


def as_linearised(strips: StripsInWind) -> StripsInWind:
    """With the coefficients averaged over the gusts' angles of attack, if the case asks for that."""
    if strips.case.settings.analysis.linearisation == "tangent":
        return strips
    spread = strips.angle_spread
    sections = []
    for section, rows in strips.sections:
        sections.append(replace(section, coefficients=Averaged(section.coefficients, spread[rows])))
    return strips.with_sections(sections)


def as_corrected(strips: StripsInWind) -> StripsInWind:
    """With the derivatives of the corrected quasi-steady theory in place of those given."""
    v = (strips.case.settings.analysis.reduced_velocity or 0) / (2 * np.pi)
    sections = []
    for section, _ in strips.sections:
        if section.derivatives:
            section = replace(section, derivatives=Corrected(section, v))
        sections.append(section)
    return strips.with_sections(sections)


def as_fitted(strips: StripsInWind, angle: Array) -> StripsInWind:
    """With rational functions in place of the derivatives. `angle` is each strip's static angle of attack, in rad."""
    return strips.with_sections([_fitted(strips, section, rows, angle[rows]) for section, rows in strips.sections])


def _fitted(strips: StripsInWind, section: Section, rows: Array, angle: Array) -> Section:
    is_blown = strips.speed[rows] > 0
    if section.derivatives is None or isinstance(section.derivatives, Rational) or not is_blown.any():
        return section
    known = []
    if isinstance(section.derivatives, DerivativeTable):
        known = [at for curves in section.derivatives.curves.values() for at in curves]
    angles = np.unique([angle.min(), angle.max(), *(at for at in known if angle.min() < at < angle.max())])
    shares = np.sqrt(np.einsum("s,sdm->md", strips.half_density_length[rows], strips.shapes[rows] ** 2))
    reduced = strips.modes.omega * section.width / np.median(strips.typical_speed[rows][is_blown])
    fit = fit_rational(_typical_strip(section), angles, reduced, shares / np.sqrt(reduced)[:, None])
    return replace(section, derivatives=fit)


def _typical_strip(section: Section) -> Section:
    """One fit serves all strips, so it takes one spread of the angle of attack."""
    coefficients = section.coefficients
    if not isinstance(coefficients, Averaged):
        return section
    return replace(section, coefficients=replace(coefficients, spread=np.median(coefficients.spread, keepdims=True)))
