"""Stores that are written at once: of wind, of a replay, and of spectra."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from gustgpu.case.case import Case
from gustgpu.common.arrays import Array
from gustgpu.engine.statistics import STATISTICS
from gustgpu.errors import InputError
from gustgpu.store.contents import open_arrays, read_values, read_whole
from gustgpu.store.damage import Damaged
from gustgpu.store.folders import is_free, staged
from gustgpu.store.format import add_array, create_root, open_root, require_same_case, seal
from gustgpu.store.lazy import Key, as_dataset, lazily
from gustgpu.store.revision import Attributes
from gustgpu.wind.turbulence import COMPONENTS

_REQUIRED = {
    "wind": (*COMPONENTS, "mean_speed", "scenario", "realization", "point", "time"),
    "replay": ("response", "sigma", "channel", "time"),
}


def add_dataset(root: zarr.Group, dataset: xr.Dataset) -> None:
    """Arrays that are written at once. A large one has a chunk for each place on its first axis."""
    for name, variable in dataset.variables.items():
        chunks = (1, *variable.shape[1:]) if variable.ndim > 1 and variable.nbytes > 1e8 else variable.shape
        array = add_array(
            root, str(name), variable.dims, shape=variable.shape, dtype=variable.dtype, chunks=chunks, **variable.attrs
        )
        array[...] = variable.values
    # Where xarray looks for the coordinates that are not dimensions.
    root.attrs["coordinates"] = " ".join(str(name) for name in dataset.coords if name not in dataset.dims)


def earlier_result(path: Path, kind: str, case: Case) -> Attributes | None:
    """Of the store of this kind and case at `path`, or None if the place is free. Anything else is refused."""
    if is_free(path):
        return None
    attributes = open_root(path, kind, writable=True)
    require_same_case(path, attributes, case)
    return attributes


def save_dataset(dataset: xr.Dataset, path: Path, kind: str, case: Case, identity: Sequence[str] = ()) -> None:
    """Replaces only a store of the same kind and case, with the same attributes `identity`."""
    earlier = earlier_result(path, kind, case)
    for name in identity:
        if earlier is not None and earlier.get(name) != dataset.attrs[name]:
            raise InputError(
                f"{path}: this store holds {name} {earlier.get(name)}, and is left as it is. Choose another name."
            )
    with staged(path, replace=earlier is not None) as folder:
        add_dataset(create_root(folder, kind, case, dataset.attrs), dataset)
        seal(folder, case)


def open_result(path: Path, kind: str) -> xr.Dataset:
    """A store of wind or of a replay. A damaged chunk is an error once it is read."""
    attributes = open_root(path, kind)
    arrays = open_arrays(path, _REQUIRED[kind])
    statistics = {name: read_values(path, array) for name, array in arrays.items() if name in STATISTICS}
    blank = [name for name, values in statistics.items() if np.isnan(values).any()]
    if 0 < len(blank) < len(statistics):  # a realization that diverged has none
        raise Damaged(path, blank[0])

    data: dict[str, Any] = dict(statistics)
    for name, array in arrays.items():
        if name in COMPONENTS:
            data[name] = lazily(array.shape, array.dtype, partial(_read_wind, path.absolute(), array))
        elif name == "realization":
            data[name] = np.arange(array.shape[0])
        elif name not in data:
            data[name] = read_whole(path, array, attributes)
    return as_dataset(path, attributes, arrays, data)


def _read_wind(path: Path, array: zarr.Array, key: Key) -> Array:
    values = read_values(path, array, key)
    if np.isnan(values).any():
        raise Damaged(path, array.path)
    return values
