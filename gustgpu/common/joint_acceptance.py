"""The joint acceptance of a uniform line, which both a strip's gusts and an admittance need."""

import numpy as np

from gustgpu.common.arrays import Array


def line_average(x: Array) -> Array:
    """The mean of exp(−x·|s − t|) over the unit square: 2(x − 1 + e^−x)/x² (Davenport 1962)."""
    x = np.asarray(x, float)
    safe = np.maximum(x, 1e-4)
    return np.where(x < 1e-4, 1 - x / 3, 2 * (safe + np.expm1(-safe)) / safe**2)
