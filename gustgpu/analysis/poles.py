"""The poles of the bridge in wind."""

from dataclasses import dataclass

import numpy as np

from gustgpu.analysis.linear_system import LinearSystem
from gustgpu.arrays import Array

NEUTRAL = 1e-9  # a damping ratio within this of zero is rounding


@dataclass(frozen=True)
class Poles:
    """Two for each mode: a conjugate pair, or two real ones."""

    values: Array
    vectors: Array  # (mode, pole)

    @property
    def frequency(self) -> Array:
        return np.abs(self.values.imag) / (2 * np.pi)

    @property
    def damping(self) -> Array:
        return -self.values.real / np.abs(self.values)

    @property
    def chief_mode(self) -> Array:
        return np.abs(self.vectors).argmax(axis=0)


def find_poles(system: LinearSystem) -> Poles:
    stiffness, damping = system.matrices()
    size = len(stiffness)
    values, vectors = np.linalg.eig(np.block([[np.zeros((size, size)), np.eye(size)], [-stiffness, -damping]]))
    return Poles(values.astype(complex), vectors[:size].astype(complex))
