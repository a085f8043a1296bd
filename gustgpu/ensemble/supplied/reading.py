"""Reads wind histories that a user supplies into one form: metres and seconds, on named axes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gustgpu.case.case import Case
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing
from gustgpu.store.folders import PathLike
from gustgpu.store.format import kind_of
from gustgpu.store.results import open_result
from gustgpu.store.seal import TABLES
from gustgpu.tables import units
from gustgpu.tables.cells import are_stamps, identifier, stamp_seconds
from gustgpu.tables.formats.variables import load_variables, structs
from gustgpu.tables.names import all_spelled_as, spelled_as
from gustgpu.tables.reader import read_table
from gustgpu.tables.table import Layout
from gustgpu.wind.turbulence import COMPONENTS

_AXES = ("scenario", "realization", "point", "time")
_BESIDE = ("x", "y", "z", "mean_speed")
_SIZES = dict.fromkeys("xyz", units.LENGTH) | dict.fromkeys((*COMPONENTS, "mean_speed"), units.SPEED)


def open_wind(source: xr.Dataset | PathLike, case: Case) -> xr.Dataset:
    """u, v, w on (scenario, realization, point, time), with the case's scenarios.

    Its attribute `omissions` has warnings of what the source left out.
    """
    data = source if isinstance(source, xr.Dataset) else _read(Path(source), case)
    if "wind_time" in data.dims:
        data = data.drop_dims("time", errors="ignore").rename(wind_time="time")
    present = [name for name in COMPONENTS if name in data]
    if not present:
        raise InputError("--wind: there is no u, v or w. Give a wind store, or what `gustgpu export` writes.")
    for name in present:
        if not {"point", "time"} <= set(data[name].dims) <= set(_AXES):
            raise InputError(
                f"--wind: {name} is on the axes {listing(data[name].dims)}. Name them point and time, and perhaps "
                "realization."
            )
    data = data.set_coords([name for name in _BESIDE if name in data])[present]
    data = _with_ids(_in_si(data), case).assign_coords(time=_seconds(data))
    data = _of_scenarios(data, case)
    data = data.expand_dims([axis for axis in _AXES if axis not in data.dims])
    return xr.broadcast(data)[0].transpose(*_AXES)


def _of_scenarios(data: xr.Dataset, case: Case) -> xr.Dataset:
    labels = [scenario.label for scenario in case.scenarios]
    held = [str(label) for label in data.scenario.values.tolist()] if "scenario" in data.indexes else []
    if all(spelled_as(label, held) in held for label in labels):
        return data.isel(scenario=[held.index(spelled_as(label, held)) for label in labels])
    if data.sizes.get("scenario", 1) > 1 or len(labels) > 1:
        raise InputError(
            f"--wind: it does not hold the scenarios {listing(labels)}. Give the case one speed, or matching ones."
        )
    return data


def _seconds(data: xr.Dataset) -> Array:
    if "time" not in data.coords:
        raise InputError("--wind: its time axis has no values, so its step is not known. Give it times in seconds.")
    times = data.time.values
    if are_stamps(times):
        return stamp_seconds(times)
    unit = str(data.time.attrs.get("units", "")).partition(" since ")[0]
    size = units.TIME.get(units.canonical(unit) or "s")
    if size is None or times.dtype.kind not in "fiu":
        raise InputError(f"--wind: its time axis, such as {times[0]} {unit}, is not understood. Give times in seconds.")
    return size * (times - times[0]).astype(float)


def _in_si(data: xr.Dataset) -> xr.Dataset:
    for name in (name for name in _SIZES if name in data.variables):
        unit = str(data[name].attrs.get("units", ""))
        size = _SIZES[name].get(units.canonical(unit)) if units.canonical(unit) else 1.0
        if size is None:
            raise InputError(f"--wind: the unit '{unit}' of {name} does not fit. Use one of: {listing(_SIZES[name])}.")
        if size != 1:
            scaled = {name: size * data[name].variable}
            data = data.assign(scaled) if name in COMPONENTS else data.assign_coords(scaled)
    return data


def _with_ids(data: xr.Dataset, case: Case) -> xr.Dataset:
    """Spelled as the case's nodes are."""
    nodes = case.nodes.ids[case.nodes.loaded]
    given = [point.decode() if isinstance(point, bytes) else point for point in data.point.values.tolist()]
    ids = all_spelled_as(np.array([identifier(point) for point in given]), nodes)
    has_places = set("xyz") <= set(data.coords)
    if "point" not in data.coords and not has_places and ids.tolist() != nodes.tolist():
        raise InputError("--wind: its axis point has no ids. Give it those of the nodes, or give x, y and z.")
    distinct, counts = np.unique(ids, return_counts=True)
    if counts.max() > 1 and not has_places:
        raise InputError(f"--wind: it has the point {listing(distinct[counts > 1])} twice. Keep one record for each.")
    return data.assign_coords(point=ids)


