"""What all stores share: the format's version, checked chunks, and the case inside. See docs/store.md."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from gustgpu.case.archive import differences, restore_case, settings_text, tables_text
from gustgpu.case.case import Case
from gustgpu.errors import InputError, listing
from gustgpu.store.folders import is_free, staged
from gustgpu.version import __version__

FORMAT_VERSION = 1
DECODING_ERRORS = (ValueError, RuntimeError, IndexError)  # of a chunk that fails its checksum or is cut short
_TABLES = "provenance/tables"


def create_root(folder: Path, kind: str, case: Case, attributes: Mapping[str, Any]) -> zarr.Group:
    analysis = case.settings.analysis
    common = {
        "format_version": FORMAT_VERSION,
        "method_revision": case.method.revision,
        "kind": kind,
        "gustgpu_version": __version__,
        "title": case.settings.title,
        "duration": analysis.steps * analysis.dt,
        "dt": analysis.dt,
        "seed": analysis.seed,
        "case": settings_text(case),
    }
    if case.dt_error is not None:
        common["dt_error"] = case.dt_error
    root = zarr.create_group(folder, zarr_format=3, attributes={**attributes, **common})
    text = np.frombuffer(tables_text(case).encode(), np.uint8)
    add_array(root, _TABLES, ["byte"], shape=text.shape, dtype=text.dtype, chunks=text.shape)[:] = text
    return root


def add_array(
    root: zarr.Group,
    name: str,
    dimensions: Sequence[Any],
    shape: tuple[int, ...],
    dtype: Any,
    chunks: tuple[int, ...],
    **attributes: Any,
) -> zarr.Array:
    kind = np.dtype(dtype).kind
    return root.create_array(
        name,
        shape=shape,
        dtype=str if kind in "OUT" else dtype,
        chunks=tuple(max(1, size) for size in chunks),
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        fill_value=np.nan if kind == "f" else None,
        dimension_names=dimensions,
        attributes=attributes,
    )


def array_of(root: zarr.Group, name: str) -> zarr.Array:
    return cast(zarr.Array, root[name])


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


def kind_of(path: Path) -> str:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return str(json.loads((path / "zarr.json").read_bytes())["attributes"]["kind"])
    return ""


def open_root(path: Path, kind: str, *, writable: bool = False) -> zarr.Group:
    if not path.exists():
        raise InputError(f"{path}: there is no such store. Give the folder that -o named.")
    remedy = "It is left as it is: choose another name." if writable else f"Give a gustgpu {kind} store."
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        version = int(attributes["format_version"])
        stored_kind = attributes["kind"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: this exists, and is not a gustgpu store. {remedy}") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: this store has format {version}, from a later gustgpu. Upgrade gustgpu to open it.")
    if stored_kind != kind:
        raise InputError(f"{path}: this store holds {stored_kind} data, not {kind} data. {remedy}")
    with essential(path, "zarr.json"):
        return zarr.open_group(path, mode="r+" if writable else "r", use_consolidated=False)


@contextmanager
def essential(path: Path, part: str) -> Iterator[None]:
    """For reading what a run cannot compute again."""
    try:
        yield
    except InputError:
        raise
    except (*DECODING_ERRORS, KeyError, TypeError, OSError) as error:
        raise InputError(
            f"{path}: {part} is damaged ({error}). Restore it from a copy, or run the case into a new store."
        ) from None


def stored_case(root: zarr.Group, path: Path) -> Case:
    with essential(path, _TABLES):
        tables = np.asarray(array_of(root, _TABLES)[:]).tobytes().decode()
        return restore_case(str(root.attrs["case"]), tables, str(path))


def require_same_case(root: zarr.Group, path: Path, case: Case) -> None:
    if changed := differences(stored_case(root, path), case):
        raise InputError(
            f"{path}: this store holds another case, and is left as it is. It differs in {listing(changed)}. "
            "Undo the change, or choose another name."
        )


def earlier_result(path: Path, kind: str, case: Case) -> zarr.Group | None:
    """The store of this kind and case at `path`, or None if the place is free. Anything else is refused."""
    if is_free(path):
        return None
    root = open_root(path, kind, writable=True)
    require_same_case(root, path, case)
    return root


def save_dataset(dataset: xr.Dataset, path: Path, kind: str, case: Case, identity: Sequence[str] = ()) -> None:
    """Replaces only a store of the same kind and case, with the same attributes `identity`."""
    earlier = earlier_result(path, kind, case)
    for name in identity:
        if earlier is not None and earlier.attrs.get(name) != dataset.attrs[name]:
            raise InputError(
                f"{path}: this store holds {name} {earlier.attrs.get(name)}, and is left as it is. Choose another name."
            )
    with staged(path, replace=earlier is not None) as folder:
        add_dataset(create_root(folder, kind, case, dataset.attrs), dataset)
