"""A node midway between two edge nodes, which gives a twist to a model that has no rotations."""

import numpy as np

from gustgpu.common.arrays import Array


def motion_between(first: Array, second: Array, gap: Array) -> Array:
    """(..., pair, dof), from the edges' translations (..., pair, 3). `gap` leads from the first to the second."""
    turn = np.cross(gap, second - first) / (gap**2).sum(axis=1, keepdims=True)
    return np.concatenate([(first + second) / 2, turn], axis=-1)


def forces_on_edges(loads: Array, gap: Array) -> tuple[Array, Array]:
    """Those on the first and on the second edge that do the same work as `loads`, which are (..., pair, dof)."""
    couple = np.cross(loads[..., 3:], gap) / (gap**2).sum(axis=1, keepdims=True)
    return loads[..., :3] / 2 - couple, loads[..., :3] / 2 + couple
