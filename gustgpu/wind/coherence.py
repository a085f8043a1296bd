"""The coherence between points, or averaged over pairs of strips, and its repair."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import BarycentricInterpolator, CubicSpline
from scipy.linalg import LinAlgError, eigh
from scipy.linalg.lapack import dpotrf

from gustgpu.arrays import Array, line_average
from gustgpu.wind.coherence_laws import Law, davenport
from gustgpu.wind.strip_pairs import gauss, pair_weights

# Lets Cholesky's method pass a singular matrix, such as the one of all ones at zero frequency.
_JITTER = 1e-9
_DENORMAL_GUARD = 1e-30  # keeps the fill of a banded factor from decaying into slow denormal numbers
_OWN_KNOTS = 160


class Coherence:
    """law(f/Ū, ‖decay ∘ Δ‖), with Ū the mean of two speeds, averaged over straight strips, which may be points.

    `starts` and `ends` are in the wind's axes. Strips that the model cannot tell apart are merged:
    matrices are over the `distinct` ones, and `alias` gives each strip's row in them. Gusts that
    travel at `convection` m/s also lag along a strip.
    """

    repair = 0.0

    def __init__(
        self, starts: Array, ends: Array, speed: Array, decay: Array, law: Law = davenport, convection: float = np.inf
    ) -> None:
        self._law, self._transit = law, np.abs(ends - starts)[:, 0] / convection
        starts, ends = starts * decay, ends * decay
        self._length, self._speed = np.linalg.norm(ends - starts, axis=1), speed
        keys = [starts + ends, np.abs(ends - starts), _slant(ends - starts), speed]
        _, first, inverse = np.unique(
            np.round(np.column_stack(keys), 9) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        self.distinct = np.sort(first)
        self.alias = np.searchsorted(self.distinct, first[inverse.ravel()])
        self._starts, self._ends, self.size = starts[self.distinct], ends[self.distinct], len(self.distinct)

    def own_average(self, frequency: Array | float) -> Array:
        """The share of the point spectrum that is left in each strip's average: (..., strip)."""
        return self._own(np.asarray(frequency, float), self._transit)

    def _own(self, frequency: Array, transit: Array) -> Array:
        if not (self._length.any() or transit.any()):
            return np.ones((*frequency.shape, len(transit)))
        if self._law is davenport and not transit.any():
            return line_average(frequency[..., None] * (self._length / self._speed))
        if frequency.size > _OWN_KNOTS:
            offset = 1e-4 * frequency.max()
            knots = np.geomspace(offset, frequency.max() + offset, _OWN_KNOTS)
            return CubicSpline(np.log(knots), self._own((knots - offset).clip(0), transit))(
                np.log(frequency + offset)
            ).clip(1e-9)
        u, weights = gauss(48)
        apart, f = u**3, frequency[..., None, None]
        values = self._law(f / self._speed[:, None], self._length[:, None] * apart) * np.cos(
            2 * np.pi * f * transit[:, None] * apart
        )
        return (values @ (6 * (1 - apart) * u**2 * weights)).clip(1e-9)

    def merge(self, per_strip: Array) -> Array:
        """Adds up the rows of strips that have the same wind."""
        if self.size == len(self.alias):
            return per_strip
        merged = np.zeros((self.size, *per_strip.shape[1:]), per_strip.dtype)
        np.add.at(merged, self.alias, per_strip)
        return merged

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Any, Array | None]:
        """Below the diagonal: which entries, then a grid of distances or times, the weights on it, and those on
        speeds.
        """
        below, speed = np.tri(self.size, k=-1, dtype=bool), self._speed[self.distinct]
        rows, columns = (index.astype(np.int32) for index in np.nonzero(below))
        mean_speed = (speed[rows] + speed[columns]) / 2
        if self._law is not davenport:
            grid, weights = pair_weights(self._starts, self._ends, rows, columns, np.ones(len(rows)))
            nodes = np.log(self._speeds)
            return (
                below,
                grid,
                weights,
                BarycentricInterpolator(nodes, np.eye(len(nodes)), wi=self._speed_weights)(np.log(mean_speed)),
            )
        if self._length.any():
            return below, *pair_weights(self._starts, self._ends, rows, columns, mean_speed), None
        return below, np.linalg.norm(self._starts[rows] - self._starts[columns], axis=1) / mean_speed, None, None

    @cached_property
    def _speeds(self) -> Array:
        """Chebyshev's points in the logarithm of the speed."""
        low, high = np.log([self._speed.min(), self._speed.max()])
        count = 1 if high - low < 1e-9 else 4 + int(5 * (high - low))
        return np.exp(low + (high - low) * (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2)

    @property
    def _speed_weights(self) -> Array:
        number = np.arange(len(self._speeds))
        return (-1.0) ** number * np.sin(np.pi * (number + 0.5) / len(number))

    def matrix(self, frequency: float) -> Array:
        """The coherence of the distinct strips' averages, scaled to a unit diagonal."""
        if self.size == 1:
            return np.ones((1, 1))
        below, grid, weights, on_speeds = self._pairs
        if on_speeds is not None:
            values = np.einsum("ps,ps->p", weights @ self._law(frequency / self._speeds, grid[:, None]), on_speeds)
        else:
            values = np.exp(np.maximum(-frequency * grid, -35))
            values = values if weights is None else weights @ values
        half = np.zeros((self.size, self.size))
        half[below] = values
        result = half + half.T
        if self._length.any():
            scale = self._own(np.asarray(frequency, float), 0 * self._transit)[self.distinct] ** -0.5
            result *= scale
            result *= scale[:, None]
        np.fill_diagonal(result, 1)
        return result

    def whole_matrix(self, frequency: float) -> Array:
        """Over all the strips."""
        return self.matrix(frequency)[np.ix_(self.alias, self.alias)]


def _slant(spans: Array) -> Array:
    """With |span|, fixes a strip's direction but not its sense."""
    return np.sign(np.round(spans, 9) * np.roll(np.round(spans, 9), 1, axis=1))


def repair(matrix: Array) -> tuple[Array, Array, float]:
    """A positive matrix of unit diagonal near `matrix`, its Cholesky factor, and the largest change.

    Davenport's model is indefinite in sheared wind. Negative eigenvalues are clipped and the
    diagonal restored (Rebonato and Jäckel 2000).
    """
    factor, failed = _cholesky(matrix)
    if not failed:
        return matrix, factor, 0.0
    values, vectors = eigh(matrix, subset_by_value=(-np.inf, 0.0), check_finite=False)
    clipped = matrix - (vectors * values) @ vectors.T
    scale = np.diag(clipped) ** -0.5
    clipped *= np.outer(scale, scale)
    factor, failed = _cholesky(clipped)
    if failed:
        raise LinAlgError("the repaired coherence has no factor")
    return clipped, factor, float(np.abs(clipped - matrix).max())


def _cholesky(matrix: Array) -> tuple[Array, int]:
    """In place on the transpose, which is in Fortran's order, so that LAPACK copies nothing."""
    work = matrix + _DENORMAL_GUARD
    work.flat[:: len(work) + 1] += _JITTER
    upper, failed = dpotrf(work.T, overwrite_a=True)
    return upper.T, failed
