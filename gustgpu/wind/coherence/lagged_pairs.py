"""Quadrature rules for the mean, over two straight strips, of a function of the distance times the phase of the lag.

The function is taken as a polynomial, and its product with the wave is integrated exactly (Filon 1928). So the rules
hold however many waves lie on a strip. A place on a strip runs from −½ to ½.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import csr_array, vstack

from gustgpu.common.arrays import Array
from gustgpu.wind.coherence.strip_pairs import gather_on_grid, gauss

_PANEL_POINTS = 6
_SLICE_POINTS = 9  # on each side of the nearest place
_GRADING = 3.0 ** -np.arange(10)  # of the panels' edges, from the nearest place
_PANELS_AT_ONCE = 512
_SERIES_BELOW = 0.15
_TINY = 1e-100


def wave_weights(phase: Array, count: int) -> Array:
    """(..., point): weights at Gauss's points for the mean of F(s)·exp(−i·phase·s).

    They follow from the expansion of a plane wave in Legendre's polynomials (Rayleigh).
    """
    return np.tensordot(_spherical_bessel(phase / 2, count), _legendre_weights(count), (0, 0))


def _spherical_bessel(x: Array, count: int) -> Array:
    """(order, ...), to 1e-8 for up to six orders (Abramowitz and Stegun, 10.1.2 and 10.1.19).

    SciPy's finds each order alone, and would take most of the time of planning.
    """
    is_small = np.abs(x) < _SERIES_BELOW
    safe = np.where(is_small, 1.0, x)
    values = np.empty((count, *x.shape))
    values[0] = np.sin(safe) / safe
    values[1] = (values[0] - np.cos(safe)) / safe
    for order in range(2, count):
        values[order] = (2 * order - 1) / safe * values[order - 1] - values[order - 2]

    small = x[is_small]
    leading = np.ones_like(small)
    for order in range(count):
        values[order, is_small] = leading * (1 - small**2 / (4 * order + 6) * (1 - small**2 / (8 * order + 20)))
        leading = leading * small / (2 * order + 3)
    return values


@cache
def _legendre_weights(count: int) -> Array:
    """(order, point)"""
    points, weights = gauss(count)
    orders = np.arange(count)[:, None]
    legendre = np.polynomial.legendre.legvander(2 * points - 1, count - 1).T
    return (2 * orders + 1) * (-1j) ** orders * legendre * weights


@dataclass(frozen=True)
class StripPairs:
    gap: Array  # (pair, 3), from the second strip's centre to the first's
    spans: Array  # (pair, strip, 3), from each strip's start to its end
    transits: Array  # (pair, strip): the seconds that a gust takes over that span


class NearRule:
    """For strips that touch, overlap, run side by side or are the same.

    The square of the two places is cut into slices of one lag. The mean along a slice has no wave in it. Across the
    slices, panels are graded toward the place where the strips are nearest.
    """

    def __init__(self, pairs: StripPairs) -> None:
        self._count = len(pairs.gap)
        lag_rate = np.hypot(*pairs.transits.T)
        across = np.where(lag_rate[:, None] > 0, pairs.transits, 1.0) * [1, -1]
        across /= np.linalg.norm(across, axis=1, keepdims=True)

        edges = _panel_edges(pairs, across)
        self.pair, panel = np.nonzero(np.diff(edges) > 1e-12)  # each panel's pair of strips
        low = edges[self.pair, panel]
        width = edges[self.pair, panel + 1] - low
        self._lag = lag_rate[self.pair] * (low + width / 2)
        self._lag_width = lag_rate[self.pair] * width

        parts = []
        for start in range(0, len(low), _PANELS_AT_ONCE):
            chosen = slice(start, start + _PANELS_AT_ONCE)
            pair = self.pair[chosen]
            parts.append(
                _slices(pairs.gap[pair], pairs.spans[pair], across[pair], low=low[chosen], width=width[chosen])
            )
        self._weights = vstack(parts, "csr")

    def mean(self, frequency: float, table: Array, shares: Array) -> Array:
        """Of each pair. The function is `table` (GRID, column), with its columns mixed by `shares` (pair, column)."""
        slices = (self._weights @ table).reshape(len(self.pair), _PANEL_POINTS, -1)
        values = np.einsum("npc,nc->np", slices, shares[self.pair])
        omega = 2 * np.pi * frequency
        panels = (values * wave_weights(omega * self._lag_width, _PANEL_POINTS)).sum(axis=1)
        panels *= np.exp(-1j * omega * self._lag)
        real = np.bincount(self.pair, panels.real, self._count)
        return real + 1j * np.bincount(self.pair, panels.imag, self._count)


def _gap_change(places: Array, spans: Array) -> Array:
    """(pair, 3), for a move by `places` (pair, strip) along the two strips."""
    return places[:, :1] * spans[:, 0] - places[:, 1:] * spans[:, 1]


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=-1)


def _nearest_places(pairs: StripPairs) -> Array:
    """(pair, strip) (Lumelsky 1985)."""
    first = pairs.spans[:, 0]
    second = pairs.spans[:, 1]
    first_square = _dot(first, first) + _TINY
    second_square = _dot(second, second) + _TINY
    product = _dot(first, second)
    gap_on_first = _dot(pairs.gap, first)
    gap_on_second = _dot(pairs.gap, second)

    skewness = np.maximum(first_square * second_square - product**2, 1e-12 * first_square * second_square)
    on_first = ((product * gap_on_second - second_square * gap_on_first) / skewness).clip(-0.5, 0.5)
    on_second = ((gap_on_second + product * on_first) / second_square).clip(-0.5, 0.5)
    on_first = ((product * on_second - gap_on_first) / first_square).clip(-0.5, 0.5)
    return np.column_stack([on_first, on_second])


def _panel_edges(pairs: StripPairs, across: Array) -> Array:
    """(pair, edge), rising. They include the square's corners, where the length of a slice has a kink."""
    places = _nearest_places(pairs)
    nearest = _dot(places, across)[:, None]
    least_distance = np.linalg.norm(pairs.gap + _gap_change(places, pairs.spans), axis=1)
    lengths = np.linalg.norm(pairs.spans, axis=2).sum(axis=1)
    # Over much less than their distance, the coherence of two strips is smooth.
    steps = _GRADING * (_GRADING * lengths[:, None] > least_distance[:, None] / 2)
    corners = across @ np.array([[0.5, 0.5, -0.5, -0.5], [0.5, -0.5, 0.5, -0.5]])
    reach = corners.max(axis=1, keepdims=True)
    return np.sort(np.hstack([corners, nearest, nearest - steps, nearest + steps]).clip(-reach, reach), axis=1)


