"""Expected peaks of a stationary Gaussian process, in standard deviations above its mean."""

import numpy as np

from gustgpu.arrays import Array


def davenport_peak_factor(crossings: Array) -> Array:
    """From the expected number of upcrossings of the mean (Davenport 1964).

    Below 1.33 crossings the formula would rise again, so it is held at its least value.
    """
    root = np.sqrt(2 * np.log(np.maximum(crossings, np.exp(np.euler_gamma / 2))))
    return root + np.euler_gamma / root
