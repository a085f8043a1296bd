"""Aerodynamic admittances, as complex amplitudes against the reduced frequency fB/U. A lag has a negative phase."""

from collections.abc import Callable

import numpy as np
from scipy.special import j0, j1

from gustgpu.aero.derivatives import theodorsen
from gustgpu.arrays import Array, line_average

Admittance = Callable[[Array], Array]


def unit(reduced: Array) -> Array:
    return np.ones_like(reduced)


def sears(reduced: Array) -> Array:
    """A thin plate in a gust that is taken at mid-chord (Sears 1941)."""
    k = np.pi * reduced
    return (j0(k) - 1j * j1(k)) * theodorsen(k) + 1j * j1(k)


def liepmann(reduced: Array) -> Array:
    """An approximation to the size of Sears's function (Liepmann 1952)."""
    return (1 + 2 * np.pi**2 * reduced) ** -0.5


def davenport(reduced: Array, decay: float, form: str) -> Array:
    """An exponential coherence averaged over the width (Davenport 1962)."""
    return line_average(decay * reduced) ** (1.0 if form == "amplitude" else 0.5)
