"""Davenport's coherence between points, or averaged over pairs of strips, and its repair."""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, eigh
from scipy.spatial.distance import cdist

from gustgpu.arrays import Array, line_average
from gustgpu.wind.strip_pairs import far_distances, near_weights

# Lets Cholesky's method pass a singular matrix, such as the one of all ones at zero frequency.
_JITTER = 1e-9
# exp(−30) is nothing beside any tolerance, and its products would become slow denormal numbers.
_NEGLIGIBLE_EXPONENT = 30.0


class Coherence:
    """exp(−f·‖decay ∘ Δ‖/Ū) (Davenport 1961), averaged over straight strips, which may be points.

    `starts` and `ends` are in the wind's axes. Strips that the model cannot tell apart are merged:
    matrices are over the `distinct` ones, and `alias` gives each strip's row in them.
    """

    def __init__(self, starts: Array, ends: Array, speed: Array, decay: Array) -> None:
        starts, ends = starts * decay, ends * decay
        keys = np.round(np.column_stack([starts + ends, np.abs(ends - starts), _slant(ends - starts), speed]), 9) + 0.0
        _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self.distinct = np.sort(first)
        self.alias = np.searchsorted(self.distinct, first[inverse.ravel()])
        starts, ends, speed = starts[self.distinct], ends[self.distinct], speed[self.distinct]
        self.size = len(speed)

        length = np.linalg.norm(ends - starts, axis=1)
        self._crossing_time = length / speed
        rows, columns = np.tril_indices(self.size, -1)
        centres = (starts + ends) / 2
        near = cdist(centres, centres)[rows, columns] < 0.75 * (length[rows] + length[columns])
        mean_speed = (speed[rows] + speed[columns]) / 2

        i, j = self._near = rows[near], columns[near]
        self._near_times, self._near_weights = near_weights(starts[i], ends[i], starts[j], ends[j], mean_speed[near])

        i, j = rows[~near], columns[~near]
        distances, self._far_weights = far_distances(starts[i], ends[i], starts[j], ends[j])
        times = distances / mean_speed[~near, None]
        order = np.argsort(times.min(axis=1), kind="stable")
        self._far, self._far_times = (i[order], j[order]), times[order]
        self._far_least = self._far_times.min(axis=1)

    def own_average(self, frequency: Array | float) -> Array:
        """The share of the point spectrum that is left in each strip's average: (..., strip)."""
        return line_average(np.multiply.outer(frequency, self._crossing_time))[..., self.alias]

    def merge(self, per_strip: Array) -> Array:
        """Adds up the rows of strips that have the same wind."""
        if self.size == len(self.alias):
            return per_strip
        merged = np.zeros((self.size, *per_strip.shape[1:]), per_strip.dtype)
        np.add.at(merged, self.alias, per_strip)
        return merged

    def matrix(self, frequency: float) -> Array:
        """The coherence of the distinct strips' averages, scaled to a unit diagonal."""
        scale = line_average(frequency * self._crossing_time) ** -0.5
        count = int(np.searchsorted(self._far_least * frequency, _NEGLIGIBLE_EXPONENT))
        far = np.exp(-frequency * self._far_times[:count]) @ self._far_weights
        near = self._near_weights @ np.exp(-frequency * self._near_times)
        result = np.eye(self.size)
        for (i, j), values in (((self._far[0][:count], self._far[1][:count]), far), (self._near, near)):
            result[i, j] = result[j, i] = values * scale[i] * scale[j]
        return result


def _slant(spans: Array) -> Array:
    """With |span|, fixes a strip's direction but not its sense."""
    return np.sign(np.round(spans, 9) * np.roll(np.round(spans, 9), 1, axis=1))


def repair(matrix: Array) -> tuple[Array, Array, float]:
    """A positive matrix of unit diagonal near `matrix`, its Cholesky factor, and the largest change.

    Davenport's model is indefinite in sheared wind. Negative eigenvalues are clipped and the
    diagonal restored (Rebonato and Jäckel 2000).
    """
    jitter = _JITTER * np.eye(len(matrix))
    try:
        return matrix, cholesky(matrix + jitter, lower=True, check_finite=False), 0.0
    except LinAlgError:
        values, vectors = eigh(matrix, subset_by_value=(-np.inf, 0.0), check_finite=False)
    clipped = matrix - (vectors * values) @ vectors.T
    scale = np.diag(clipped) ** -0.5
    clipped *= np.outer(scale, scale)
    return clipped, cholesky(clipped + jitter, lower=True, check_finite=False), float(np.abs(clipped - matrix).max())