def _read(path: Path, case: Case) -> xr.Dataset:
    ids = case.nodes.ids[case.nodes.loaded].tolist()
    if not path.exists():
        raise InputError(
            f"--wind: there is no {path}. Give a wind store, a table, or a folder with a table for each node."
        )
    if kind_of(path) in ("wind", "replay") or (path / TABLES).is_dir():
        return open_result(path, "replay" if kind_of(path) == "replay" else "wind")
    try:
        if (path / "zarr.json").exists():
            return xr.open_zarr(path, consolidated=False, decode_times=False, decode_timedelta=False)
        if path.suffix.lower() == ".nc":
            return xr.load_dataset(path, decode_times=False, decode_timedelta=False)
        if path.suffix.lower() in (".mat", ".npz") and (arrays := _arrays_by_point(path)):
            return _from_arrays(arrays, str(path))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"--wind: cannot read {path} ({error}). Export it again.") from None
    return _from_folder(path, ids) if path.is_dir() else _from_table(path, ids)


def _arrays_by_point(path: Path) -> dict[str, Array] | None:
    """None if the file has no u, v or w: it may hold a table's columns."""
    saved = load_variables(path, str(path))
    assert isinstance(saved, dict)
    groups = dict(structs(saved))
    holders = [key for key, arrays in groups.items() if any(name in arrays for name in COMPONENTS)]
    if len(holders) > 1 and "" not in holders:
        raise InputError(f"{path}: the structs {listing(holders)} all hold wind. Save one.")
    return groups[""] | groups[holders[0]] if holders else None


def _from_arrays(arrays: Mapping[str, Array], name: str) -> xr.Dataset:
    time = arrays.get("time", arrays.get("t"))
    points = arrays.get("point", arrays.get("node"))
    if time is None or (points is None and not set("xyz") <= set(arrays)):
        raise InputError(f"{name}: it needs the variables time, in seconds, and point, with the nodes' ids. Add them.")
    size = (np.size(arrays["x"] if points is None else points), time.size)
    fields = {}
    for component in (component for component in COMPONENTS if component in arrays):
        values = np.atleast_2d(arrays[component])
        if values.shape not in (size, size[::-1]):
            raise InputError(f"{name}: {component} has shape {values.shape}. Give (points, times) = {size}.")
        fields[component] = ("point", "time"), values if values.shape == size else values.T
    coordinates: dict[str, Any] = {"time": time.ravel()}
    if points is not None:
        coordinates["point"] = points.ravel()
    for key in (key for key in _BESIDE if key in arrays and arrays[key].size in (1, size[0])):
        coordinates[key] = "point", np.broadcast_to(arrays[key], size[0])
    return xr.Dataset(fields, coordinates)


def _from_folder(path: Path, ids: list[str]) -> xr.Dataset:
    names = all_spelled_as(np.array([f"{node}.csv" for node in ids]), [file.name for file in path.iterdir()])
    tables = [read_table(path / name, name, Layout(("t",), COMPONENTS, strict=True)) for name in names.tolist()]
    if other := [table.name for table in tables if not np.array_equal(table["t"], tables[0]["t"])]:
        raise InputError(f"{listing(other)}: the times differ from those of {tables[0].name}. Give all the same.")
    columns = {f"{node}.{name}": table[name] for node, table in zip(ids, tables, strict=True) for name in table.columns}
    return _from_columns(columns, tables[0]["t"], ids, str(path))


def _from_table(path: Path, ids: list[str]) -> xr.Dataset:
    layout = Layout(("t",), tuple(f"{node}.{name}" for node in ids for name in COMPONENTS), strict=True)
    table = read_table(path, str(path), layout)
    return _from_columns(table.columns, table["t"], ids, str(path))


def _from_columns(columns: Mapping[str, Array], time: Array, ids: list[str], name: str) -> xr.Dataset:
    if calm := [node for node in ids if not any(f"{node}.{gust}" in columns for gust in COMPONENTS)]:
        raise InputError(f"{name}: there is no wind for the nodes {listing(calm)}. Add columns such as {calm[0]}.u.")
    gusts = [gust for gust in COMPONENTS if any(f"{node}.{gust}" in columns for node in ids)]
    fields = {
        gust: (("point", "time"), np.array([columns.get(f"{node}.{gust}", 0 * time) for node in ids])) for gust in gusts
    }
    omissions = [
        f"{name}: the supplied wind has {gust} at some nodes, but none at {listing(lacking)}, where it is taken as 0. "
        "Add those columns."
        for gust in gusts
        if (lacking := [f"{node}.{gust}" for node in ids if f"{node}.{gust}" not in columns])
    ]
    return xr.Dataset(fields, {"point": ids, "time": time}, {"omissions": omissions})
