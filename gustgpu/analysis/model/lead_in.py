"""What is left in the window of the start from rest, and the lead-in that outlasts it.

A mode that starts at rest lacks its resonant variance for a while. The gust at the start is also a step load,
which sets the mode ringing with the amplitude of its quasi-static response. Both fade as exp(−2t/τ).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gustgpu.analysis.model.poles import NEUTRAL, Poles
from gustgpu.analysis.model.uncoupled import ModalVariance
from gustgpu.case.builders.channels import Channel
from gustgpu.common.arrays import Array

AUTO_LOSS = 0.005  # of the variance, on average over the window
_AUTO_AT_START = 0.1  # of the variance, when the window opens: a peak finds even a short burst
_WARNING_FACTOR = 4  # times either of those
_ACCELERATION = 2  # the order of derivative in which ringing shows most


def remaining_share(lead_in: float, window: float, time_constant: Array | float) -> Array:
    """The mean of exp(−2t/τ) over the window."""
    ratio = 2 * window / time_constant
    return np.exp(-2 * lead_in / time_constant) * -np.expm1(-ratio) / ratio


def excited_modes(variance: ModalVariance) -> Array:
    """Those that the gusts load by more than rounding."""
    static = variance.background[0]
    return static > max(1e-16 * static.max(), 1e-200)


@dataclass(frozen=True)
class RingingChannel:
    channel: str
    share: float  # of its variance, when the window opens


class Ringing:
    """The variance that the step load at the start adds to each mode."""

    def __init__(self, variance: ModalVariance, poles: Poles, *, window: float, dt: float) -> None:
        own_poles = poles.take(np.abs(poles.vectors).argmax(axis=1))
        self._window = window
        self._decays = excited_modes(variance) & (own_poles.damping > NEUTRAL)
        self._time_constant = -1 / own_poles.values.real[self._decays]

        # The wind holds nothing above the Nyquist frequency, but the step at the start does.
        resonant = variance.resonant * (variance.frequency < 0.5 / dt)
        orders = np.arange(len(resonant))[:, None]
        at_start = variance.background[0] / 2 * (2 * np.pi * variance.frequency) ** (2 * orders)
        self._stationary = variance.background + resonant
        self._excess = np.maximum(at_start - resonant, 0)[:, self._decays]

    @property
    def enough_lead_in(self) -> float:
        """For every mode's acceleration, so that the choice of outputs changes no realization."""
        share = self._excess[_ACCELERATION] / self._stationary[_ACCELERATION, self._decays]
        on_average = share * remaining_share(0.0, self._window, self._time_constant)
        too_large = np.maximum(share / _AUTO_AT_START, on_average / AUTO_LOSS)
        return float((self._time_constant / 2 * np.log(np.maximum(too_large, 1))).max(initial=0.0))

    def in_channels(self, channels: Sequence[Channel], lead_in: float) -> RingingChannel | None:
        """The channel that this lead-in leaves ringing most, if any rings enough to raise its peaks."""
        if not channels:
            return None
        squares = np.array([channel.shape for channel in channels]) ** 2
        orders = np.array([channel.order for channel in channels])
        total = (squares * self._stationary[orders]).sum(axis=1)
        largest_of_order = np.array([total[orders == order].max(initial=0.0) for order in range(orders.max() + 1)])
        moves = total > np.maximum(1e-12 * largest_of_order[orders], 1e-200)
        shares = squares[:, self._decays] * self._excess[orders] / np.where(moves, total, np.inf)[:, None]

        at_start = shares @ np.exp(-2 * lead_in / self._time_constant)
        on_average = shares @ remaining_share(lead_in, self._window, self._time_constant)
        too_large = np.maximum(at_start / _AUTO_AT_START, on_average / AUTO_LOSS)
        worst = int(too_large.argmax())
        if too_large[worst] <= _WARNING_FACTOR:
            return None
        return RingingChannel(channel=channels[worst].name, share=float(at_start[worst]))
