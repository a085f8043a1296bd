"""The mean coherence of two strips that are far apart, from two moments of their distance and with no quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.interpolate import CubicSpline

from gustgpu.common.arrays import Array
from gustgpu.wind.coherence.strip_pairs import GRID, FarMoments

# In logarithms.
_DISTANCE_STEP = 0.02
_SPEED_STEP = 0.01
_MARGIN = 1.0  # so that the ends of the spline do not matter

_LEAST_DISTANCE = 1e-5  # of the structure's extent
_NEGLIGIBLE = 1e-12  # products of smaller numbers would be denormal, and slow


class FarRule(Protocol):
    """For a block of pairs. A coherence below exp(−faded) may be taken as that, or as zero."""

    near: Array  # the places in the flattened block of those pairs that it cannot serve

    def has_faded(self, frequency: float, faded: float) -> bool: ...

    def values(self, frequency: float, faded: float, precision: type) -> Array: ...


class NoRule:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.near = np.arange(np.prod(shape))
        self._shape = shape

    def has_faded(self, frequency: float, faded: float) -> bool:
        return False

    def values(self, frequency: float, faded: float, precision: type) -> Array:
        return np.empty(self._shape, precision)


class ExponentialRule:
    """For Davenport's law. The mean of exp(−x) is exp(−mean + variance/2), to the fourth cumulant of x."""

    def __init__(self, moments: FarMoments, mean_speed: Array) -> None:
        self.near = np.flatnonzero(moments.is_near)
        self._time = moments.mean / mean_speed
        self._half_spread = (moments.spread / 2).astype(np.float32) if moments.spread.any() else None
        self._least_time = self._time.min()
        self._most_time = self._time.max()

    def has_faded(self, frequency: float, faded: float) -> bool:
        return frequency * self._least_time > faded

    def values(self, frequency: float, faded: float, precision: type) -> Array:
        values = np.multiply(self._time, -frequency, dtype=precision)
        if frequency * self._most_time > faded:
            values.clip(-faded, 0, out=values)
        if self._half_spread is not None:
            values += values * values * self._half_spread
        return np.exp(values, out=values)


@dataclass(frozen=True, kw_only=True)
class Series:
    """A law g at one frequency. l is the logarithm of the distance."""

    terms: Array  # ((g, g_l, g_ll, the slope of g in the logarithm of the speed), cell)
    largest_beyond: Array  # (distance,): the size of g at that distance or more


class FarTable:
    """Cells in the logarithms of distance and speed."""

    def __init__(self, extent: float, speed: Array, speed_shares: Callable[[Array], Array]) -> None:
        """No two strips are over `extent` apart. `speed_shares` interpolates between the speeds of a law's table."""
        self.least_distance = _LEAST_DISTANCE * extent
        self.log_distances = np.arange(np.log(self.least_distance), np.log(extent) + 2 * _DISTANCE_STEP, _DISTANCE_STEP)
        self.log_speeds = np.arange(np.log(speed.min()), np.log(speed.max()) + _SPEED_STEP, _SPEED_STEP)
        self._shares = speed_shares(np.exp(self.log_speeds)).T
        faster, slower = (speed_shares(np.exp(self.log_speeds + sign * _SPEED_STEP / 2)).T for sign in (1, -1))
        self._share_slopes = (faster - slower) / _SPEED_STEP
        logs = np.log(GRID)
        self._rows = np.flatnonzero((logs > self.log_distances[0] - _MARGIN) & (logs < np.log(extent) + _MARGIN))

    def series(self, law_table: Array) -> Series:
        """`law_table` is (GRID, speed)."""
        spline = CubicSpline(np.log(GRID[self._rows]), law_table[self._rows])
        by_distance = [spline(self.log_distances, nu=order) for order in range(3)]
        terms = np.array([*(term @ self._shares for term in by_distance), by_distance[0] @ self._share_slopes])
        terms[np.abs(terms) < _NEGLIGIBLE] = 0
        return Series(
            terms=terms.reshape(len(terms), -1).astype(np.float32),
            largest_beyond=np.maximum.accumulate(np.abs(terms[0]).max(axis=1)[::-1])[::-1],
        )


class TableRule:
    """For any law g, to within 1e-4, by its Taylor series about the nearest cell.

    If s is the variance of the distance over its square, the mean of g is g + s/2·(g_ll − g_l).
    """

    def __init__(
        self, table: FarTable, moments: FarMoments, mean_speed: Array, series: Callable[[float], Series]
    ) -> None:
        self.near = np.flatnonzero(moments.is_near | (moments.mean < table.least_distance))
        self._series = series
        distance = (np.log(np.maximum(moments.mean, table.least_distance)) - table.log_distances[0]) / _DISTANCE_STEP
        speed = (np.log(mean_speed) - table.log_speeds[0]) / _SPEED_STEP
        self._cell = (np.rint(distance) * len(table.log_speeds) + np.rint(speed)).astype(np.int32)
        self._nearest = round(distance.min())

        farther = (distance - np.rint(distance)) * _DISTANCE_STEP
        faster = (speed - np.rint(speed)) * _SPEED_STEP
        self._weights = np.array([farther - moments.spread / 2, (farther**2 + moments.spread) / 2, faster], np.float32)

    def has_faded(self, frequency: float, faded: float) -> bool:
        return self._series(frequency).largest_beyond[self._nearest] < np.exp(-faded)

    def values(self, frequency: float, faded: float, precision: type) -> Array:
        law, *slopes = self._series(frequency).terms
        cell = self._cell.astype(np.intp)
        values = law.take(cell)
        for slope, weight in zip(slopes, self._weights, strict=True):
            values += slope.take(cell) * weight
        return values.astype(precision, copy=False)
