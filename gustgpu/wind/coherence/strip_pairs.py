"""Quadrature rules for the mean, over two straight strips, of a function of the distance.

All distances are gathered on one logarithmic grid, so that a frequency costs one sparse product.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial.distance import cdist

from gustgpu.common.arrays import Array

_GRID_STEP = 0.15  # cubic interpolation of an exponential is then good to 2e-5
_GRID_START = -24.0
_GRID_SIZE = 270
_PAIRS_AT_ONCE = 1 << 13
_FAR_LENGTHS = 3.0  # two moments of the distance then give the mean of an exponential to 2e-5

GRID = np.exp(_GRID_START + _GRID_STEP * np.arange(_GRID_SIZE))


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """On the unit interval."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


class FarMoments(NamedTuple):
    """Of the distance between two strips, as (row, column)."""

    mean: Array
    spread: Array  # its variance over its square
    is_near: Array  # too near for these two to serve


def far_moments(starts: Array, ends: Array, rows: Array, columns: Array) -> FarMoments:
    """By Taylor series in the strips' lengths, to second order."""
    centres = (starts + ends) / 2
    spans = ends - starts
    squared = cdist(centres[rows], centres[columns], "sqeuclidean")
    row_lengths = np.linalg.norm(spans[rows], axis=1)[:, None]
    column_lengths = np.linalg.norm(spans[columns], axis=1)
    near = squared < (_FAR_LENGTHS * (row_lengths + column_lengths)) ** 2
    inverse = ~near / np.maximum(squared, 1e-200)

    def gap_along(own: Array, other: Array) -> Array:
        """(own, other): the gap between two strips, times the span of the first."""
        return (centres[own] * spans[own]).sum(axis=1)[:, None] - spans[own] @ centres[other].T

    along = (gap_along(rows, columns) ** 2 + gap_along(columns, rows).T ** 2) * inverse
    across = row_lengths**2 + column_lengths**2 - along
    return FarMoments(mean=np.sqrt(squared) * (1 + across * inverse / 24), spread=along * inverse / 12, is_near=near)


def pair_weights(starts: Array, ends: Array, rows: Array, columns: Array, divisor: Array) -> csr_array:
    """The weights of each pair of strips on GRID, read as distance/divisor."""
    length = np.linalg.norm(ends - starts, axis=1)
    centres = (starts + ends) / 2
    blocks = []
    for block in (slice(first, first + _PAIRS_AT_ONCE) for first in range(0, len(rows), _PAIRS_AT_ONCE)):
        i = rows[block]
        j = columns[block]
        scale = divisor[block, None]
        near = np.linalg.norm(centres[i] - centres[j], axis=1) < 0.75 * (length[i] + length[j])
        parts = []
        for which, rule in ((~near, _far_rule), (near, _near_rule)):
            if which.any():
                distances, weights = rule(starts[i[which]], ends[i[which]], starts[j[which]], ends[j[which]])
                parts.append(gather_on_grid(distances / scale[which], weights))
        blocks.append(vstack(parts, "csr")[np.argsort(np.argsort(near, kind="stable"))])
    return vstack(blocks, "csr")


def _far_rule(start_a: Array, end_a: Array, start_b: Array, end_b: Array) -> tuple[Array, Array]:
    """For strips well apart: three Gauss points on each."""
    gap = start_a - start_b
    a = end_a - start_a
    b = end_b - start_b
    points, weights = gauss(3 if a.any() or b.any() else 1)
    s = np.repeat(points, len(points))
    t = -np.tile(points, len(points))
    products = [np.einsum("pk,pk->p", x, y) for x, y in ((gap, gap), (a, a), (b, b), (gap, a), (gap, b), (a, b))]
    squares = np.column_stack(products) @ np.array([s**0, s * s, t * t, 2 * s, 2 * t, 2 * s * t])
    return np.sqrt(np.maximum(squares, 0)), np.outer(weights, weights).ravel()


def _near_rule(start_a: Array, end_a: Array, start_b: Array, end_b: Array) -> tuple[Array, Array]:
    """For strips that touch, overlap or run side by side.

    The integrand then has a ridge, which three Gauss points miss. The inner integral is split at
    the nearest point and graded toward it.
    """
    # The inner strip is the longer one, which holds the whole ridge.
    swap = (np.linalg.norm(end_a - start_a, axis=1) > np.linalg.norm(end_b - start_b, axis=1))[:, None]
    start_a, start_b = np.where(swap, start_b, start_a), np.where(swap, start_a, start_b)
    end_a, end_b = np.where(swap, end_b, end_a), np.where(swap, end_a, end_b)

    s, outer_weights = gauss(14)
    u, inner_weights = gauss(9)
    span = end_b - start_b
    length = np.linalg.norm(span, axis=1)[:, None]
    offset = (start_a - start_b)[:, None] + s[:, None] * (end_a - start_a)[:, None]
    along = np.einsum("psk,pk->ps", offset, span) / length
    aside_squared = np.maximum((offset**2).sum(axis=2) - along**2, 0)
    nearest = np.clip(along, 0, length)
    reach = np.stack([-nearest, length - nearest], axis=2)[..., None]
    distance = np.sqrt(aside_squared[..., None, None] + ((nearest - along)[..., None, None] + reach * u**2) ** 2)
    weights = outer_weights[:, None, None] * np.abs(reach) / length[..., None, None] * 2 * u * inner_weights
    return np.maximum(distance, 1e-6 * length[..., None, None]).reshape(len(span), -1), weights.reshape(len(span), -1)


def gather_on_grid(values: Array, weights: Array) -> csr_array:
    """(row, GRID): for each row, the weighted sum of a function at its `values`, by cubic interpolation."""
    position = ((np.log(values + 1e-300) - _GRID_START) / _GRID_STEP).clip(1, _GRID_SIZE - 3)
    cell = position.astype(np.int32)
    t = position - cell
    first = cell.min(axis=1, keepdims=True) - 1
    width = int((cell - first).max()) + 3
    flat = (cell - first + width * np.arange(len(cell))[:, None]).ravel()
    gathered = np.zeros(width * len(cell))
    outer = weights * t * (t - 1) / 6
    inner = weights * (t + 1) * (t - 2) / 2
    for shift, lagrange in enumerate((outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)), -1):
        gathered += np.bincount(flat + shift, lagrange.ravel(), len(gathered))
    kept = np.flatnonzero(gathered)
    row, column = np.divmod(kept, width)
    starts = np.append(0, np.cumsum(np.bincount(row, minlength=len(cell)))).astype(np.int32)
    return csr_array((gathered[kept], (column + first[row, 0]).astype(np.int32), starts), (len(cell), _GRID_SIZE))
