"""Opens an ensemble lazily, showing only what its status vouches for."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from gustgpu.case.case import Case
from gustgpu.common.arrays import Array
from gustgpu.common.status import DONE, PENDING
from gustgpu.errors import InputError, warn
from gustgpu.store.folders import PathLike, local_path
from gustgpu.store.format import DECODING_ERRORS, essential, open_root, stored_case
from gustgpu.store.revision import revision_warnings
from gustgpu.store.writing import has_gaps, realization_axis


def open_ensemble(store: PathLike) -> xr.Dataset:
    """The ensemble as it stands at this moment, even while a run adds to it. Arrays are read when they are used."""
    path = local_path(store)
    ensemble = xr.open_dataset(str(path), engine=_Ensemble)
    with essential(path, "zarr.json"):
        notices = revision_warnings(ensemble.attrs, path)
    warn(notices)
    # Among the run's own warnings, they reach every summary and report.
    ensemble.attrs["warnings"] = [*notices, *ensemble.attrs["warnings"]]
    return ensemble


def open_case(store: PathLike) -> Case:
    """The case that an ensemble's store holds."""
    return stored_case(open_root(local_path(store), "ensemble"), local_path(store))


@contextmanager
def _recomputable(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except DECODING_ERRORS:
        raise InputError(
            f"{path}: a chunk of '{name}' is damaged or missing. Run the case into this store again to recompute it."
        ) from None


class _Vouched(BackendArray):
    def __init__(self, array: zarr.Array, status: Array, path: Path) -> None:
        self.array = array
        self.status = status
        self.path = path
        self.shape = (*status.shape, *array.shape[2:])
        self.dtype = array.dtype

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        # The array may have grown since its status was read.
        key = tuple(slice(*k.indices(n)) if isinstance(k, slice) else k for k, n in zip(key, self.shape, strict=True))
        status = np.asarray(self.status[key[:2]])
        with _recomputable(self.path, self.array.basename):
            values = np.array(self.array[key])
            if has_gaps(values, status):
                raise ValueError
        values[status != DONE if self.dtype.kind == "f" else status == PENDING] = self.array.fill_value
        return values


class _Ensemble(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        path = Path(filename_or_obj)
        root = open_root(path.absolute() if path.exists() else path, "ensemble")
        with essential(path, "an array's zarr.json"):
            arrays = dict(sorted(root.arrays()))
            axes = {name: array.metadata.to_dict()["dimension_names"] for name, array in arrays.items()}
            growing = [name for name in arrays if "realization" in axes[name]]  # type: ignore[operator]
            # An extension that was cut short leaves arrays of two lengths.
            length = min(arrays[name].shape[realization_axis(arrays[name])] for name in [*growing, "status"])
        with _recomputable(path, "status"):
            status = np.asarray(arrays["status"][:, :length])

        variables = {}
        for name, array in arrays.items():
            data: Any = {"status": status, "realization": np.arange(length)}.get(name)
            if data is None and name in growing:
                data = indexing.LazilyIndexedArray(_Vouched(array, status, path))
            elif data is None:
                with essential(path, name):
                    data = np.asarray(array[...])
                data = np.array(data.tolist(), str) if data.dtype.kind in "OT" else data
            variables[name] = xr.Variable(axes[name], data, dict(array.attrs))
        attributes = dict(root.attrs)
        coordinates = str(attributes.pop("coordinates")).split()
        return xr.Dataset(variables, attrs=attributes).set_coords(coordinates)
