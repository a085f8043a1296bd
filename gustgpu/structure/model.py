"""A finite-element model, reduced to its nodes and modes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gustgpu.common.arrays import Array

DOFS = ("ux", "uy", "uz", "rx", "ry", "rz")
LOADS = ("fx", "fy", "fz", "mx", "my", "mz")  # on those


@dataclass(frozen=True)
class Nodes:
    ids: Array  # (node,), as text
    position: Array  # (node, (x, y, z)), m
    member: Array  # (node,), as text
    section: Array  # (node,), as text; empty where there is no wind
    length: Array  # (node,), m; NaN where the strip follows from the member's polyline
    axis: Array  # (node, (x, y, z)): the direction of a strip that has its own length
    facing: Array  # (node,), rad: the heading of a steep strip's chord
    loaded: Array  # indices of the nodes that have wind
    edges: Array  # (node, 2): the two nodes between which one lies that the model itself lacks, or −1
    turn: Array  # (node, 3), rad: about z, the new y and the new x, to the axes in which Abaqus takes its loads


@dataclass(frozen=True)
class Modes:
    ids: Array  # (mode,), as text
    frequency: Array  # (mode,), Hz, in still air
    damping: Array  # (mode,), as a ratio of critical
    shapes: Array  # (mode, node, dof), scaled to unit modal mass
    modal_mass: Array  # (mode,), of the shapes as the user gave them, in SI

    @cached_property
    def omega(self) -> Array:
        return 2 * np.pi * self.frequency

    @property
    def stiffness(self) -> Array:
        """ω², for a unit modal mass, in 1/s²."""
        return self.omega**2

    @property
    def damping_coefficient(self) -> Array:
        """2ζω, for a unit modal mass, in 1/s."""
        return 2 * self.damping * self.omega


@dataclass(frozen=True)
class Masses:
    mass: Array  # (node,), kg
    inertia: Array  # (node, 3, 3), kg·m²

    def times(self, shapes: Array) -> Array:
        """M·φ, for (mode, node, dof)."""
        rotary = np.einsum("nij,mnj->mni", self.inertia, shapes[..., 3:])
        return np.concatenate([self.mass[:, None] * shapes[..., :3], rotary], axis=2)

    def between(self, shapes: Array) -> Array:
        """ΦᵀMΦ: (mode, mode)."""
        return shapes.reshape(len(shapes), -1) @ self.times(shapes).reshape(len(shapes), -1).T
