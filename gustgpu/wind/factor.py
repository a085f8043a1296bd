"""The Cholesky factor of the coherence at every frequency bin: sparse, interpolated and verified."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import get_blas_funcs
from scipy.sparse import csr_array

from gustgpu.arrays import Array
from gustgpu.wind.coherence import Coherence, repair
from gustgpu.wind.turbulence import Link

_KNOT_RATIO = 1.12
_KNOT_SHARE = 0.6  # of the tolerance, for dropped entries; interpolation has the rest
_CHECK_SHARE = 0.9  # at the bins that are checked, which leaves a margin for those between
_EXACT_DROP = 1e-8  # below float32's resolution of a row of length 1
_SINGLE_PRECISION_ERROR = 1e-4  # tolerances above this are verified in float32


@dataclass(frozen=True)
class SparseFactor:
    """At bin k, row i is entry[n, 0] + weight[k]·entry[n, 1] in column[n], over the n of row
    interval[k]·points + i of `row_start`. Rows are not normalised: see `row_lengths`."""

    points: int
    interval: Array
    weight: Array
    row_start: Array
    column: Array
    entry: Array
    error: float  # largest error of a coherence, against the repaired matrix
    repair: float  # largest change that the repair made

    def knot_pair(self, interval: int) -> tuple[csr_array, csr_array]:
        """The factor at the start of an interval, and its change to the end."""
        starts = self.row_start[interval * self.points : (interval + 1) * self.points + 1]
        span = slice(starts[0], starts[-1])
        structure, shape = (self.column[span], starts - starts[0]), (self.points, self.points)
        base, change = self.entry[span].astype(float).T
        return csr_array((base, *structure), shape), csr_array((change, *structure), shape)

    def row_lengths(self) -> Array:
        """(bin, point). Dividing by these makes every variance exact."""
        base, change = self.entry.T
        terms = [
            np.add.reduceat(product, self.row_start[:-1], dtype=float).reshape(-1, self.points)[self.interval]
            for product in (base * base, base * change, change * change)
        ]
        weight = self.weight[:, None]
        return np.sqrt(terms[0] + weight * (2 * terms[1] + weight * terms[2]))


class _Builder:
    def __init__(self, coherence: Coherence | Link, frequency_step: float, tolerance: float) -> None:
        self.coherence, self.frequency_step, self.tolerance = coherence, frequency_step, tolerance
        self.precision = np.float32 if tolerance > _SINGLE_PRECISION_ERROR else np.float64
        self.triangle = np.tri(coherence.size, dtype=self.precision)
        self.error = self.repair = 0.0
        self.drop = tolerance / 2
        self.knots: dict[int, tuple[Array, bool]] = {}

    def target(self, bin_: int) -> tuple[Array, Array, bool]:
        matrix, factor, change = repair(self.coherence.matrix(bin_ * self.frequency_step))
        self.repair = max(self.repair, change)
        return self.lower(matrix), factor, change > 0

    def miss(self, factor: Array, target: Array) -> float:
        """The largest error of a coherence. `target` has only its lower triangle."""
        unit = factor * np.einsum("ij,ij->i", factor, factor)[:, None] ** -0.5
        error = get_blas_funcs("syrk", [unit])(1.0, unit.T, -1.0, target.T, trans=1)
        return float(max(error.max(), -error.min()))

    def lower(self, matrix: Array) -> Array:
        return np.multiply(matrix, self.triangle, dtype=self.precision)

    def knot(self, bin_: int) -> tuple[Array, bool]:
        """The thinned factor at a bin, and whether its matrix needed repair."""
        if bin_ not in self.knots:
            target, full, repaired = self.target(bin_)
            full = full.astype(self.precision)
            size = np.abs(full)
            self.drop = min(1.1 * self.drop, self.tolerance / 2)
            while True:
                thinned = full * (size > max(self.drop, _EXACT_DROP))
                error = self.miss(thinned, target)
                if error <= _KNOT_SHARE * self.tolerance or self.drop <= _EXACT_DROP:
                    break
                self.drop *= 0.6
            self.error = max(self.error, error)
            self.knots[bin_] = thinned, repaired
        return self.knots[bin_]

    def interpolates(self, low: int, high: int) -> bool:
        (start, start_repaired), (end, end_repaired) = self.knot(low), self.knot(high)
        # The error of a smooth factor peaks halfway. A repaired one has kinks, so look at more bins.
        repaired = start_repaired or end_repaired
        fractions = (0.5, 0.25, 0.75) if repaired else (0.5,)
        worst = 0.0
        for bin_ in dict.fromkeys(low + round(fraction * (high - low)) for fraction in fractions):
            if low < bin_ < high:
                between = start + (bin_ - low) / (high - low) * (end - start)
                target = (
                    self.target(bin_)[0] if repaired else self.lower(self.coherence.matrix(bin_ * self.frequency_step))
                )
                worst = max(worst, self.miss(between, target))
                if worst > _CHECK_SHARE * self.tolerance:
                    return False
        self.error = max(self.error, worst)
        return True

    def rows(self, low: int, high: int) -> tuple[Array, Array, Array]:
        """Each row's count of entries, their columns and their values, for bins low to high − 1."""
        start = self.knot(low)[0][self.coherence.alias]
        end = self.knot(high)[0][self.coherence.alias] if high > low + 1 else start
        del self.knots[low]
        kept = np.flatnonzero((start != 0) | (end != 0))
        row, column = np.divmod(kept, start.shape[1])
        entry = np.empty((len(kept), 2), np.float32)
        entry[:, 0] = start.take(kept)
        entry[:, 1] = end.take(kept) - entry[:, 0]
        return np.bincount(row), self.coherence.distinct[column].astype(np.int32), entry


