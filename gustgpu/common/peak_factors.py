"""Expected peaks of a stationary Gaussian process, in standard deviations above its mean."""

import numpy as np

from gustgpu.common.arrays import Array


def davenport_peak_factor(crossings: Array) -> Array:
    """From the expected number of upcrossings of the mean (Davenport 1964).

    Below 1.33 crossings the formula would rise again, so it is held at its least value.
    """
    root = np.sqrt(2 * np.log(np.maximum(crossings, np.exp(np.euler_gamma / 2))))
    return root + np.euler_gamma / root


def vanmarcke_peak_factor(crossings: Array, bandwidth: Array) -> Array:
    """A narrow band crosses a level in clumps, which lowers its peak (Vanmarcke 1975)."""
    level = (np.arange(400) + 0.5) * 0.025
    above = np.exp(-(level**2) / 2)
    clumping = -np.expm1(-np.sqrt(2 * np.pi) * np.multiply.outer(bandwidth**1.2, level)) / (1 - above)
    return -np.expm1(-np.asarray(crossings)[..., None] * above * clumping).sum(axis=-1) * 0.025
