"""Cross-spectra of the modal gust loads."""

import numpy as np

from gustgpu.analysis.linear_system import LinearSystem
from gustgpu.arrays import Array
from gustgpu.wind.coherence import repair


class ForceSpectrum:
    """Sums the strips' loads over the coherence of the wind (Davenport 1962)."""

    def __init__(self, system: LinearSystem) -> None:
        self.system = system
        self.turbulence = system.exposure.case.turbulence(system.exposure.scenario, for_loads=True)
        self.repairs = {component.name: 0.0 for component in self.turbulence}  # the largest so far

    def __call__(self, frequency: float) -> Array:
        """(mode, mode), one-sided and per Hz."""
        size = len(self.system.exposure.modes.ids)
        total = np.zeros((size, size))
        for component in self.turbulence:
            coherence, _, change = repair(component.coherence.matrix(frequency))
            self.repairs[component.name] = max(self.repairs[component.name], change)
            loads = self.system.gust_loads(component.index) * np.sqrt(component.spectrum(frequency))[:, None]
            loads = component.coherence.merge(loads)
            total = total + loads.T @ (coherence @ loads.conj())
        return total
