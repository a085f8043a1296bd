"""Each mode's response by itself: a background and a resonant part (Davenport 1962; Larose 1997, I-A)."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from gustgpu.analysis.force_spectrum import ForceSpectrum
from gustgpu.arrays import Array

_TINY = 1e-300
_LEAST_DAMPING = 1e-5


@dataclass(frozen=True)
class ModalVariance:
    frequency: Array  # in wind
    background: Array  # (order of time derivative, mode)
    resonant: Array


def rough_modal_variance(forces: ForceSpectrum) -> ModalVariance:
    """Good to some per cent, and quick: enough to tell which modes matter."""
    modes = forces.system.exposure.modes
    stiffness, damping = (np.diag(matrix) for matrix in forces.system.matrices())
    omega = np.sqrt(np.maximum(stiffness, 0.01 * modes.stiffness))
    ratio, own = np.maximum(np.abs(damping) / (2 * omega), _LEAST_DAMPING), omega / (2 * np.pi)

    slowest = max((component.memory for component in forces.turbulence), default=1.0)
    low, high = np.log([min(0.02 / slowest, own.min() / 2), 2 * own.max()])
    knots = np.linspace(low, high, 2 + int(high - low))
    log_spectrum = PchipInterpolator(knots, [np.log(np.abs(np.diag(forces(f))) + _TINY) for f in np.exp(knots)])

    logs, orders = np.linspace(low, high, 200), np.arange(3)[:, None]
    below = np.exp(log_spectrum(logs) + logs[:, None]) * (np.exp(logs)[:, None] < own)
    background = (2 * np.pi * np.exp(logs)) ** (2 * orders) @ below * (logs[1] - logs[0])
    resonant = omega ** (2 * orders) * np.pi * own * np.exp(np.diag(log_spectrum(np.log(own)))) / (4 * ratio)
    return ModalVariance(own, background / omega**4, resonant / omega**4)
