"""A cross-section, and its quasi-steady force (Larose 1997, I-A)."""

from dataclasses import dataclass

import numpy as np

from gustgpu.aero.admittance import Admittance
from gustgpu.aero.coefficients import Coefficients
from gustgpu.aero.derivatives import DAMPING, NAMES, STIFFNESS, Derivatives
from gustgpu.common.arrays import Array

FORCES = ("drag", "lift", "moment")


@dataclass(frozen=True)
class Section:
    name: str
    width: float  # B, m
    coefficients: Coefficients
    lever: float = 0.0  # how far upwind of the axis the twist's velocity is felt, in widths
    derivatives: Derivatives | None = None
    admittance: tuple[Admittance, ...] = ()  # none, or six: drag, lift and moment, each for gusts on p and on h

    @property
    def arms(self) -> Array:
        """Turns coefficients into (drag, lift, moment), all per ½ρU²B."""
        return np.array([1.0, 1.0, self.width])

    def force(self, a: Array, b: Array, angle: Array) -> Array:
        """(p, h, θ) per length and per ½ρ, in the relative wind (a, b) with the chord at `angle` to p."""
        cd, cl, cm = np.moveaxis(self.coefficients(angle + np.arctan2(b, a)), -1, 0)
        speed = np.hypot(a, b)
        return (self.width * speed)[..., None] * np.stack(
            [cd * a - cl * b, cd * b + cl * a, self.width * speed * cm], -1
        )

    def gust_coefficients(self, angle: Array) -> Array:
        """The derivative of (drag, lift, moment/B) by (a, b), per ½ρUB: (strip, 3, 2)."""
        values = self.coefficients(angle)
        turning = np.stack([-values[:, 1], values[:, 0], np.zeros_like(angle)], axis=1)
        return np.stack([2 * values, self.coefficients.slope(angle) + turning], axis=2)

    def quasi_steady_derivatives(self, angle: Array) -> Array:
        """Scaled: (strip, 18)."""
        gust = self.gust_coefficients(angle)
        scaled = np.zeros((len(angle), len(NAMES)))
        scaled[:, DAMPING] = -np.dstack([gust, self.lever * gust[:, :, 1]])
        scaled[:, STIFFNESS[:, 2]] = self.coefficients.slope(angle)
        return scaled

    def admit(self, reduced: Array) -> Array:
        """The admittances at fB/U: (..., 3, 2)."""
        values = {function: function(reduced) for function in set(self.admittance)}
        return np.stack([values[function] for function in self.admittance], axis=-1).reshape(*reduced.shape, 3, 2)
