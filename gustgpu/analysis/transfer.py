"""Inverts the modes' impedance at many frequencies."""

import numpy as np

from gustgpu.common.arrays import Array

_SMALLEST_HALVED = 17  # modes
_MOST_RESIDUAL = 1e-4


def invert(impedance: Array) -> Array:
    """(frequency, mode, mode). Single precision is used wherever it passes a check of its residual."""
    if impedance.dtype != np.complex64:
        return np.linalg.inv(impedance)
    probe = np.cos(np.arange(impedance.shape[1], dtype=np.float32) ** 2).astype(np.complex64)
    try:
        transfer = _by_halves(impedance)
    except np.linalg.LinAlgError:
        return np.linalg.inv(impedance)
    residual = (transfer @ (impedance @ probe)[..., None])[..., 0] - probe
    is_poor = ~(np.abs(residual).max(axis=1) < _MOST_RESIDUAL)
    transfer[is_poor] = np.linalg.inv(impedance[is_poor])
    return transfer


def _by_halves(matrix: Array) -> Array:
    """By Schur's complement (Banachiewicz 1937). Its products are quicker than LAPACK's inverse, but nothing pivots."""
    size = matrix.shape[1]
    if size < _SMALLEST_HALVED:
        return np.linalg.inv(matrix)
    low = slice(size // 2)
    high = slice(size // 2, size)
    first = _by_halves(matrix[:, low, low])
    across = first @ matrix[:, low, high]
    back = matrix[:, high, low] @ first
    second = _by_halves(matrix[:, high, high] - matrix[:, high, low] @ across)

    inverse = np.empty_like(matrix)
    inverse[:, high, high] = second
    inverse[:, low, high] = across @ -second
    inverse[:, high, low] = -second @ back
    inverse[:, low, low] = first - inverse[:, low, high] @ back
    return inverse
