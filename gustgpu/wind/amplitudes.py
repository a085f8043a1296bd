"""The root of a spectrum at thousands of evenly spaced bins, from its values at a few hundred."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from gustgpu.common.arrays import Array

_NODES = 5  # of a stretch; the polynomial through them is checked between them
_STRETCH = 0.25  # its width, over its first bin
_LEAST_STRETCH = 32  # bins
_MOST_ERROR = 2e-5  # of an amplitude
_PLACES = (1 - np.cos(np.pi * np.arange(2 * _NODES - 1) / (2 * _NODES - 2))) / 2  # nodes and checks, in turn
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_PLACES[::2]))


def root_spectrum(spectrum: Callable[[Array], Array], step: float, bins: int) -> Array:
    """√spectrum at the bins, `step` Hz apart: (bin, point) in float32. Near a kink, each bin is found itself."""
    edges = [min(bins, round(_LEAST_STRETCH / _STRETCH))]
    while edges[-1] < bins:
        edges.append(min(bins, round(edges[-1] * (1 + _STRETCH))))
    places = np.array([low + (high - low) * _PLACES for low, high in pairwise(edges)])
    known = np.sqrt(spectrum(step * np.append(np.arange(edges[0]), places)))

    roots = np.empty((bins, known.shape[1]), np.float32)
    roots[: edges[0]] = known[: edges[0]]
    by_stretch = known[edges[0] :].reshape(len(places), len(_PLACES), known.shape[1])
    for (low, high), values in zip(pairwise(edges), by_stretch, strict=True):
        nodes = values[::2]
        checks = values[1::2]
        if (np.abs(_shares(_PLACES[1::2]) @ nodes - checks) <= _MOST_ERROR * checks).all():
            shares = _shares(np.arange(high - low) / (high - low))
            np.matmul(shares.astype(np.float32), nodes.astype(np.float32), out=roots[low:high])
        else:
            roots[low:high] = np.sqrt(spectrum(step * np.arange(low, high)))
    return roots


def _shares(places: Array) -> Array:
    return np.vander(places, _NODES) @ _TO_POLYNOMIAL
