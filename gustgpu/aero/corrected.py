"""The corrected quasi-steady theory (Diana et al. 1993; Larose 1997, I-A 4.2)."""

from dataclasses import dataclass, replace

import numpy as np

from gustgpu.aero.coefficients import Coefficients, CoefficientTable, ConstantSlopes
from gustgpu.aero.derivatives import DAMPING, NAMES, STIFFNESS
from gustgpu.aero.section import Section
from gustgpu.common.arrays import Array


@dataclass(frozen=True)
class Corrected:
    """As derivatives, this is the theory's linearisation."""

    section: Section
    v: float
    given = np.ones(len(NAMES), bool)

    def parts(self, angle: float) -> list[Section]:
        """Drag, lift and moment as three sections, each with its own slope and lever."""
        section = self.section
        at = np.array([angle])
        assert section.derivatives is not None
        given = section.derivatives.given
        measured = section.derivatives.scaled(np.array([self.v]), at)[0]
        static_slopes = section.coefficients.slope(at)[0]
        (cd, cl, _) = section.coefficients(at)[0]
        if isinstance(section.coefficients, ConstantSlopes):
            static_slopes = (
                section.coefficients.slopes
            )  # those that gusts meet, even where the static angle is beyond them
        slopes = np.where(given[STIFFNESS[:, 2]], measured[STIFFNESS[:, 2]], static_slopes)
        known = given[DAMPING[:, 2]]
        # Drag and lift turn with their own relative winds, so each lever has a part in both P2 and H2.
        effect = np.array([[slopes[0], -cl, 0], [cd, slopes[1], 0], [0, 0, slopes[2]]])
        levers = np.full(3, section.lever)
        levers[known] += np.linalg.lstsq(
            effect[np.ix_(known, known)], (-measured[DAMPING[:, 2]] - effect @ levers)[known], 1e-4
        )[0]
        return [
            replace(
                section,
                coefficients=_turned(section.coefficients, unit, slopes - static_slopes, angle),
                lever=lever,
                derivatives=None,
            )
            for unit, lever in zip(np.eye(3), levers, strict=True)
        ]

    def scaled(self, v: Array, angle: Array) -> Array:
        distinct, places = np.unique(angle, return_inverse=True)
        values = [sum(part.quasi_steady_derivatives(np.array([at]))[0] for part in self.parts(at)) for at in distinct]
        return np.broadcast_to(np.array(values)[places], (*v.shape, len(NAMES)))

    def beyond(self, vr: Array) -> list[str]:
        return []


def _turned(coefficients: Coefficients, kept: Array, added: Array, angle: float) -> Coefficients:
    if isinstance(coefficients, ConstantSlopes):
        held = np.clip(angle, *coefficients.limits)
        return replace(
            coefficients,
            at_zero=kept * (coefficients.at_zero - added * held),
            slopes=kept * (coefficients.slopes + added),
        )
    assert isinstance(coefficients, CoefficientTable)
    away = coefficients.angles[:, None] - angle
    return CoefficientTable(
        coefficients.angles, kept * (coefficients.values + added * (np.sin(away) if coefficients.wraps else away))
    )
