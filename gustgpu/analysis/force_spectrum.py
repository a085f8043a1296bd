"""Cross-spectra of the modal gust loads."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from gustgpu.analysis.linear_system import LinearSystem
from gustgpu.arrays import Array
from gustgpu.wind.coherence import OrderedCoherence
from gustgpu.wind.repair import repair
from gustgpu.wind.roots import Roots

_HALVING_GAIN = 8  # an error is measured at a place that then becomes a knot; a cubic spline gains 16
_LEAST_TOLERANCE = 1e-5
_FIRST_SPACING, _LEAST_SPACING = 0.7, 0.01  # in the logarithm of frequency
_NEGLIGIBLE = 1e-20  # of the largest spectrum: rounding, in a mode that the wind does not load


class ForceSpectrum:
    """Sums the strips' loads over the coherence of the wind (Davenport 1962)."""

    def __init__(self, system: LinearSystem) -> None:
        self.system = system
        self.turbulence = system.exposure.case.turbulence(system.exposure.scenario, for_loads=True)
        self.repairs = {component.name: 0.0 for component in self.turbulence}  # the largest so far
        self.memory = max((component.memory for component in self.turbulence), default=0.0)
        case, scenario = system.exposure.case, system.exposure.scenario
        tolerance = case.settings.analysis.coherence_tolerance
        self.roots = {component.name: Roots(component.own_coherence, tolerance) for component in self.turbulence}
        self._force_coherence = {
            name: [
                (force, rows, case.site.coherence(scenario, *case.extents(True), slice(None), np.ones(3), law))
                for gust, force, rows, law in case.bridge.force_coherence
                if gust == name and system.is_exact
            ]
            for name in self.repairs
        }

    @property
    def low_frequency(self) -> float:
        """Below this the spectra are nearly flat."""
        return 0.1 / (self.memory or 1.0)

    def __call__(self, frequency: float, *, rough: bool = False) -> Array:
        """(mode, mode), one-sided and per Hz."""
        size, gust = len(self.system.stiffness), self.system.admitted_gust(frequency)
        # For each component's noise: each coherence that it acts through, and the modal loads that it drives.
        paths: dict[str, dict[OrderedCoherence, Array]] = {component.name: {} for component in self.turbulence}
        for component in self.turbulence:
            amplitude = np.sqrt(component.point_spectrum(frequency)) * component.phase(frequency)
            own, ordinary = np.sqrt(component.coherence.own_average(frequency)), gust.copy()
            if link := component.link:
                gamma = link.correlation(frequency)
                linked = self.system.gust_loads(gust, component.index) * (amplitude * own * gamma)[:, None]
                paths["u"][link.u.coherence] = paths["u"][link.u.coherence] + linked
                amplitude = amplitude * np.sqrt(1 - gamma**2)
            for force, rows, coherence in self._force_coherence[component.name]:
                chosen = np.zeros_like(gust)
                chosen[rows, force], ordinary[rows, force] = gust[rows, force], 0
                scale = amplitude * np.sqrt(coherence.own_average(frequency))
                paths[component.name][coherence] = self.system.gust_loads(chosen, component.index) * scale[:, None]
            paths[component.name][component.own_coherence] = (
                self.system.gust_loads(ordinary, component.index) * (amplitude * own)[:, None]
            )
        return sum((self._sum(name, path, frequency, rough) for name, path in paths.items()), np.zeros((size, size)))

    def _sum(self, name: str, paths: dict[OrderedCoherence, Array], frequency: float, rough: bool) -> Array:
        if len(paths) == 1:
            ((coherence, loads),) = paths.items()
            spectra, change = self.roots[name].between_loads(frequency, coherence.merge(loads), rough=rough)
            self.repairs[name] = max(self.repairs[name], change, coherence.repair)
            return spectra
        # Symmetric roots give each path its own coherence, and join them in a way that no order of nodes changes.
        driven: Any = 0
        for coherence, loads in paths.items():
            whole = repair(coherence.matrix(frequency))[0][np.ix_(coherence.alias, coherence.alias)]
            values, vectors = np.linalg.eigh(whole)
            driven = driven + (vectors * np.sqrt(values.clip(0))) @ (vectors.T @ loads)
        return driven.T @ driven.conj()


class SmoothForces:
    """A force spectrum by splines through as few knots as it needs. It has no resonances, so those are few."""

    def __init__(self, forces: ForceSpectrum, highest: float) -> None:
        self._offset, self.error = forces.low_frequency, 0.0
        tolerance = np.clip(forces.system.exposure.case.settings.analysis.coherence_tolerance, _LEAST_TOLERANCE, 1e-3)
        low, high = np.log([self._offset, highest + self._offset])
        places = np.linspace(low, high, 4 + int((high - low) / _FIRST_SPACING)).tolist()
        self._known = {place: forces(self._frequency(place)) for place in places}
        # The load on an antisymmetric mode vanishes at zero frequency, where it would have no logarithm.
        self._near_zero = np.abs(np.diag(self._known[places[1]]))
        pending = list(pairwise(places))
        self._fit()
        while pending:
            finer = []
            for low, high in pending:
                middle = (low + high) / 2
                exact = self._known[middle] = forces(self._frequency(middle))
                size = np.exp(self._log_size(middle))
                error = np.abs(self._shape(middle) - exact / np.outer(size, size)).max() / _HALVING_GAIN
                if error > tolerance and high - low > _LEAST_SPACING:
                    finer += [(low, middle), (middle, high)]
                else:
                    self.error = max(self.error, error)
            pending = finer
            self._fit()

    def _frequency(self, place: float) -> float:
        return max(0.0, float(np.exp(place)) - self._offset)

    def _fit(self) -> None:
        places = sorted(self._known)
        matrices = np.array([self._known[place] for place in places])
        own = np.abs(np.einsum("kii->ki", matrices))
        fading = np.exp(1 - np.exp(places) / self._offset)[:, None]
        size = np.sqrt(own + fading * self._near_zero + _NEGLIGIBLE * own.max() + 1e-280)
        self._log_size = CubicSpline(places, np.log(size))
        self._shape = CubicSpline(places, matrices / (size[:, :, None] * size[:, None]))
        self._own_shape = CubicSpline(places, own / size**2)

    def own(self, frequency: Array) -> Array:
        """The diagonal: (frequency, mode)."""
        place = np.log(frequency + self._offset)
        return np.maximum(self._own_shape(place), 0) * np.exp(2 * self._log_size(place))

    def __call__(self, frequency: Array) -> Array:
        """(frequency, mode, mode)"""
        place = np.log(frequency + self._offset)
        size = np.exp(self._log_size(place))
        return self._shape(place) * (size[:, :, None] * size[:, None])