def _slices(gap: Array, spans: Array, across: Array, low: Array, width: Array) -> csr_array:
    """(panel and point, GRID): the integral along the slice through each point, times the panel's width."""
    along = across[:, ::-1] * [-1, 1]
    offset = low[:, None] + width[:, None] * gauss(_PANEL_POINTS)[0]

    # A slice ends where the place on either strip reaches ±½.
    slope = np.where(np.abs(along) > _TINY, along, _TINY)[:, None]
    places = offset[..., None] * across[:, None]
    start = ((-np.sign(slope) / 2 - places) / slope).max(axis=2)
    end = ((np.sign(slope) / 2 - places) / slope).min(axis=2)

    middle_gap = gap[:, None] + offset[..., None] * _gap_change(across, spans)[:, None]
    drift = _gap_change(along, spans)[:, None]
    nearest = np.clip(-_dot(middle_gap, drift) / (_dot(drift, drift) + _TINY), start, end)
    points, weights = gauss(_SLICE_POINTS)
    reach = np.stack([start - nearest, end - nearest], axis=2)[..., None]
    moved = (nearest[..., None, None] + reach * points**2).reshape(*offset.shape, -1)
    distance = np.linalg.norm(middle_gap[:, :, None] + moved[..., None] * drift[:, None], axis=3)
    graded = width[:, None, None, None] * np.abs(reach) * 2 * points * weights
    return gather_on_grid(distance.reshape(offset.size, -1), graded.reshape(offset.size, -1))
