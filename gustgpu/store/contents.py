"""A store's arrays, and reading that takes no missing chunk for its fill value."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from gustgpu.common.arrays import Array
from gustgpu.store.damage import Damaged, reading
from gustgpu.store.format import open_array, stored_case
from gustgpu.store.revision import Attributes
from gustgpu.store.seal import SUPPLIED_WIND, TABLES, Seal, array_folders

_MAY_BE_BLANK = ("node", "kind", "unit")  # of every channel, and then Zarr writes no chunk


def array_names(path: Path, sealed: Seal | None, required: tuple[str, ...] = ()) -> list[str]:
    """Those that the store has, or should have, without its provenance."""
    names = {*array_folders(path), *required, *(sealed.arrays if sealed else ())}
    return sorted(names - {TABLES, SUPPLIED_WIND})


def open_arrays(path: Path, required: tuple[str, ...] = (), *, writable: bool = False) -> dict[str, zarr.Array]:
    sealed = Seal.read(path)
    return {name: open_array(path, name, sealed, writable=writable) for name in array_names(path, sealed, required)}


def chunk_file(path: Path, array: zarr.Array, place: tuple[int, ...]) -> Path:
    """`place` gives the first axes, and the chunk is the first on the others."""
    return path / array.path / array.metadata.encode_chunk_key((*place, *[0] * (array.ndim - len(place))))


def written_chunks(path: Path, name: str, scenario: int) -> list[int]:
    """Their numbers along the realizations, rising."""
    with suppress(FileNotFoundError, NotADirectoryError):
        files = (path / name / "c" / str(scenario)).iterdir()
        return sorted(int(file.name) for file in files if file.name.isdecimal())
    return []


def read_values(path: Path, array: zarr.Array, selection: Any = Ellipsis) -> Array:
    with reading(path, array.path):
        values = np.array(array[selection])
    return np.array(values.tolist(), str) if values.dtype.kind in "OT" else values


def read_whole(path: Path, array: zarr.Array, attributes: Attributes) -> Array:
    """Of a small array that was written once."""
    values = read_values(path, array)
    if not all(chunk_file(path, array, place).exists() for place in np.ndindex(array.cdata_shape)):
        if array.path not in _MAY_BE_BLANK:
            raise Damaged(path, array.path)
        if any(getattr(channel, array.path) for channel in stored_case(path, attributes).channels):
            raise Damaged(path, array.path)
    return values
