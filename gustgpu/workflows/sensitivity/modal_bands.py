"""Bands of frequency around the resonances, and the variance that a response has in each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft, rfftfreq
from scipy.interpolate import PchipInterpolator

from gustgpu.common.arrays import Array

_TOGETHER = 1.1  # modes within this ratio of frequency share a band
_REACH = np.sqrt(2)  # half an octave


@dataclass(frozen=True)
class Band:
    label: str  # "mode 3", or "modes 3, 4"
    low: float
    high: float


def modal_bands(ids: Array, frequency: Array, highest: float) -> list[Band]:
    """A band reaches half an octave each way, or to the geometric mean with the next mode. No two overlap."""
    groups: list[list[int]] = []
    for mode in np.argsort(frequency, kind="stable").tolist():
        if groups and frequency[mode] < _TOGETHER * frequency[groups[-1][0]]:
            groups[-1].append(mode)
        else:
            groups.append([mode])
    lowest_modes = frequency[[group[0] for group in groups]]
    highest_modes = frequency[[group[-1] for group in groups]]
    borders = np.sqrt(highest_modes[:-1] * lowest_modes[1:])
    lows = np.maximum(lowest_modes / _REACH, np.append(0, borders))
    highs = np.minimum(highest_modes * _REACH, np.append(borders, np.inf)).clip(max=highest)
    return [
        Band(label=f"mode{'s' if len(group) > 1 else ''} {', '.join(ids[group])}", low=low, high=high)
        for group, low, high in zip(groups, lows.tolist(), highs.tolist(), strict=True)
        if low < high
    ]


def variance_of_spectra(frequency: Array, psd: Array, bands: Sequence[Band]) -> Array:
    """From (..., frequency) to (..., band)."""
    below = PchipInterpolator(frequency, psd, axis=-1).antiderivative()
    return below([band.high for band in bands]) - below([band.low for band in bands])


def variance_of_histories(histories: Array, dt: float, bands: Sequence[Band]) -> Array:
    """From (..., step) to (..., band), by Parseval's theorem."""
    steps = histories.shape[-1]
    frequency = rfftfreq(steps, dt)[:, None]
    inside = (frequency >= [band.low for band in bands]) & (frequency < [band.high for band in bands])
    return 2 * np.abs(rfft(histories.astype(float)) / steps) ** 2 @ inside
