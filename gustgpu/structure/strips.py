"""The strip of structure that each node stands for, and its directions in a given wind."""

from dataclasses import dataclass

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.structure.model import Nodes

_STEEP = np.sin(np.radians(60)) + 1e-12
_PARALLEL = 1e-9
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Strips:
    start: Array  # (strip, (x, y, z)), m
    end: Array
    length: Array  # (strip,), m, along the member
    facing: Array  # (strip,), rad

    @property
    def axis(self) -> Array:
        return _unit(self.end - self.start)

    @property
    def is_steep(self) -> Array:
        return np.abs(self.axis[:, 2]) > _STEEP


@dataclass(frozen=True)
class Frames:
    p: Array  # (strip, (x, y, z)): the unit vector of drag, along the wind that crosses the strip
    h: Array  # (strip, (x, y, z)): the unit vector of lift
    angle: Array  # (strip,), rad: α₀, from the chord to p
    normal_share: Array  # (strip,): of the mean speed, across the strip

    @property
    def twist_axis(self) -> Array:
        return np.cross(self.h, self.p)

    @property
    def directions(self) -> Array:
        """(strip, (p, h, θ), dof)"""
        directions = np.zeros((len(self.p), 3, 6))
        directions[:, 0, :3] = self.p
        directions[:, 1, :3] = self.h
        directions[:, 2, 3:] = self.twist_axis
        return directions


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=-1, keepdims=True)


def make_strips(nodes: Nodes) -> Strips:
    """Strips of the loaded nodes. One that a lone node cannot define has no length."""
    position, member, given = (values[nodes.loaded] for values in (nodes.position, nodes.member, nodes.length))
    start = position.copy()
    end = position.copy()
    for name in np.unique(member):
        line = np.flatnonzero(member == name)
        end[line[:-1]] = start[line[1:]] = (position[line[:-1]] + position[line[1:]]) / 2
    length = np.linalg.norm(position - start, axis=1) + np.linalg.norm(end - position, axis=1)

    has_length = ~np.isnan(given)
    reach = _unit(nodes.axis[nodes.loaded][has_length]) * given[has_length, None] / 2
    start[has_length] = position[has_length] - reach
    end[has_length] = position[has_length] + reach
    length[has_length] = given[has_length]
    return Strips(start=start, end=end, length=length, facing=nodes.facing[nodes.loaded])


def make_frames(strips: Strips, wind_axes: Array) -> Frames:
    u, v, _ = wind_axes
    axis = strips.axis
    steep = strips.is_steep[:, None]

    level = _unit(np.cross(_UP, axis))
    downwind = np.where(np.abs(_dot(level, u)) > _PARALLEL, _dot(level, u), _dot(level, v))
    facing = np.column_stack([-np.sin(strips.facing), np.cos(strips.facing), np.zeros(len(axis))])
    chord = np.where(steep, _unit(facing - _dot(facing, axis) * axis), level * np.sign(downwind))

    across = u - _dot(u, axis) * axis
    share = np.linalg.norm(across, axis=1, keepdims=True)
    p = np.where(share > _PARALLEL, _unit(across), chord)
    # The twist axis is ± the strip's axis. Its sense is taken from the chord on a deck, because
    # h itself is horizontal when the wind blows along a sloping one.
    sense = np.where(steep, _dot(np.cross(p, axis), v), _dot(np.cross(chord, axis), _UP))
    twist_axis = axis * np.sign(sense)
    h = np.cross(p, twist_axis)
    angle = np.arctan2(0.0 - _dot(chord, h), _dot(chord, p))
    return Frames(p=p, h=h, angle=angle[:, 0], normal_share=np.where(share > _PARALLEL, share, 0.0)[:, 0])
