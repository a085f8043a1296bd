"""A member's own directions at each of its nodes, which do not depend on the wind."""

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.structure.model import Nodes
from gustgpu.structure.strips import Strips

MEMBER_DOFS = ("lateral", "vertical", "twist")
_SQUARE_TO_X = 1e-6
_UP = np.array([0.0, 0.0, 1.0])


def member_directions(nodes: Nodes, strips: Strips) -> Array:
    """(node, MEMBER_DOFS, dof): for a deck along x, p, h and θ with no yaw. NaN where a node has none.

    A member runs toward +x from end to end, or else toward +y, so the order of its nodes does not matter.
    """
    tangent = np.full(nodes.position.shape, np.nan)
    tangent[nodes.loaded] = np.where(strips.is_steep[:, None], np.nan, strips.axis)
    has_strip = np.isin(np.arange(len(tangent)), nodes.loaded)
    follows_line = has_strip & np.isnan(nodes.length)
    for row in np.flatnonzero(has_strip & ~follows_line):
        tangent[row] *= _sense(tangent[row])
    for member in np.unique(nodes.member[nodes.member != ""]):
        line = np.flatnonzero((nodes.member == member) & follows_line)
        if len(line):
            tangent[line] *= _sense(nodes.position[line[-1]] - nodes.position[line[0]])
        _fill_from_nearest(tangent, nodes.position, nodes.member == member, has_strip)

    lateral = np.cross(_UP, tangent)
    lateral /= np.linalg.norm(lateral, axis=1, keepdims=True)
    directions = np.zeros((len(tangent), len(MEMBER_DOFS), 6))
    directions[:, 0, :3] = lateral
    directions[:, 1, :3] = np.cross(tangent, lateral)
    directions[:, 2, 3:] = -tangent
    return directions


def _sense(chord: Array) -> float:
    along = chord[0] if abs(chord[0]) > _SQUARE_TO_X * np.linalg.norm(chord) else chord[1]
    return -1.0 if along < 0 else 1.0


def _fill_from_nearest(tangent: Array, position: Array, in_member: Array, has_strip: Array) -> None:
    """A node with no wind has no strip, and takes the nearest one of its member."""
    known = np.flatnonzero(in_member & has_strip)
    for row in np.flatnonzero(in_member & ~has_strip) if len(known) else ():
        tangent[row] = tangent[known[np.linalg.norm(position[known] - position[row], axis=1).argmin()]]
