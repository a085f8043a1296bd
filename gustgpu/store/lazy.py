"""Hands xarray a store's arrays, to be read when they are used."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr
import zarr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from gustgpu.common.arrays import Array
from gustgpu.store.damage import ROOT, reading
from gustgpu.store.format import axes_of
from gustgpu.store.revision import Attributes

Key = tuple[Any, ...]  # a whole number or a slice for each axis


class _Lazy(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Callable[[Key], Array]) -> None:
        self.shape = shape
        self.dtype = dtype
        self._read = read

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._within)

    def _within(self, key: Key) -> Array:
        """The stored array may be longer than it is shown."""
        sizes = zip(key, self.shape, strict=True)
        return self._read(tuple(slice(*k.indices(size)) if isinstance(k, slice) else k for k, size in sizes))


def lazily(shape: tuple[int, ...], dtype: Any, read: Callable[[Key], Array]) -> Any:
    return indexing.LazilyIndexedArray(_Lazy(shape, dtype, read))


class _Ready(BackendEntrypoint):
    """Going through `open_dataset` gives a dataset xarray's caching, and its copy on writing."""

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None, dataset: Any = None) -> xr.Dataset:
        return dataset


def as_dataset(
    path: Path, attributes: Attributes, arrays: Mapping[str, zarr.Array], data: Mapping[str, Any]
) -> xr.Dataset:
    with reading(path, ROOT):
        shown = dict(attributes)
        coordinates = str(shown.pop("coordinates")).split()
        variables = {name: xr.Variable(axes_of(array), data[name], dict(array.attrs)) for name, array in arrays.items()}
        dataset = xr.Dataset(variables, attrs=shown).set_coords(coordinates)
    return xr.open_dataset(str(path), engine=_Ready, dataset=dataset)
