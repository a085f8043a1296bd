"""Flutter derivatives (Scanlan and Tomko 1971), in the form of docs/aerodynamics.md.

They are held *scaled*: numbers 1, 2 and 5 divided by v = U/(Bω), and number 3 by v². Scaled
derivatives tend to the quasi-steady constants as v grows. Arrays are (..., 18), in the order of NAMES.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import hankel2

from gustgpu.common.arrays import Array

NAMES = [f"{force}{number}" for force in "PHA" for number in range(1, 7)]
POWERS = np.tile([1, 1, 2, 0, 1, 0], 3)  # of v


def _places(*rows: str) -> Array:
    return np.array([[NAMES.index(name) for name in row.split()] for row in rows])


# Rows are the forces and columns the motions, both in the order (p, h, θ).
STIFFNESS = _places("P4 P6 P3", "H6 H4 H3", "A6 A4 A3")
DAMPING = _places("P1 P5 P2", "H5 H1 H2", "A5 A1 A2")
_ODD_IN_VERTICAL = ("H2", "H3", "H5", "H6", "A1", "A4", "P5", "P6")
_POLIMI_DRAG = {"P1": "P5", "P5": "P1", "P4": "P6", "P6": "P4"}
_POLIMI_FACTORS = {"1": -1.0, "2": -1.0, "3": 1.0, "4": np.pi / 2, "5": -1.0, "6": np.pi / 2}
_LARGEST_V = 1e6  # Theodorsen's lag has a logarithm at zero frequency


class Derivatives(Protocol):
    @property
    def given(self) -> Array:
        """Which of the 18 replace their quasi-steady terms."""

    def scaled(self, v: Array, angle: Array) -> Array: ...

    def beyond(self, vr: Array) -> list[str]:
        """Those that are not known at some of these U/(fB)."""


def theodorsen(k: Array) -> Array:
    """The circulation function at k = ωB/2U (Theodorsen 1935)."""
    k = np.clip(k, 1e-12, 1e8)
    return 1 / (1 + 1j * hankel2(0, k) / hankel2(1, k))


class FlatPlate:
    """Theodorsen's thin plate, without the rotary inertia π/64 in A3."""

    given = np.isin(NAMES, ["H1", "H2", "H3", "H4", "A1", "A2", "A3", "A4"])

    def scaled(self, v: Array, angle: Array) -> Array:
        v = np.clip(v, 1 / _LARGEST_V, _LARGEST_V)
        circulation = theodorsen(1 / (2 * v))
        f = circulation.real
        g = circulation.imag
        values = np.zeros((*v.shape, len(NAMES)))
        lift = [-4 * f, 1 + f + 4 * g * v, 4 * f - g / v, 1 + 4 * g * v]
        moment = [-f, (f + 4 * g * v - 1) / 4, f - g / (4 * v), g * v]
        values[..., self.given] = np.pi / 2 * np.stack(lift + moment, axis=-1)
        return values

    def beyond(self, vr: Array) -> list[str]:
        return []


Curve = tuple[Array, Array]  # U/(fB), rising, and the scaled derivative there


@dataclass(frozen=True)
class DerivativeTable:
    """Linear in U/(fB) and in the angle of attack, and held beyond the ends of both."""

    curves: Mapping[str, Mapping[float, Curve]]  # by name, then by rising angle

    @property
    def given(self) -> Array:
        return np.array([name in self.curves for name in NAMES])

    def scaled(self, v: Array, angle: Array) -> Array:
        values = np.moveaxis(np.zeros((len(NAMES), *v.shape)), 0, -1)  # each derivative is contiguous
        vr = 2 * np.pi * v
        for name, by_angle in self.curves.items():
            for unit, curve in zip(np.eye(len(by_angle)), by_angle.values(), strict=True):
                share = np.interp(angle, list(by_angle), unit) if len(by_angle) > 1 else 1.0
                values[..., NAMES.index(name)] += share * np.interp(vr, *curve)
        return values

    def beyond(self, vr: Array) -> list[str]:
        return [
            name
            for name, by_angle in self.curves.items()
            if any(vr.min() < known[0] or vr.max() > known[-1] for known, _ in by_angle.values())
        ]


def from_scanlan(name: str, vr: Array, values: Array, factor: str, vertical: str) -> tuple[str, Curve]:
    power = POWERS[NAMES.index(name)]
    defined = (vr > 0) | (power == 0)
    scale = (2 if factor == "2B" else 1) * (-1 if vertical == "down" and name in _ODD_IN_VERTICAL else 1)
    return name, (vr[defined], scale * values[defined] / (vr[defined] / (2 * np.pi)) ** power)


def from_polimi(name: str, vr: Array, values: Array) -> tuple[str, Curve]:
    """The convention of the Politecnico di Milano (Zasso 1996), which is scaled already."""
    return _POLIMI_DRAG.get(name, name), (vr, _POLIMI_FACTORS[name[1]] * values)
