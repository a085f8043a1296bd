"""The wind that an ensemble was run through, if a user supplied it."""

from pathlib import Path

import numpy as np
import zarr

from gustgpu.common.arrays import Array
from gustgpu.store.contents import read_values
from gustgpu.store.damage import Damaged
from gustgpu.store.format import open_array
from gustgpu.store.layout import has_supplied_wind
from gustgpu.store.seal import SUPPLIED_WIND, Seal


def wind_array(path: Path, *, writable: bool = False) -> zarr.Array:
    """(scenario, record, (u, v, w), point, step)"""
    return open_array(path, SUPPLIED_WIND, Seal.read(path), writable=writable)


def stored_wind(path: Path, scenario: int, realizations: range) -> Array | None:
    """None for a store of random wind."""
    return read_wind(path, scenario, realizations) if has_supplied_wind(path) else None


def read_wind(path: Path, scenario: int, realizations: range) -> Array:
    """(realization, (u, v, w), point, step)"""
    gusts = read_values(path, wind_array(path), (scenario, slice(realizations.start, realizations.stop)))
    if np.isnan(gusts).any():
        raise Damaged(path, SUPPLIED_WIND)
    return gusts
