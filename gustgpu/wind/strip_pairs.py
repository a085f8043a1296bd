"""Quadrature rules for the mean of exp(−f·distance/speed) over two straight strips."""

import numpy as np

from gustgpu.arrays import Array

_GRID_STEP = 0.15  # in ln(time); cubic interpolation of exp(−f·time) is then good to 2e-5


def _gauss(count: int) -> tuple[Array, Array]:
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def far_distances(start_a: Array, end_a: Array, start_b: Array, end_b: Array) -> tuple[Array, Array]:
    """Distances (pair, point) and their weights, for strips well apart: three Gauss points on each."""
    span_a, span_b = end_a - start_a, end_b - start_b
    points, weights = _gauss(3 if span_a.any() or span_b.any() else 1)
    gap = start_a - start_b
    distances = [np.linalg.norm(gap + s * span_a - t * span_b, axis=1) for s in points for t in points]
    return np.stack(distances, axis=1), np.outer(weights, weights).ravel()


def near_weights(start_a: Array, end_a: Array, start_b: Array, end_b: Array, speed: Array) -> tuple[Array, Array]:
    """Times shared by all pairs, and weights (pair, time), for strips that touch, overlap or run side by side.

    The integrand then has a ridge, which three Gauss points miss. The inner integral is split at
    the nearest point and graded toward it. Its many distances are gathered on one grid, so that a
    frequency costs one small matrix product.
    """
    if not len(speed):
        return np.zeros(0), np.zeros((0, 0))
    # The inner strip is the longer one, which holds the whole ridge.
    swap = (np.linalg.norm(end_a - start_a, axis=1) > np.linalg.norm(end_b - start_b, axis=1))[:, None]
    start_a, start_b = np.where(swap, start_b, start_a), np.where(swap, start_a, start_b)
    end_a, end_b = np.where(swap, end_b, end_a), np.where(swap, end_a, end_b)

    s, outer_weights = _gauss(14)
    u, inner_weights = _gauss(9)
    span = end_b - start_b
    length = np.linalg.norm(span, axis=1)[:, None]
    offset = (start_a - start_b)[:, None] + s[:, None] * (end_a - start_a)[:, None]
    along = np.einsum("psk,pk->ps", offset, span) / length
    aside_squared = np.maximum((offset**2).sum(axis=2) - along**2, 0)
    nearest = np.clip(along, 0, length)
    reach = np.stack([-nearest, length - nearest], axis=2)[..., None]
    distance = np.sqrt(aside_squared[..., None, None] + ((nearest - along)[..., None, None] + reach * u**2) ** 2)
    weights = outer_weights[:, None, None] * np.abs(reach) / length[..., None, None] * 2 * u * inner_weights

    times = np.maximum(distance, 1e-6 * length[..., None, None]).reshape(len(speed), -1) / speed[:, None]
    return _gather_on_grid(np.log(times), weights.reshape(times.shape))


def _gather_on_grid(log_times: Array, weights: Array) -> tuple[Array, Array]:
    origin = log_times.min() - 1.5 * _GRID_STEP
    position = (log_times - origin) / _GRID_STEP
    cell = position.astype(int)
    t = position - cell
    size = int(cell.max()) + 3
    flat = cell + size * np.arange(len(cell))[:, None]
    lagrange = {
        -1: -t * (t - 1) * (t - 2) / 6,
        0: (t + 1) * (t - 1) * (t - 2) / 2,
        1: -(t + 1) * t * (t - 2) / 2,
        2: (t + 1) * t * (t - 1) / 6,
    }
    gathered = np.zeros(size * len(cell))
    for shift, share in lagrange.items():
        gathered += np.bincount((flat + shift).ravel(), (weights * share).ravel(), len(gathered))
    return np.exp(origin + _GRID_STEP * np.arange(size)), gathered.reshape(-1, size)
