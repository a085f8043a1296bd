"""What all the speeds of one heading share of their wind."""

import threading
from collections.abc import Sequence
from functools import cached_property

from gustgpu.wind.coherence.ordering import MOST_DENSE
from gustgpu.wind.factor.knots import LEAST_INTERPOLATED
from gustgpu.wind.factor.shared import SharedCoherence
from gustgpu.wind.in_phase import in_phase
from gustgpu.wind.limits import LEAST_SINGLE_TOLERANCE
from gustgpu.wind.turbulence import Turbulence


class Heading:
    """Each component's coherence by its name, if it is one that is shared."""

    def __init__(self, turbulence: Sequence[Turbulence], tolerance: float) -> None:
        """`turbulence` is at the reference speed. A revision of the method that shares nothing gives none."""
        self._turbulence = turbulence
        self._tolerance = tolerance
        self._locks = {component.name: threading.Lock() for component in turbulence}
        self.interpolates_spectra = bool(turbulence) and tolerance >= LEAST_SINGLE_TOLERANCE

    @cached_property
    def for_spectra(self) -> dict[str, SharedCoherence]:
        return self._shared(self._turbulence)

    @cached_property
    def for_synthesis(self) -> dict[str, SharedCoherence]:
        return self._shared(in_phase(self._turbulence)) if self._tolerance >= LEAST_INTERPOLATED else {}

    def _shared(self, turbulence: Sequence[Turbulence]) -> dict[str, SharedCoherence]:
        """A link of w to u may be given against f itself. A factor of thousands of points is too large to keep."""
        return {
            component.name: SharedCoherence(component.coherence, self._tolerance, self._locks[component.name])
            for component in turbulence
            if component.link is None and 1 < component.coherence.size <= MOST_DENSE
        }
