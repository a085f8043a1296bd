"""The geometry of a line of nodes: their order, thinning them, and finding a deck among many."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from gustgpu.common.arrays import Array

_SAME_PLACE = 1e-6  # of the line's extent
_DECK_SLOPE = 0.12
_DECK_METRIC = np.array([1.0, 3.0, 10.0])  # along, across and up: the next node of a deck is straight ahead
_NEIGHBOURS = 24
_KINK = 15  # degrees


def steps(points: Array) -> Array:
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def distances(points: Array) -> Array:
    """Along the line, from its first node."""
    return np.append(0, np.cumsum(steps(points)))


def turns(points: Array) -> Array:
    """In degrees, at each node but the ends."""
    directions = np.diff(points, axis=0) / steps(points)[:, None]
    return np.degrees(np.arccos((directions[1:] * directions[:-1]).sum(axis=1).clip(-1, 1)))


def sharpest_turn(points: Array) -> float:
    return float(turns(points).max(initial=0))


def order_along(points: Array) -> Array | None:
    """The rows from one end to the other, with one for each place. None if they branch."""
    tolerance = _SAME_PLACE * np.ptp(points, axis=0).max()
    doubled = KDTree(points).query_pairs(tolerance, output_type="ndarray")[:, 1]
    rows = np.setdiff1d(np.arange(len(points)), doubled)
    rows = rows[np.argsort(points[rows] @ _main_axis(points), kind="stable")]
    if len(rows) < 3 or sharpest_turn(points[rows]) < 30:
        return rows
    path = _shortest_path_through(points[rows])
    return None if path is None else rows[path if path[0] < path[-1] else path[::-1]]


def _main_axis(points: Array) -> Array:
    centred = points - points.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return axis * np.sign(axis[np.flatnonzero(np.abs(axis) > 1e-6)[0]])


def _shortest_path_through(points: Array) -> list[int] | None:
    """Prim's minimum spanning tree, which for nodes along a curve grows only at its two ends."""
    path = [0]
    distance = np.linalg.norm(points - points[0], axis=1)
    nearest = np.zeros(len(points), int)
    is_free = np.arange(len(points)) > 0
    while is_free.any():
        row = int(np.where(is_free, distance, np.inf).argmin())
        if nearest[row] not in (path[0], path[-1]):
            return None
        path.insert(len(path) if nearest[row] == path[-1] else 0, row)
        is_free[row] = False
        from_row = np.linalg.norm(points - points[row], axis=1)
        nearest[from_row < distance] = row
        distance = np.minimum(distance, from_row)
    return path


def thinned(points: Array, spacing: float) -> Array:
    """The rows nearest to even steps of about `spacing`, with both ends."""
    along = distances(points)
    marks = np.linspace(0, along[-1], int(np.clip(round(along[-1] / spacing), 1, 4 * len(points))) + 1)
    rows = np.rint(np.interp(marks, along, np.arange(len(points)))).astype(int)
    return np.arange(len(points)) if spacing <= steps(points).min() else np.unique(rows)


def on_segment(points: Array, start: Array, end: Array) -> Array:
    """The rows within a thousandth of its length of it."""
    chord = end - start
    share = ((points - start) @ chord / (chord @ chord)).clip(0, 1)
    return np.flatnonzero(
        np.linalg.norm(points - start - share[:, None] * chord, axis=1) <= 1e-3 * np.linalg.norm(chord)
    )


def likely_deck(points: Array) -> Array:
    """The rows of the longest chain of nodes that is nearly level, and of equals that nearest to the middle."""
    along = np.append(_main_axis(points[:, :2]), 0)
    local = (points - points.mean(axis=0)) @ np.array([along, [-along[1], along[0], 0], [0, 0, 1]]).T
    neighbours = KDTree(local * _DECK_METRIC).query(local * _DECK_METRIC, list(range(1, _NEIGHBOURS + 1)))[1]
    neighbours = neighbours.clip(0, len(points) - 1)
    step = local[neighbours] - local[:, None]
    is_ahead = (step[..., 0] > np.abs(step[..., 1])) & (np.abs(step[..., 2]) < _DECK_SLOPE * step[..., 0])
    following = np.where(is_ahead.any(axis=1), neighbours[np.arange(len(points)), is_ahead.argmax(axis=1)], -1)

    merit = np.zeros(len(points))
    for row in np.argsort(-local[:, 0]):
        if following[row] >= 0:
            ahead, aside, up = np.abs(local[following[row]] - local[row])
            merit[row] = merit[following[row]] + ahead - 0.5 * aside - 5 * up
    chain = [int((merit - 0.01 * np.abs(local[:, 1])).argmax())]
    while following[chain[-1]] >= 0:
        chain.append(int(following[chain[-1]]))
    return _smooth_part(points, chain, following) if len(chain) > 2 else np.array(chain)


def _smooth_part(points: Array, chain: list[int], following: Array) -> Array:
    """A chain may have begun at an anchorage or a tower, and stepped aside onto the deck after its first nodes."""
    kinks = [0, *(1 + np.flatnonzero(turns(points[chain]) > _KINK)), len(chain) - 1]
    part = max((chain[first : last + 1] for first, last in pairwise(kinks)), key=lambda one: steps(points[one]).sum())
    while True:
        leading: list[int] = np.flatnonzero(following == part[0]).tolist()
        before = [row for row in leading if turns(points[[row, *part[:2]]])[0] < _KINK]
        if not before:
            break
        part.insert(0, min(before, key=lambda row: steps(points[[row, part[0]]])[0]))
    return np.array(part)
