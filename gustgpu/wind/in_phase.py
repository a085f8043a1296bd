"""Lagged strip averages in the form that the synthesis can make: a real coherence, and one delay for each strip."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array, eye_array, triu
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gustgpu.common.arrays import Array
from gustgpu.wind.coherence.lagged import LaggedCoherence, over_frequencies
from gustgpu.wind.coherence.laws import Law
from gustgpu.wind.turbulence import Link, Turbulence

_REACH_SHARE = 0.25  # of a member's strips, on each side: a stretch is about as long as a low mode's half wave
_LEAST_REACH = 2
_MOST_REACH = 8
_JOINT_GAP = 0.25  # of a strip's length
_JOINT_COSINE = 0.7
_LEAST_GAIN = 1e-3
_MOST_GAIN = 2.0  # the real part is the mean of a matrix and its conjugate, so it keeps at least half of any load
_FLAT_PHASE = 0.5  # radians along a strip


class InPhaseCoherence(LaggedCoherence):
    """The real part of a lagged coherence, which is a possible coherence whenever that is.

    The imaginary part carries some of the load on a run of strips. So each strip's spectrum has a gain, which gives
    the stretch of member around it its exact total load. The gain tends to 1 with the square of the strips' length.
    """

    is_complex = False

    def __init__(self, starts: Array, ends: Array, speed: Array, decay: Array, law: Law, convection: float) -> None:
        super().__init__(starts, ends, speed, decay, law, convection)
        self._stretches = _stretches(starts, ends)
        self._pairs = triu(self._stretches.T @ self._stretches).nonzero()
        first, second = self._pairs
        self._means = self.pair_means(self.alias[first], self.alias[second])
        delay = (starts + ends)[:, 0] / (2 * convection)
        self._lag = delay[first] - delay[second]
        self._gain = lru_cache(4)(self._find_gain)

    def strip_average(self, frequency: Array | float) -> Array:
        flat = _FLAT_PHASE / (2 * np.pi * max(self._transit.max(), 1e-9))
        gain = over_frequencies(self._gain, np.asarray(frequency, float), flat=flat)
        return super().strip_average(frequency) * gain.clip(_LEAST_GAIN, _MOST_GAIN)

    def _find_gain(self, frequency: float) -> Array:
        means = self._means(frequency)
        turn = np.exp(-2j * np.pi * frequency * self._lag)
        exact = self._stretch_loads((means * turn).real)
        in_phase = self._stretch_loads(means.real * turn.real)
        return (exact / in_phase).clip(_LEAST_GAIN, _MOST_GAIN)

    def _stretch_loads(self, co_spectra: Array) -> Array:
        """The spectrum of each stretch's weighted mean gust, from the co-spectrum of each pair."""
        first, second = self._pairs
        both_orders = csr_array((co_spectra * np.where(first == second, 1, 2), self._pairs), self._stretches.shape)
        return ((self._stretches @ both_orders) * self._stretches).sum(axis=1).clip(1e-12)


def _stretches(starts: Array, ends: Array) -> csr_array:
    """(stretch, strip): weights that sum to 1, and fall as half a sine wave along the member on each side."""
    lengths = np.linalg.norm(ends - starts, axis=1)
    steps = _joints(starts, ends, lengths)
    member = connected_components(steps)[1]
    reach = np.rint(_REACH_SHARE * np.bincount(member)[member]).clip(_LEAST_REACH, _MOST_REACH)
    heights = np.cos(np.pi / 2 * np.minimum(np.arange(reach.max() + 2)[:, None] / (reach + 1), 1))
    reached = eye_array(len(lengths), format="csr")
    weights = 0 * reached
    for fall in -np.diff(heights, axis=0):
        weights = weights + reached * fall[:, None]
        reached = (reached @ steps).sign()
    weights = weights * lengths
    return csr_array(weights / weights.sum(axis=1)[:, None])


def _joints(starts: Array, ends: Array, lengths: Array) -> csr_array:
    """(strip, strip): 1 where two strips are the same, or meet end to end at a small angle."""
    count = len(lengths)
    tips = np.vstack([starts, ends])
    outward = np.vstack([starts - ends, ends - starts]) / np.tile(lengths, 2)[:, None]
    nearby = KDTree(tips).query_ball_point(tips, _JOINT_GAP * np.tile(lengths, 2))
    one = np.repeat(np.arange(2 * count), [len(others) for others in nearby])
    other = np.concatenate(list(nearby))
    continues = (outward[one] * outward[other]).sum(axis=1) < -_JOINT_COSINE
    joined = csr_array((np.ones(continues.sum()), (one[continues] % count, other[continues] % count)), (count, count))
    return (joined + joined.T + eye_array(count, format="csr")).sign()


def in_phase(turbulence: Sequence[Turbulence]) -> list[Turbulence]:
    """The same wind, with real coherences."""
    components: list[Turbulence] = []
    for component in turbulence:
        if isinstance(component.coherence, LaggedCoherence) and component.coherence.is_complex:
            component = replace(component, coherence=InPhaseCoherence(*component.coherence.given))
            if component.link:
                component = replace(component, link=Link(components[0], component, component.link.wanted))
        components.append(component)
    return components
