"""Static coefficients (cd, cl, cm) against the angle of attack, in radians. Results are (..., 3)."""

from dataclasses import dataclass

import numpy as np

from gustgpu.common.arrays import Array

DEGREE = np.radians(1.0)
UNLIMITED = (-np.inf, np.inf)
ROUNDING = 1e-9  # an angle this near to a limit is within it
_VARIATES = np.linspace(-5, 5, 101)
_CHANCES = np.exp(-(_VARIATES**2) / 2) / np.exp(-(_VARIATES**2) / 2).sum()


@dataclass(frozen=True)
class ConstantSlopes:
    """Straight lines between the two `limits` of the angle, and held beyond them."""

    at_zero: Array  # (cd, cl, cm)
    slopes: Array  # the same, per radian
    limits: tuple[float, float] = UNLIMITED
    is_straight = True

    @property
    def varies(self) -> bool:
        return bool(self.slopes.any())

    def __call__(self, angle: Array) -> Array:
        return self.at_zero + np.clip(angle, *self.limits)[..., None] * self.slopes

    def slope(self, angle: Array, reach: float = DEGREE) -> Array:
        return np.where(self.excess(angle)[..., None] > ROUNDING, 0.0, self.slopes)

    def excess(self, angle: Array) -> Array:
        return _beyond(angle, self.limits)


@dataclass(frozen=True)
class CoefficientTable:
    """Linear between its angles and held beyond them; a table that spans 360° wraps round."""

    angles: Array  # (angle,), rad, rising
    values: Array  # (angle, (cd, cl, cm))
    varies = True
    is_straight = False

    @property
    def limits(self) -> tuple[float, float]:
        return UNLIMITED if self.wraps else (self.angles[0], self.angles[-1])

    @property
    def wraps(self) -> bool:
        return bool(self.angles[-1] - self.angles[0] > 2 * np.pi - 1e-9)

    def __call__(self, angle: Array) -> Array:
        if self.wraps:
            angle = self.angles[0] + (angle - self.angles[0]) % (2 * np.pi)
        return np.stack([np.interp(angle, self.angles, column) for column in self.values.T], axis=-1)

    def slope(self, angle: Array, reach: float = DEGREE) -> Array:
        """The central difference, over ±1° so that it smooths the scatter of a measured table."""
        return (self(angle + reach) - self(angle - reach)) / (2 * reach)

    def excess(self, angle: Array) -> Array:
        return _beyond(angle, self.limits)


@dataclass(frozen=True)
class Averaged:
    """Over a Gaussian angle of attack, with a spread for each strip (Irwin and Xie; Larose 1997, I-A (42))."""

    plain: "Coefficients"
    spread: Array
    varies = True

    @property
    def limits(self) -> tuple[float, float]:
        return self.plain.limits

    @property
    def is_straight(self) -> bool:
        return self.plain.is_straight

    def __call__(self, angle: Array) -> Array:
        return np.tensordot(_CHANCES, self.plain(angle + _VARIATES[:, None] * self.spread), 1)

    def slope(self, angle: Array, reach: float = DEGREE) -> Array:
        return np.tensordot(_CHANCES, self.plain.slope(angle + _VARIATES[:, None] * self.spread, reach), 1)

    def excess(self, angle: Array) -> Array:
        return self.plain.excess(angle)


Coefficients = ConstantSlopes | CoefficientTable | Averaged


def _beyond(angle: Array, limits: tuple[float, float]) -> Array:
    return np.abs(angle - np.clip(angle, *limits))
