"""The coherence of strip averages when the gusts travel along the strips."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import map_coordinates

from gustgpu.common.arrays import Array, in_parts
from gustgpu.wind.coherence.lagged_pairs import NearRule, StripPairs, wave_weights
from gustgpu.wind.coherence.laws import Law, davenport
from gustgpu.wind.coherence.matrix import Block, Coherence
from gustgpu.wind.coherence.strip_pairs import GRID, gauss

PairMeans = Callable[[float], Array]  # at a frequency

_FAR_POINTS = 3
_FAR_LENGTHS = 1.6  # between two centres, in the sum of the two lengths
_FADED = 25.0  # an exponent
_MOST_PICKED = 0.4  # of a block's pairs; beyond this share it is quicker to do them all
_LEAST_AVERAGE = 1e-9
_KNOT_STEP = 0.05  # in the logarithm of frequency
_TABLE_STEP = 0.01  # in the logarithms of distance and speed; straight lines are then good to 2e-5


class LaggedCoherence(Coherence):
    """The mean of law·exp(−iω·Δx/`convection`) over two strips, with the lag between their centres taken out.

    It is complex, because the parts of two strips that are most coherent are not their centres.
    """

    is_complex = True
    oscillates = True

    def __init__(self, starts: Array, ends: Array, speed: Array, decay: Array, law: Law, convection: float) -> None:
        self.given = (starts, ends, speed, decay, law, convection)
        self._signed_transit = (ends - starts)[:, 0] / convection
        super().__init__(starts, ends, speed, decay, law, convection, tabulates=False)
        self._centres = (self._starts + self._ends) / 2
        self._spans = self._ends - self._starts
        self._far_weights = lru_cache(4)(self._find_far_weights)
        self._fine_table = lru_cache(4)(self._find_fine_table)
        self._average_at = lru_cache(4)(self._find_average)

    def _twin_keys(self, starts: Array, ends: Array) -> list[Array]:
        return [starts, ends, self._signed_transit, self._speed]

    def strip_average(self, frequency: Array | float) -> Array:
        frequency = np.asarray(frequency, float)
        if self._law is davenport:
            return in_parts(self._davenport_average, frequency, len(self._speed))
        logarithm = over_frequencies(lambda one: np.log(self._average_at(one)), frequency, flat=1e-6 * frequency.max())
        return np.exp(logarithm)

    def block(self, rows: Array, columns: Array) -> Block:
        means = self.pair_means(rows[:, None], columns)
        same = rows[:, None] == columns

        def at(frequency: float, precision: type) -> Array:
            scale = self._scale(frequency)
            values = means(frequency) * scale[rows, None] * scale[columns]
            values[same] = 1
            self.limit(values)
            return (values if self.is_complex else values.real).astype(self.number_type(precision))

        return at

    def pair_means(self, first: Array, second: Array) -> PairMeans:
        """Not divided by the strips' own averages. The two arrays of rows are broadcast against each other."""
        lengths = self._length[self.distinct]
        speed = self._speed[self.distinct]
        reach = lengths[first] + lengths[second]
        distance = np.linalg.norm(self._centres[first] - self._centres[second], axis=-1)
        is_near = distance < _FAR_LENGTHS * reach
        firsts, seconds = np.broadcast_arrays(first, second)
        near_means = self._near_means(firsts[is_near], seconds[is_near])
        # Davenport's coherence of two strips is at most exp(−f·time). Other laws are not taken to fade.
        times = np.zeros(is_near.shape)
        if self._law is davenport:
            times = (2 * distance - reach) / (speed[first] + speed[second])
        times = np.where(is_near, np.inf, times).astype(np.float32)

        def at(frequency: float) -> Array:
            counts = times < _FADED / max(frequency, 1e-20)
            if counts.mean() > _MOST_PICKED:
                values = self._far_means(frequency, first, second)
            else:
                values = np.zeros(is_near.shape, complex)
                values[counts] = self._far_means(frequency, firsts[counts], seconds[counts])
            values[is_near] = near_means(frequency)
            return values

        return at

    def _near_means(self, first: Array, second: Array) -> PairMeans:
        if not len(first):
            return lambda frequency: np.zeros(0)
        # A pair in the other order has the conjugate mean.
        keys, index = np.unique(np.maximum(first, second) * self.size + np.minimum(first, second), return_inverse=True)
        pairs = np.column_stack(np.divmod(keys, self.size))
        rule = NearRule(
            StripPairs(
                gap=self._centres[pairs[:, 0]] - self._centres[pairs[:, 1]],
                spans=self._spans[pairs],
                transits=self._signed_transit[self.distinct][pairs],
            )
        )
        shares = self._speed_shares(self._speed[self.distinct][pairs].mean(axis=1))

        def at(frequency: float) -> Array:
            means = rule.mean(frequency, self._law_table(frequency), shares)[index]
            return np.where(first < second, means.conj(), means)

        return at

    def _far_means(self, frequency: float, first: Array, second: Array) -> Array:
        speed = self._speed[self.distinct]
        law = self._law_at(frequency, (speed[first] + speed[second]) / 2)
        weights = self._far_weights(frequency)
        places = self._centres.T + (gauss(_FAR_POINTS)[0] - 0.5)[:, None, None] * self._spans.T  # (point, axis, row)
        total = np.zeros(np.broadcast_shapes(first.shape, second.shape), complex)
        for one, other in product(range(_FAR_POINTS), repeat=2):
            squares = sum((places[one, axis, first] - places[other, axis, second]) ** 2 for axis in range(3))
            total += law(np.sqrt(squares)) * weights[first, one] * weights[second, other].conj()
        return total

    def _law_at(self, frequency: float, speed: Array) -> Callable[[Array], Array]:
        """Of the distance. Any law but Davenport's is dear, so it is read from a table."""
        if self._law is davenport:
            rate = frequency / speed
            return lambda distance: np.exp(-np.minimum(rate * distance, 2 * _FADED))
        table = self._fine_table(frequency)
        column = np.log(speed / self._speed.min()) / _TABLE_STEP

        def read(distance: Array) -> Array:
            row = np.log(np.maximum(distance / GRID[0], 1)) / _TABLE_STEP
            return map_coordinates(table, [row, column], order=1, mode="nearest")

        return read

    def _find_fine_table(self, frequency: float) -> Array:
        """(distance, speed)"""
        logs = np.log(GRID)
        by_distance = CubicSpline(logs, self._law_table(frequency))(np.arange(logs[0], logs[-1], _TABLE_STEP))
        return by_distance @ self._fine_speed_shares.T

    @cached_property
    def _fine_speed_shares(self) -> Array:
        count = 1 + int(np.ceil(np.ptp(np.log(self._speed)) / _TABLE_STEP))
        return self._speed_shares(self._speed.min() * np.exp(_TABLE_STEP * np.arange(count)))

    def _find_far_weights(self, frequency: float) -> Array:
        return wave_weights(2 * np.pi * frequency * self._signed_transit[self.distinct], _FAR_POINTS)

    def _find_scale(self, frequency: float) -> Array:
        return self._average_at(frequency)[self.distinct] ** -0.5

    def _find_average(self, frequency: float) -> Array:
        if self._law is davenport:
            return self._davenport_average(np.asarray(frequency))
        return self._diagonal_means(frequency).real.clip(_LEAST_AVERAGE)[self.alias]

    @cached_property
    def _diagonal_means(self) -> PairMeans:
        return self.pair_means(np.arange(self.size), np.arange(self.size))

    def _davenport_average(self, frequency: Array) -> Array:
        """The real part of 2(z − 1 + e^−z)/z² (Davenport 1962), with the lag as the imaginary part of z."""
        exponent = frequency[..., None] * (self._length / self._speed + 2j * np.pi * self._transit)
        is_small = np.abs(exponent) < 1e-4
        safe = np.where(is_small, 1, exponent)
        average = np.where(is_small, 1 - exponent / 3, 2 * (safe + np.expm1(-safe)) / safe**2)
        return average.real.clip(_LEAST_AVERAGE)


def over_frequencies(function: Callable[[float], Array], frequency: Array, *, flat: float) -> Array:
    """(..., strip), by a spline where that saves work. Below `flat` Hz the function changes little."""
    count = 4 + int(np.log1p(frequency.max() / flat) / _KNOT_STEP) if frequency.any() else frequency.size
    if frequency.size <= count:
        return np.array([function(one) for one in frequency.ravel().tolist()]).reshape(*frequency.shape, -1)
    knots = np.linspace(0, np.log1p(frequency.max() / flat), count)
    values = [function(one) for one in (flat * np.expm1(knots)).tolist()]
    return CubicSpline(knots, values)(np.log1p(frequency / flat))
