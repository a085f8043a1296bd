"""A finite-element model, reduced to its nodes and modes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gustgpu.common.arrays import Array

DOFS = ("ux", "uy", "uz", "rx", "ry", "rz")


@dataclass(frozen=True)
class Nodes:
    ids: Array
    position: Array
    member: Array
    section: Array
    length: Array  # NaN where the strip follows from the member's polyline
    axis: Array
    facing: Array
    loaded: Array  # indices of the nodes that have wind


@dataclass(frozen=True)
class Modes:
    ids: Array
    frequency: Array
    damping: Array
    shapes: Array  # (mode, node, dof), scaled to unit modal mass
    modal_mass: Array  # of the shapes as the user gave them

    @cached_property
    def omega(self) -> Array:
        return 2 * np.pi * self.frequency

    @property
    def stiffness(self) -> Array:
        return self.omega**2

    @property
    def damping_coefficient(self) -> Array:
        return 2 * self.damping * self.omega
