"""The Cholesky factor of the coherence at every frequency bin: sparse, interpolated and verified."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gustgpu.common.arrays import Array
from gustgpu.wind.coherence.matrix import OrderedCoherence
from gustgpu.wind.coherence.repair import repair
from gustgpu.wind.factor.knots import KnotFinder
from gustgpu.wind.factor.stack import Piece


@dataclass(frozen=True, kw_only=True)
class SparseFactor:
    """At bin k, row i is entry[n, 0] + weight[k]·entry[n, 1] in column[n], over the n of row
    interval[k]·points + i of `row_start`. Rows are not normalised: see `normalise`."""

    points: int
    interval: Array  # (bin,): between which two knots it lies
    weight: Array  # (bin,): how far between them, from 0 to 1
    row_start: Array  # (interval·points + 1,)
    column: Array  # (entry,)
    entry: Array  # (entry, its value at the first knot and its change to the second)
    squared_lengths: Array | None = None  # (interval, power of the weight, point), of the rows
    error: float  # largest error of a coherence, against the repaired matrix
    repair: float  # largest change that the repair made

    def knot_pair(self, interval: int) -> tuple[csr_array, csr_array]:
        """The factor at the start of an interval, and its change to the end."""
        starts = self.row_start[interval * self.points : (interval + 1) * self.points + 1]
        span = slice(starts[0], starts[-1])
        structure = (self.column[span], starts - starts[0])
        shape = (self.points, self.points)
        base, change = self.entry[span].astype(float).T
        return csr_array((base, *structure), shape), csr_array((change, *structure), shape)

    def normalise(self, amplitude: Array) -> None:
        """Divides (bin, point) by the length of each row, in place, which makes every variance exact."""
        assert self.squared_lengths is not None
        powers = np.vander(self.weight.astype(float), 3, increasing=True)
        for terms, span in zip(self.squared_lengths, self.spans(), strict=True):
            amplitude[span] /= np.sqrt((powers[span] @ terms).astype(np.float32))

    def spans(self) -> list[slice]:
        """The bins of each interval."""
        edges = np.searchsorted(self.interval, np.arange(self.interval[-1] + 2))
        return list(map(slice, edges[:-1], edges[1:]))


def sparse_factor(
    coherence: OrderedCoherence, frequency_step: float, bins: int, tolerance: float, tile: int
) -> SparseFactor:
    """Factors at knots, as few and as thin as keep every coherence within `tolerance`."""
    knots = KnotFinder(coherence, frequency_step, tolerance, tile)
    pieces = list(knots.pieces(bins))
    widths = [len(piece.bins) for piece in pieces]
    return from_pieces(
        pieces,
        interval=np.arange(len(pieces)).repeat(widths),
        weight=np.concatenate([np.arange(width, dtype=np.float32) / width for width in widths]),
        error=knots.error,
        repair=max(knots.repair, coherence.repair),
    )


def from_pieces(
    pieces: Sequence[Piece], *, interval: Array, weight: Array, error: float, repair: float
) -> SparseFactor:
    return SparseFactor(
        points=len(pieces[0].counts),
        interval=interval.astype(np.int32),
        weight=weight.astype(np.float32),
        row_start=np.cumsum(np.concatenate([[0], *(piece.counts for piece in pieces)]), dtype=np.int64),
        column=np.concatenate([piece.columns for piece in pieces]),
        entry=np.concatenate([piece.entries for piece in pieces]),
        squared_lengths=np.array([piece.squared_lengths for piece in pieces]),
        error=error,
        repair=repair,
    )


def ergodic_factor(coherence: OrderedCoherence, frequency_step: float, columns: Array, weights: Array) -> SparseFactor:
    """At each bin, the one column of the exact factor that `columns` names (Deodatis 1996).

    Rows are not to be normalised.
    """
    points = len(coherence.alias)
    worst = 0.0
    driven = np.flatnonzero((columns >= 0) & (columns < coherence.size) & (weights > 0))
    entry = np.zeros((len(driven), points, 2), np.float32)
    for values, bin_ in zip(entry, driven, strict=True):
        _, factor, change = repair(coherence.matrix(bin_ * frequency_step))
        values[:, 0] = factor[coherence.alias, columns[bin_]]
        worst = max(worst, change)
    counts = np.repeat(np.isin(np.arange(len(columns)), driven), points)
    column = np.repeat(coherence.distinct[columns[driven]], points).astype(np.int32)
    interval = np.arange(len(columns), dtype=np.int32)
    row_start = np.append(0, np.cumsum(counts)).astype(np.int64)
    weight = np.zeros(len(columns), np.float32)
    return SparseFactor(
        points=points,
        interval=interval,
        weight=weight,
        row_start=row_start,
        column=column,
        entry=entry.reshape(-1, 2),
        error=0.0,
        repair=max(worst, coherence.repair),
    )
