"""One component of turbulence at a set of points or strips."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gustgpu.common.arrays import Array, in_parts
from gustgpu.wind.coherence.matrix import Block, Coherence, OrderedCoherence
from gustgpu.wind.coherence.repair import repair

COMPONENTS = ("u", "v", "w")

_FORGOTTEN = 1e-3  # of the variance, in the autocorrelation
_MOST_CORRELATION = 0.9999


@dataclass(frozen=True)
class Turbulence:
    index: int  # in COMPONENTS
    sigma: Array  # (point,), m/s
    time_scale: Array  # (point,), s: L/U
    shape: Callable[[Array, Array], Array]  # the spectrum over its variance, of the frequency and the time scale
    coherence: Coherence
    delay: Array | None = None  # (point,), s: with which the gusts reach each point
    link: "Link | None" = None  # of w to u

    @property
    def name(self) -> str:
        return COMPONENTS[self.index]

    @cached_property
    def memory(self) -> float:
        """Seconds after which the wind has forgotten its past."""
        step = 1 / 512  # in fL/U
        size = 1 << 14  # the lags are multiples of 1/64
        correlation = np.fft.irfft(self.shape(step * np.arange(size + 1), np.array(1.0)))[: size // 2]
        scales = max(12, np.flatnonzero(np.abs(correlation) > _FORGOTTEN * correlation[0])[-1] / (2 * size * step))
        return float(scales * self.time_scale.max() + (0 if self.delay is None else np.ptp(self.delay)))

    def point_spectrum(self, frequency: Array | float) -> Array:
        """One-sided and per Hz: (..., point)."""
        return in_parts(
            lambda f: self.sigma**2 * self.shape(f[..., None], self.time_scale), np.asarray(frequency), len(self.sigma)
        )

    def spectrum(self, frequency: Array | float) -> Array:
        """Of the wind averaged over each strip."""
        spectrum = self.point_spectrum(frequency)
        spectrum *= self.coherence.strip_average(frequency)
        return spectrum

    def phase(self, frequency: Array | float) -> Array | float:
        return 1.0 if self.delay is None else np.exp(-2j * np.pi * np.multiply.outer(frequency, self.delay))

    def cross_spectrum(self, frequency: float) -> Array:
        """(point, point), before any repair."""
        size = np.sqrt(self.spectrum(frequency)) * self.phase(frequency)
        return self.coherence.whole_matrix(frequency) * np.outer(size, size.conj())

    def variance(self, above: float = 0.0) -> Array:
        """Each point's variance above a frequency."""
        logs = np.linspace(np.log(max(above, 1e-5 / self.time_scale.max())), np.log(1e7 / self.time_scale.min()), 400)
        return np.trapezoid(self.spectrum(np.exp(logs)) * np.exp(logs)[:, None], logs, axis=0)

    @property
    def noise_coherence(self) -> OrderedCoherence:
        """Of the noise that is this component's alone."""
        return self.link or self.coherence


class Link(OrderedCoherence):
    """w is γ times the gust u, both scaled to unit spectra, plus a remainder that restores w's own coherence.

    As a coherence, this is that remainder's.
    """

    def __init__(self, u: Turbulence, w: Turbulence, wanted: Callable[[Array], Array]) -> None:
        self.u = u
        self.w = w
        self.wanted = wanted  # the u–w co-coherence at a point, from (..., 1) to (..., point)
        super().__init__(w.coherence.places[w.coherence.alias], np.arange(len(w.sigma)))
        self.is_complex = w.coherence.is_complex
        self.oscillates = w.coherence.oscillates
        self._correlation_at = lru_cache(4)(self.correlation)

    def correlation(self, frequency: Array | float) -> Array:
        averaging = np.sqrt(self.u.coherence.strip_average(frequency) / self.w.coherence.strip_average(frequency))
        return (self.wanted(np.asarray(frequency)[..., None]).clip(-1, 1) * averaging).clip(
            -_MOST_CORRELATION, _MOST_CORRELATION
        )

    def impossible_band(self, highest: float) -> tuple[float, float] | None:
        """Where the target implies a coherence above 1."""
        frequency = np.append(0, np.geomspace(1e-5 * highest, highest, 500))
        beyond = frequency[(np.abs(self.wanted(frequency[:, None])) > 1).any(axis=1)]
        return (beyond[0], beyond[-1]) if len(beyond) else None

    def block(self, rows: Array, columns: Array) -> Block:
        first = self.distinct[rows]
        second = self.distinct[columns]
        of_u, of_w = (c.block(c.alias[first], c.alias[second]) for c in (self.u.coherence, self.w.coherence))

        def at(frequency: float, precision: type) -> Array:
            gamma = self._correlation_at(frequency)
            parts = (of_u(frequency, np.float64), of_w(frequency, np.float64))
            remainder = self._remainder(*parts, gamma[first, None], gamma[second], lambda raw: raw)
            return remainder.astype(self.number_type(precision))

        return at

    def matrix(self, frequency: float, precision: type = np.float64) -> Array:
        """Repaired here, where the change can be told as one of w's coherence."""
        gamma = self.correlation(frequency)[self.distinct]
        order = np.ix_(self.distinct, self.distinct)
        of_u, of_w = (component.coherence.whole_matrix(frequency)[order] for component in (self.u, self.w))
        remainder = self._remainder(of_u, of_w, gamma[:, None], gamma, lambda raw: repair(raw).matrix)
        return remainder.astype(self.number_type(precision))

    def _remainder(
        self, of_u: Array, of_w: Array, first: Array, second: Array, mend: Callable[[Array], Array]
    ) -> Array:
        rest = np.sqrt((1 - first**2) * (1 - second**2))
        left = of_w - first * second * of_u
        wanted = left / rest
        possible = mend(wanted / np.maximum(np.abs(wanted), 1))
        self.repair = max(self.repair, float(np.abs(possible * rest - left).max()))
        return possible
