"""The Cholesky factor of a coherence at one frequency, and the error of any factor against that coherence."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array

from gustgpu.common.arrays import Array
from gustgpu.wind.coherence.matrix import Block, OrderedCoherence
from gustgpu.wind.coherence.ordering import COARSE, MOST_DENSE, tiles
from gustgpu.wind.coherence.repair import repair
from gustgpu.wind.factor.banded import Rows, Tile, banded_factor, largest_difference, lift_negative
from gustgpu.wind.limits import LEAST_SINGLE_TOLERANCE

_LEAST_BANDED_TOLERANCE = 1e-5
_MOST_LIFTS = 3
_FLOOR_SHARE = 0.05  # of the tolerance: smaller entries are never kept
_LEAST_FLOOR = 1e-8  # below float32's resolution of a row of length 1


@dataclass(frozen=True)
class Root:
    factor: csr_array
    target: Tile  # the repaired coherence
    change: float  # the largest that the repair made


class Roots:
    def __init__(self, coherence: OrderedCoherence, tolerance: float) -> None:
        self.coherence = coherence
        self.tolerance = tolerance
        self.spans = tiles(coherence.size)
        self.is_banded = coherence.size > MOST_DENSE and tolerance >= _LEAST_BANDED_TOLERANCE
        self.precision = np.float32 if tolerance >= LEAST_SINGLE_TOLERANCE else np.float64
        self.floor = max(_FLOOR_SHARE * tolerance, _LEAST_FLOOR)

    def __call__(self, frequency: float) -> Root:
        """One that is banded has not been checked against its target."""
        if not self.is_banded:
            return self.exact(frequency)
        model = self.model(frequency)
        along = self.coherence.along
        if rows := banded_factor(model, along, self.tolerance, self.precision):
            return Root(factor=self._sparse(rows), target=model, change=0.0)
        target = model = self._model_by_tiles(frequency, np.float64)
        for lifts in range(_MOST_LIFTS + 1):  # with none, for a matrix that only rounding made indefinite
            target = lift_negative(target, along, self.tolerance) if lifts else target
            if rows := banded_factor(target, along, self.tolerance, np.float64):
                return Root(
                    factor=self._sparse(rows), target=target, change=largest_difference(target, model, len(self.spans))
                )
        return self.exact(frequency)

    def exact(self, frequency: float) -> Root:
        matrix, factor, change = repair(self.coherence.matrix(frequency))
        rows = ((np.arange(span.stop), factor[span, : span.stop]) for span in self.spans)
        return Root(factor=self._sparse(rows), target=self._tiles_of(matrix.astype(self.precision)), change=change)

    def model(self, frequency: float) -> Tile:
        """The target where it needs no repair."""
        if not self.is_banded:
            return self._tiles_of(self.coherence.matrix(frequency, self.precision))
        return self._model_by_tiles(frequency, self.precision)

    def miss(self, factor: csr_array, target: Tile) -> float:
        """The largest error of any pair's coherence, once the factor's rows have length 1."""
        return largest_difference(self._product(factor), target, len(self.spans))

    def between_loads(self, frequency: float, loads: Array, *, rough: bool) -> tuple[Array, float]:
        """loadsᵀ·coherence·conj(loads), and the change that the repair made.

        A rough answer spares a large matrix its repair, and gives the change that its coarse points would need.
        A large complex matrix has no banded factor, so its answer is always of that kind.
        """
        if not self.is_banded:
            matrix, _, change = repair(self.coherence.matrix(frequency))
            return loads.T @ (matrix @ loads.conj()), change
        if rough:
            target = self.model(frequency)
            change = repair(self._coarse(frequency, np.float64)).change
            loads = loads.astype(np.complex64 if np.iscomplexobj(loads) else np.float32)
        elif self.coherence.is_complex:
            target = self._model_by_tiles(frequency, np.float64)
            change = repair(self._coarse(frequency, np.float64)).change
        else:
            root = self(frequency)
            target = root.target
            change = root.change
        conjugate = loads.conj()
        half = np.zeros_like(loads)
        for row, span in enumerate(self.spans):
            for column in range(row + 1):
                if (tile := target(row, column)).any():
                    half[span] += (0.5 if column == row else 1) * (tile @ conjugate[self.spans[column]])
        spectra = loads.T @ half
        return np.add(spectra, spectra.conj().T, dtype=np.result_type(loads, float)), change

    @cached_property
    def _coarse(self) -> Block:
        return self.coherence.block(np.arange(COARSE), np.arange(COARSE))

    def _model_by_tiles(self, frequency: float, precision: type) -> Tile:
        return cache(lambda row, column: self.coherence.tile(row, column)(frequency, precision))

    def _tiles_of(self, matrix: Array) -> Tile:
        return lambda row, column: matrix[self.spans[row], self.spans[column]]

    def _product(self, factor: csr_array) -> Tile:
        """The coherence that a factor gives. Two tiles of rows are multiplied over the columns that they share."""
        counts = np.diff(factor.indptr)
        lengths = _row_lengths(factor)
        used = []
        places = []
        blocks = []
        for span in self.spans:
            entries = slice(factor.indptr[span.start], factor.indptr[span.stop])
            size = span.stop - span.start
            columns = factor.indices[entries]
            used.append(np.bincount(columns, minlength=self.coherence.size) > 0)
            places.append(np.cumsum(used[-1]) - 1)
            block: Array = np.zeros((places[-1][-1] + 1, size), self.precision)
            block.ravel()[(size * places[-1]).take(columns) + np.arange(size).repeat(counts[span])] = factor.data[
                entries
            ]
            with np.errstate(invalid="ignore"):  # a row that passes through zero gives NaN, which fails its check
                block /= lengths[span]
            blocks.append(block)

        def product(row: int, column: int) -> Array:
            if row == column:
                return blocks[row].T @ blocks[row]
            shared = np.flatnonzero(used[row] & used[column])
            if not len(shared):
                return np.zeros((1, 1), self.precision)
            return blocks[row][places[row][shared]].T @ blocks[column][places[column][shared]]

        return product

    def _sparse(self, parts: Iterable[Rows]) -> csr_array:
        counts = [np.zeros(1, np.int32)]
        indices = []
        entries = []
        for columns, block in parts:
            values = block.astype(self.precision, copy=False)
            kept = np.flatnonzero(np.abs(values) > self.floor)
            edges = len(columns) * np.arange(len(block) + 1)
            counts.append(np.diff(np.searchsorted(kept, edges)).astype(np.int32))
            indices.append(columns.astype(np.int32).take(kept - edges[:-1].repeat(counts[-1])))
            entries.append(values.take(kept))
        starts = np.cumsum(np.concatenate(counts), dtype=np.int32)
        return csr_array((np.concatenate(entries), np.concatenate(indices), starts), 2 * (self.coherence.size,))


def _row_lengths(factor: csr_array) -> Array:
    return np.sqrt(np.add.reduceat(factor.data**2, factor.indptr[:-1]))
