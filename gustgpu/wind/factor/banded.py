"""The Cholesky factor of a large coherence matrix, in the order of gustgpu.wind.coherence.ordering.

Once the wind at the coarse points is known, what is left at the others is correlated over a few of their
spacings only. So the factor has dense columns for the coarse points, and beside them a band.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dtrtri

from gustgpu.common.arrays import Array
from gustgpu.wind.coherence.ordering import COARSE, TILE, tiles
from gustgpu.wind.coherence.repair import cholesky

Tile = Callable[[int, int], Array]  # of a matrix, on or below its diagonal. One of zeros may have a single entry
Rows = tuple[Array, Array]  # of a factor: some columns, and the rows' values in them

_JITTER_SHARE = 0.03  # of the tolerance: covers rounding, and what lies outside the band
_BAND_SHARE = 0.2  # of the tolerance: a tile of smaller entries ends the band
_FAINT_SHARE = 1e-5  # of the tolerance: smaller entries are lost in the rounding of a product
_OVERSHOOT = 1.1  # a banded factor needs a margin from a singular matrix
_SHIFT_GROWTH = 8
_SEARCH_WIDTH = 6
_SEARCH_STEPS = 14
_SETTLED = 0.2  # a residual over its eigenvalue
_NEGLIGIBLE = 1e-10  # products of smaller numbers would be denormal, and slow


def banded_factor(tile: Tile, along: Array, tolerance: float, precision: type, shift: float = 0.0) -> list[Rows] | None:
    """The rows of each tile, or None if the matrix is indefinite. The caller checks the result."""
    spans = tiles(len(along))
    first = COARSE // TILE
    jitter = _JITTER_SHARE * tolerance + shift
    if (pivot := cholesky(_assembled(tile, spans, range(first), first, precision), jitter)) is None:
        return None
    inverse = _flushed(dtrtri(pivot.T)[0], precision)
    coarse = [_flushed(pivot[span], precision) for span in spans[:first]]  # each tile's rows
    for row in range(first, len(spans)):
        coarse.append(_flushed(_assembled(tile, spans, [row], first, precision) @ inverse, precision))
    reaches = [np.abs(rows).max(axis=0) > _FAINT_SHARE * tolerance for rows in coarse]
    band: list[dict[int, Array]] = [{} for _ in spans]  # each row's tiles, by their column

    def remainder(row: int, column: int) -> Array:
        shared = np.flatnonzero(reaches[row] & reaches[column])
        if len(shared) > COARSE // 2:
            block = tile(row, column) - coarse[row] @ coarse[column].T
        else:
            block = tile(row, column) - coarse[row].take(shared, axis=1) @ coarse[column].take(shared, axis=1).T
        for earlier in sorted(band[row].keys() & band[column].keys()):
            block -= band[row][earlier] @ band[column][earlier].T
        return block

    for column in range(first, len(spans)):
        if (pivot := cholesky(remainder(column, column), jitter)) is None:
            return None
        inverse = _flushed(dtrtri(pivot.T)[0], precision)
        edge = along[spans[column]].max()
        for row in range(column + 1, len(spans)):
            block = remainder(row, column) @ inverse
            if max(block.max(), -block.min()) > _BAND_SHARE * tolerance:
                band[row][column] = _flushed(block, precision)
            elif along[spans[row]].max() > edge + 1:
                break
        band[column][column] = _flushed(pivot, precision)
    for row in range(len(spans)):
        band[row] = {column: coarse[row][:, spans[column]] for column in range(min(first, row + 1))} | band[row]
    return [
        (np.r_[tuple(spans[column] for column in row_tiles)], np.hstack(list(row_tiles.values()))) for row_tiles in band
    ]


def lift_negative(tile: Tile, along: Array, tolerance: float) -> Tile:
    """Raises the matrix's most negative eigenvalues just past zero, and restores its unit diagonal.

    They are sought by Davidson's method, steered by the factor of the matrix with a shift that makes it positive.
    """
    spans = tiles(len(along))
    shift = 20 * tolerance
    while (rows := banded_factor(tile, along, tolerance, precision=np.float64, shift=shift)) is None:
        shift *= _SHIFT_GROWTH
    matrix = _assembled(tile, spans, range(len(spans)), len(spans), np.float64)
    solve = _solver(rows, spans)
    basis = np.zeros((len(along), 0))
    product = np.zeros((len(along), 0))
    residual = np.random.default_rng(0).standard_normal((len(along), _SEARCH_WIDTH))
    for _ in range(_SEARCH_STEPS):
        further = solve(residual)
        for _ in range(2):
            further = np.linalg.qr(further - basis @ (basis.T @ further))[0]
        basis = np.hstack([basis, further])
        product = np.hstack([product, matrix @ further])
        values, vectors = eigh(basis.T @ product, check_finite=False)
        residual = (product @ vectors - basis @ vectors * values)[:, :_SEARCH_WIDTH]
        is_settled = np.linalg.norm(residual, axis=0) < _SETTLED * np.abs(values[:_SEARCH_WIDTH])
        if values[0] < 0 and is_settled[values[:_SEARCH_WIDTH] < 0].all():
            break
    # Adding (Cy)(Cy)ᵀ/|yᵀCy| removes a negative eigenvalue even if y is only near its vector (Wedderburn).
    negative = np.flatnonzero(is_settled & (values[:_SEARCH_WIDTH] < 0))
    added = product @ vectors[:, negative] * np.sqrt(_OVERSHOOT / -values[negative])
    if not len(negative):  # the matrix is all but singular
        added = basis @ vectors[:, :1] * np.sqrt(tolerance + abs(values[0]))
    scale = (1 + (added * added).sum(axis=1)) ** -0.5

    @cache
    def lifted(row: int, column: int) -> Array:
        rows = spans[row]
        columns = spans[column]
        return (tile(row, column) + added[rows] @ added[columns].T) * scale[rows, None] * scale[columns]

    return lifted


def _solver(rows: list[Rows], spans: list[slice]) -> Callable[[Array], Array]:
    """Multiplies by (factor·factorᵀ)⁻¹."""
    parts = [
        (span, columns[: -len(block)], block[:, : -len(block)], dtrtri(block[:, -len(block) :], lower=True)[0])
        for span, (columns, block) in zip(spans, rows, strict=True)
    ]

    def solve(right: Array) -> Array:
        solution = right.copy()
        for span, earlier, block, inverse in parts:
            solution[span] = inverse @ (solution[span] - block @ solution[earlier])
        for span, earlier, block, inverse in reversed(parts):
            solution[span] = inverse.T @ solution[span]
            solution[earlier] -= block.T @ solution[span]
        return solution

    return solve


def largest_difference(first: Tile, second: Tile, count: int) -> float:
    """Over `count` rows of tiles. It is NaN if any entry is."""
    differences = (first(row, column) - second(row, column) for row in range(count) for column in range(row + 1))
    return float(np.max([(difference.max(), -difference.min()) for difference in differences]))


def _assembled(tile: Tile, spans: list[slice], rows: Sequence[int], columns: int, precision: type) -> Array:
    """Some neighbouring rows of tiles, and their first so many columns of tiles."""
    top = spans[rows[0]].start
    values: Array = np.empty((spans[rows[-1]].stop - top, spans[columns - 1].stop), precision)
    for row, column in itertools.product(rows, range(columns)):
        entries = tile(row, column) if row >= column else tile(column, row).T
        values[spans[row].start - top : spans[row].stop - top, spans[column]] = entries
    return values


def _flushed(matrix: Array, precision: type) -> Array:
    return (matrix * (np.abs(matrix) > _NEGLIGIBLE)).astype(precision, copy=False)
