"""Warnings that the angle of attack leaves the range in which a section's coefficients are known."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from gustgpu.aero.coefficients import ROUNDING
from gustgpu.aero.corrected import Corrected
from gustgpu.aero.derivatives import STIFFNESS
from gustgpu.aero.section import Section
from gustgpu.analysis.model.strips import StripsInWind
from gustgpu.common.arrays import Array

_MOST_TIME_OUTSIDE = 0.001
_NOTABLE_SLOPES = np.array([1.0, 0.25])  # of lift and moment: a sixth of a flat plate's


def expected_outside(strips: StripsInWind, angle: Array) -> Iterator[str]:
    """From the strips' static angles, and a Gaussian spread about them."""
    spread = strips.angle_spread + 1e-12
    for section, rows in strips.sections:
        low, high = section.coefficients.limits
        below = ndtr((low - ROUNDING - angle[rows]) / spread[rows])
        above = ndtr((angle[rows] - high - ROUNDING) / spread[rows])
        outside = below + above
        if outside.max() > _MOST_TIME_OUTSIDE:
            worst = rows[outside.argmax()]
            yield (
                f"the angle of attack, {np.degrees(angle[worst]):z.1f}° with gusts of "
                f"{np.degrees(spread[worst]):.1f}° rms, is outside {_known_range(section)} for up to "
                f"{100 * outside.max():.1f} % of the time. The end values are held there. {_remedy(section)}"
            )


def static_outside(strips: StripsInWind, angle: Array) -> Iterator[str]:
    """For a linear analysis, which reads the coefficients at the static angles alone."""
    for section, rows in strips.sections:
        excess = section.coefficients.excess(angle[rows])
        if excess.max() > ROUNDING:
            worst = rows[excess.argmax()]
            yield (
                f"the static angle of attack, {np.degrees(angle[worst]):.1f}° at node {_node(strips, worst)}, is "
                f"outside {_known_range(section)}. The end values are held there, so the slopes are zero and the "
                f"response may be too small. {_remedy(section)}"
            )


def went_outside(strips: StripsInWind, excess: Array) -> Iterator[str]:
    """From the farthest that each strip's angle of attack went beyond its range in a run."""
    for section, rows in strips.sections:
        worst = rows[excess[rows].argmax()]
        if excess[worst] > 1e-6:
            yield (
                f"the angle of attack left {_known_range(section)} by up to {np.degrees(excess[worst]):.1f}°, at "
                f"node {_node(strips, worst)}. The end values were held. {_remedy(section)}"
            )


def derivatives_of_another_angle(strips: StripsInWind, angle: Array) -> Iterator[str]:
    """Corrected loads change a slope at every angle, by the amount that fits at the static one."""
    for section, rows in strips.sections:
        if not isinstance(section.derivatives, Corrected) or section.coefficients.is_straight:
            continue
        corrected = section.derivatives.scaled(np.ones(len(rows)), angle[rows])[:, STIFFNESS[1:, 2]]
        static = section.coefficients.slope(angle[rows])[:, 1:]
        is_far = (np.abs(corrected) > _NOTABLE_SLOPES) & (static * corrected < corrected**2 / 2)
        if is_far.any():
            strip, force = np.argwhere(is_far)[0]
            yield (
                f"sections.{section.name}.derivatives give the {('lift', 'moment')[force]} a slope of "
                f"{corrected[strip, force]:.2f}, and the coefficients give {static[strip, force]:.2f} at the static "
                f"angle of {np.degrees(angle[rows][strip]):z.1f}°. Corrected loads add the difference at every angle. "
                'Give derivatives for that angle, or use loads = "unsteady".'
            )


def _node(strips: StripsInWind, strip: int) -> str:
    nodes = strips.case.nodes
    return str(nodes.ids[nodes.loaded[strip]])


def _known_range(section: Section) -> str:
    low, high = np.degrees(section.coefficients.limits)
    what = "range of the slopes" if section.coefficients.is_straight else "table"
    return f"the {what} of sections.{section.name}.coefficients ({low:g}° to {high:g}°)"


def _remedy(section: Section) -> str:
    if section.coefficients.is_straight:
        return "Give a table of coefficients that covers these angles, or set range_deg if the slopes hold further."
    return "Extend the table if you can."
