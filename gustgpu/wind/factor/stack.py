"""Blends and thins sparse factors into the pieces that the kernels read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gustgpu.common.arrays import Array
from gustgpu.wind.coherence.matrix import OrderedCoherence


@dataclass(frozen=True)
class Piece:
    """Rows and columns are the strips in their own order."""

    bins: range
    counts: Array  # of each row's entries
    columns: Array
    entries: Array  # (entry, its value at the first bin and its change to the bin after the last)

    @cached_property
    def squared_lengths(self) -> Array:
        """(power, row): of each row, as a polynomial in the share of the piece's way."""
        base, change = self.entries.T.astype(float, order="C")
        starts = np.cumsum(self.counts) - self.counts
        return np.add.reduceat([base * base, 2 * base * change, change * change], starts, axis=1)


def thinned(factor: csr_array, drop: float) -> csr_array:
    return _selected(factor, factor.data, np.flatnonzero(np.abs(factor.data) > drop))


def _selected(pattern: csr_array, values: Array, kept: Array) -> csr_array:
    starts = np.searchsorted(kept, pattern.indptr).astype(pattern.indptr.dtype)
    return csr_array((values.take(kept), pattern.indices.take(kept), starts), pattern.shape)


class Stack:
    """Some factors on one pattern, which is held both in the coherence's order and in the strips' own."""

    def __init__(self, factors: list[csr_array], coherence: OrderedCoherence) -> None:
        size = coherence.size
        keys = [factor.indices + size * np.arange(size).repeat(np.diff(factor.indptr)) for factor in factors]
        used = np.zeros(size * size, bool)
        used[np.concatenate(keys)] = True
        union = np.flatnonzero(used)
        self.values = np.zeros((len(factors), len(union)), factors[0].dtype)
        for row, places, factor in zip(self.values, keys, factors, strict=True):
            row[np.searchsorted(union, places)] = factor.data
        starts = np.searchsorted(union, size * np.arange(size + 1))
        self.pattern = csr_array((np.arange(len(union)), union % size, starts), (size, size))
        rows = self.pattern[coherence.alias]
        self.by_strip = csr_array(
            (rows.data, coherence.distinct[rows.indices], rows.indptr), 2 * (len(coherence.alias),)
        )
        self.by_strip = self.by_strip.tocsc().tocsr()  # sorts each row's columns
        self.values_by_strip = self.values.take(self.by_strip.data, axis=1)

    def factor(self, weights: Array, drop: float, along: float) -> csr_array:
        """As `piece` has it, at a share of its way."""
        (start, end), kept = _ends(self.values, weights, drop)
        return _selected(self.pattern, start + along * (end - start), kept)

    def piece(self, bins: range, weights: Array, drop: float) -> Piece:
        (start, end), kept = _ends(self.values_by_strip, weights, drop)
        entries = np.empty((len(kept), 2), np.float32)
        entries[:, 0] = start.take(kept)
        entries[:, 1] = end.take(kept) - entries[:, 0]
        counts = np.diff(np.searchsorted(kept, self.by_strip.indptr))
        return Piece(
            bins=bins, counts=counts, columns=self.by_strip.indices.take(kept).astype(np.int32), entries=entries
        )


def _ends(values: Array, weights: Array, drop: float) -> tuple[Array, Array]:
    ends = weights.astype(values.dtype) @ values
    return ends, np.flatnonzero((np.abs(ends) > drop).any(axis=0))
