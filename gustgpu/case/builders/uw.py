"""Builds the co-coherence of u and w at a point from the key `wind.uw`."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from gustgpu.case.builders.wind_at_nodes import WindAtNodes
from gustgpu.case.schema import wind as keys_of
from gustgpu.common.arrays import Array
from gustgpu.tables.table import Table
from gustgpu.wind import spectra
from gustgpu.wind.turbulence import Turbulence


class UwCoherence(Protocol):
    def __call__(self, f: Array, u: Turbulence, w: Turbulence, speed: float, height_time: Array) -> Array:
        """From frequencies (..., 1) to (..., point). `speed` is the scenario's, and `height_time` each point's z/U."""


def build_uw(at_nodes: WindAtNodes, tables: Mapping[str, Table]) -> UwCoherence | None:
    keys = at_nodes.wind.uw
    if keys is None:
        return None
    if isinstance(keys, keys_of.FrictionUw):
        return _of_friction(at_nodes.friction_ratio(keys.friction_ratio, "wind.uw"), spectra.UW_SPECTRA[keys.model])
    if isinstance(keys, keys_of.ConstantUw):
        return _of_correlation(keys.correlation)
    return _of_curve(*tables["wind.uw.file"].curve("frequency", "coherence"))


def _of_friction(friction_ratio: float, shape: spectra.Shape) -> UwCoherence:
    """The co-spectrum u*²·shape, over √(S_u·S_w)."""

    def coherence(f: Array, u: Turbulence, w: Turbulence, speed: float, height_time: Array) -> Array:
        size = np.sqrt(u.point_spectrum(f[..., 0]) * w.point_spectrum(f[..., 0]))
        return (friction_ratio * speed) ** 2 * shape(f, height_time) / np.maximum(size, 1e-100)

    return coherence


def _of_correlation(correlation: float) -> UwCoherence:
    """The same at all frequencies, and such that the histories have this correlation."""

    def coherence(f: Array, u: Turbulence, w: Turbulence, speed: float, height_time: Array) -> Array:
        return np.full(f.shape, correlation) / _overlap(u, w)

    return coherence


def _of_curve(frequencies: Array, values: Array) -> UwCoherence:
    def coherence(f: Array, u: Turbulence, w: Turbulence, speed: float, height_time: Array) -> Array:
        return np.interp(f, frequencies, values) * np.ones(len(u.sigma))

    return coherence


def _overlap(u: Turbulence, w: Turbulence) -> Array:
    """The correlation of u and w if they were fully coherent: below 1, because their spectra differ."""
    f = np.geomspace(1e-4 / u.time_scale.max(), 1e6 / w.time_scale.min(), 60)
    covariance = np.trapezoid(np.sqrt(u.point_spectrum(f) * w.point_spectrum(f)) * f[:, None], np.log(f), axis=0)
    return covariance / (u.sigma * w.sigma)
