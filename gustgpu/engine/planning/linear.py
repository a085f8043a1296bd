"""Plans the direct synthesis of a linear response: the modes' own cross-spectra are factored, and no wind is made."""

from collections.abc import Sequence

import numpy as np

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.analysis.response_spectrum import ResponseSpectrum
from gustgpu.case.builders.channels import Channel
from gustgpu.common.arrays import Array, round_up
from gustgpu.engine.planning.outputs import plan_outputs
from gustgpu.engine.planning.wind import bin_weights, fast_period, make_stream
from gustgpu.engine.plans import SERIES_TILE, LinearPlan, padded_bins

_CELL = 0.08  # of the distance to the nearest pole
_JITTER = 1e-11


def linear_period(model: AeroelasticModel) -> int:
    return fast_period(model.analysis.steps, model.linear_memory, model.analysis.dt)


def plan_linear(model: AeroelasticModel, channels: Sequence[Channel], kept: Sequence[int]) -> LinearPlan:
    analysis, spectrum, period = model.analysis, ResponseSpectrum(model), linear_period(model)
    rows, order, shapes = _choose_series(channels)
    step, modes = 1 / (period * analysis.dt), rows.shape[1]
    edges = [0]
    while edges[-1] <= period // 2:
        edges.append(
            min(period // 2 + 1, edges[-1] + max(1, int(_CELL * spectrum.resolution(edges[-1] * step) / step)))
        )
    centres = (np.array(edges[:-1]) + edges[1:] - 1) / 2 * step

    # The factor is lower triangular, so a series needs the noise only up to its last mode.
    reach = ((rows != 0) * np.arange(1, modes + 1)).max(axis=1)
    lengths = np.pad(reach, (0, -len(rows) % SERIES_TILE)).reshape(-1, SERIES_TILE).max(axis=1)
    packed = np.arange(modes) < lengths[:, None]
    turned = np.zeros((round_up(len(rows), SERIES_TILE), modes), complex)
    turned[: len(rows)] = rows * 1j ** order[:, None]
    factor = np.empty((len(centres), lengths.sum(), SERIES_TILE), np.complex64)
    for block, _, response in spectrum.blocks(centres):
        for cell, matrix in enumerate(response, block.start):
            if model.period_is_short and spectrum.resolution(centres[cell]) < 8 * step:
                matrix = _bin_average(spectrum, centres[cell], step)
            factor[cell] = (turned @ _cholesky(matrix)).reshape(-1, SERIES_TILE, modes).swapaxes(1, 2)[packed]

    bins = np.arange(padded_bins(period))
    scale = np.sqrt(bin_weights(period, analysis.dt)) * (2 * np.pi * step * bins) ** np.arange(3)[:, None]
    return LinearPlan(
        plan_outputs(model, channels, kept, shapes),
        make_stream(analysis, model.scenario),
        period,
        modes,
        order.astype(np.int32),
        np.append(0, np.cumsum(lengths)).astype(np.int32),
        np.searchsorted(edges[1:-1], bins, "right").astype(np.int32),
        factor.view(np.float32),
        scale.astype(np.float32),
        spectrum.forces.error,
        max(model.repairs.values(), default=0.0),
    )


def _choose_series(channels: Sequence[Channel]) -> tuple[Array, Array, Array]:
    """For each order of derivative, the modes or the channels themselves, whichever are fewer.

    Returns each series' modal shape and order, and each channel's share of each series.
    """
    shapes, orders = np.array([c.shape for c in channels]), np.array([c.order for c in channels])
    rows, order, shares = [], [], []
    for own in np.unique(orders):
        chosen = orders == own
        direct = chosen.sum() <= shapes.shape[1]
        rows.append(shapes[chosen] if direct else np.eye(shapes.shape[1]))
        shares.append(np.eye(len(channels))[:, chosen] if direct else shapes * chosen[:, None])
        order += [own] * len(rows[-1])
    return np.vstack(rows), np.array(order), np.hstack(shares)


def _bin_average(spectrum: ResponseSpectrum, centre: float, step: float) -> Array:
    """Keeps the variance of a peak that is narrower than a bin."""
    frequency, weights = spectrum.resolution.simpson(
        max(0, centre - step / 2), min(spectrum.nyquist, centre + step / 2)
    )
    parts = [np.tensordot(weights[block], response, 1) for block, _, response in spectrum.blocks(frequency)]
    return np.sum(parts, axis=0) / weights.sum()


def _cholesky(matrix: Array) -> Array:
    """The matrix is singular where there are fewer gusts than modes."""
    size = np.sqrt(np.abs(np.diag(matrix)))
    unit = matrix / np.maximum(np.outer(size, size), 1e-300) + _JITTER * np.eye(len(size))
    try:
        return size[:, None] * np.linalg.cholesky(unit)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(unit)
        return size[:, None] * np.linalg.cholesky((vectors * np.maximum(values, _JITTER)) @ vectors.conj().T)
