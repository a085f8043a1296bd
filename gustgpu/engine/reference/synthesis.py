"""One realization's histories, from its noise: the wind, or a linear response."""

from itertools import pairwise

import numpy as np
from scipy.fft import irfft

from gustgpu.common.arrays import Array
from gustgpu.engine.kernel_source import SHARED
from gustgpu.engine.plans import SERIES_TILE, LinearPlan, WindPlan, padded_bins
from gustgpu.engine.reference.philox import noise

_MODAL_NOISE = SHARED.constant("MODAL_NOISE")


def synthesise_wind(plan: WindPlan, realization: int) -> Array:
    """(series, step)"""
    bins = padded_bins(plan.period)
    spectra = np.zeros((plan.series, bins), complex)
    filters = plan.filters
    owners = np.repeat(np.arange(plan.points), np.diff(filters.start))
    for number, component in enumerate(plan.components):
        factor = component.factor
        gusts = noise(plan.stream, realization, component.index, points=plan.points, bins=bins)
        for interval, span in enumerate(factor.spans()):
            base, change = factor.knot_pair(interval)
            gusts[:, span] = base @ gusts[:, span] + factor.weight[span] * (change @ gusts[:, span])
        gusts *= component.amplitude.T
        mixed = plan.mix[:, number, :, None] * gusts[:, None]
        spectra[: plan.points * plan.series_per_point] += mixed.reshape(-1, bins)
        if len(owners):
            spectra[filters.target] += filters.gain.view(np.complex64)[..., number].T * gusts[owners]
    return irfft(spectra, plan.period, norm="forward")[..., : plan.steps]


def synthesise_linear(plan: LinearPlan, realization: int) -> Array:
    """(series, step)"""
    drawn = noise(plan.stream, realization, _MODAL_NOISE, points=plan.modes, bins=plan.table_bins)
    spectra = np.zeros((len(plan.tile_start) - 1, SERIES_TILE, plan.table_bins), complex)
    for tile, (start, end) in enumerate(pairwise(plan.tile_start)):
        spectra[tile] = np.einsum(
            "kmr,mk->rk", plan.factor.view(np.complex64)[plan.cell, start:end], drawn[: end - start]
        )
    spectra = spectra.reshape(-1, plan.table_bins)[: plan.series] * plan.scale[plan.order]
    return irfft(spectra, plan.period, norm="forward")[:, : plan.outputs.steps]
