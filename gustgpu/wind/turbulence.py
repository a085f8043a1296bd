"""One component of turbulence at a set of points or strips."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gustgpu.arrays import Array
from gustgpu.wind.coherence import Coherence

COMPONENTS = ("u", "v", "w")

# Integral time scales after which von Kármán's autocorrelation is below 0.001.
_MEMORY_SCALES = 12


@dataclass(frozen=True)
class Turbulence:
    index: int  # in COMPONENTS
    sigma: float
    time_scale: Array  # L/U at each point
    shape: Callable[[Array, Array], Array]
    coherence: Coherence

    @property
    def name(self) -> str:
        return COMPONENTS[self.index]

    @property
    def memory(self) -> float:
        """Seconds after which the wind has forgotten its past."""
        return _MEMORY_SCALES * float(self.time_scale.max())

    def spectrum(self, frequency: Array | float) -> Array:
        """One-sided and per Hz, of the wind averaged over each strip: (..., point)."""
        at_a_point = self.sigma**2 * self.shape(np.asarray(frequency)[..., None], self.time_scale)
        return at_a_point * self.coherence.own_average(frequency)

    def cross_spectrum(self, frequency: float) -> Array:
        """(point, point), before any repair."""
        size, alias = np.sqrt(self.spectrum(frequency)), self.coherence.alias
        return self.coherence.matrix(frequency)[np.ix_(alias, alias)] * np.outer(size, size)

    def variance(self, above: float = 0.0) -> Array:
        """Each point's variance above a frequency."""
        logs = np.linspace(np.log(max(above, 1e-5 / self.time_scale.max())), np.log(1e7 / self.time_scale.min()), 400)
        return np.trapezoid(self.spectrum(np.exp(logs)) * np.exp(logs)[:, None], logs, axis=0)