def _align(bin_: float, width: float, tile: int) -> int:
    """Kernels are fastest where a tile of bins shares its knots."""
    return round(bin_ / tile) * tile if width >= 2 * tile else round(bin_)


def sparse_factor(
    coherence: Coherence | Link, frequency_step: float, bins: int, tolerance: float, tile: int
) -> SparseFactor:
    """Factors at knots, as few and as thin as keep every coherence within `tolerance`."""
    builder = _Builder(coherence, frequency_step, tolerance)
    exact = tolerance == 0 and coherence.size > 1
    knots = [0]
    while knots[-1] < bins:
        width = 1 if exact else max(1.0, knots[-1] * (_KNOT_RATIO - 1))
        knots.append(min(_align(knots[-1] + width, width, tile), bins))
    pending = list(pairwise(knots))[::-1]

    interval, weight = np.zeros(bins, np.int32), np.zeros(bins, np.float32)
    parts: list[tuple[Array, Array, Array]] = []
    while pending:
        low, high = pending.pop()
        if high > low + 1 and not builder.interpolates(low, high):
            middle = _align((low + high) / 2, high - low, tile)
            pending += [(middle, high), (low, middle)]
            continue
        interval[low:high], weight[low:high] = len(parts), np.arange(high - low) / (high - low)
        parts.append(builder.rows(low, high))

    counts, column, entry = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    row_start = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    return SparseFactor(
        len(coherence.alias),
        interval,
        weight,
        row_start,
        column,
        entry,
        builder.error,
        max(builder.repair, coherence.repair),
    )


def ergodic_factor(coherence: Coherence | Link, frequency_step: float, columns: Array, weights: Array) -> SparseFactor:
    """At each bin, the one column of the exact factor that `columns` names (Deodatis 1996). Rows are not to be
    normalised.
    """
    points, worst = len(coherence.alias), 0.0
    driven = np.flatnonzero((columns >= 0) & (columns < coherence.size) & (weights > 0))
    entry = np.zeros((len(driven), points, 2), np.float32)
    for values, bin_ in zip(entry, driven, strict=True):
        _, factor, change = repair(coherence.matrix(bin_ * frequency_step))
        values[:, 0], worst = factor[coherence.alias, columns[bin_]], max(worst, change)
    counts = np.repeat(np.isin(np.arange(len(columns)), driven), points)
    column = np.repeat(coherence.distinct[columns[driven]], points).astype(np.int32)
    interval, row_start = np.arange(len(columns), dtype=np.int32), np.append(0, np.cumsum(counts)).astype(np.int64)
    weight = np.zeros(len(columns), np.float32)
    return SparseFactor(
        points, interval, weight, row_start, column, entry.reshape(-1, 2), 0.0, max(worst, coherence.repair)
    )
