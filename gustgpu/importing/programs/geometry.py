"""The local axes that programs give to nodes. Each result has a column for each axis."""

import numpy as np

from gustgpu.common.arrays import Array


def axes_from(*, x: Array, in_xy: Array) -> Array:
    z = np.cross(x, in_xy)
    if not 0 < np.linalg.norm(z) < np.inf:
        raise ValueError("the points that define a system of axes do not span a plane")
    axes = np.column_stack([x, np.cross(z, x), z])
    return axes / np.linalg.norm(axes, axis=0)


def cylindrical_axes(offset: Array, *, axis: Array) -> Array:
    """Radial, tangential and axial, at `offset` from a point on the axis."""
    tangent = np.cross(axis, offset)
    return axes_from(x=np.cross(tangent, axis), in_xy=tangent)
