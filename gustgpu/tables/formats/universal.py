"""Tables in a Universal file: nodes from the datasets 15 and 2411, and modes and shapes from 55 and 2414."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, warn
from gustgpu.structure.model import DOFS
from gustgpu.tables.formats.libraries import library
from gustgpu.tables.formats.variables import grid_of_columns
from gustgpu.tables.table import Grid, Layout, ModelUnits

UNIVERSAL_SUFFIXES = (".uff", ".unv")
_UNITS = 164
_FRAMES = 2420
_OLDER_FRAMES = 18
_NODES = 2411
_OLDER_NODES = 15
_RESULTS = 2414
_OLDER_RESULTS = 55
_NORMAL_MODE = 2
_DISPLACEMENT = 8
_CARTESIAN = 0
_GLOBAL_LABELS = (0, 1)  # what programs write when they define no system
_PADDED_DELIMITER = re.compile(rb"(?m)^    -1[ \t]+(?=\r?$)")

Dataset = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class _Frame:
    axes: Array  # a row for each of its own axes, in the global ones
    origin: Array

    @property
    def is_turned(self) -> bool:
        return not np.allclose(self.axes, np.eye(3), atol=1e-9)


_GLOBAL = _Frame(axes=np.eye(3), origin=np.zeros(3))


@dataclass(frozen=True, kw_only=True)
class _Mode:
    number: int
    frequency: float
    modal_mass: float
    damping: float
    nodes: Array
    shape: Array  # (node, 3 or 6)
    dataset: int


def read_universal(path: Path, name: str, layout: Layout) -> Grid:
    datasets = _datasets(path, name)
    model_units = _model_units(datasets, name)
    metres = model_units.metres if model_units else 1.0
    modes = list(_modes(datasets))
    if "x" in layout.required:
        columns = _node_columns(datasets, name, metres, has_modes=bool(modes))
    elif not modes or any(np.iscomplexobj(mode.shape) for mode in modes):
        raise InputError(f"{name}: it holds no real normal modes, in the datasets 55 or 2414. Export those.")
    elif layout.is_by_mode_and_node:
        columns = _shape_columns(modes, _node_axes(datasets, name), name, metres)
    else:
        columns = _mode_columns(modes)
    return replace(grid_of_columns(columns, name), model_units=model_units)


def _datasets(path: Path, name: str) -> list[Dataset]:
    """Only those that we use: pyuff prints the groups that it reads."""
    wanted = (_UNITS, _FRAMES, _OLDER_FRAMES, _NODES, _OLDER_NODES, _RESULTS, _OLDER_RESULTS)
    content, padded = _PADDED_DELIMITER.subn(b"    -1", path.read_bytes())
    with TemporaryDirectory() as folder:
        if padded:  # pyuff would not find these
            path = Path(folder) / path.name
            path.write_bytes(content)
        file = library("pyuff", name).UFF(str(path))
        return [file.read_sets(number) for number, kind in enumerate(file.get_set_types()) if kind in wanted]


def _of_type(datasets: list[Dataset], *kinds: int) -> list[Dataset]:
    return [dataset for dataset in datasets if dataset["type"] in kinds]


def _model_units(datasets: list[Dataset], name: str) -> ModelUnits | None:
    """A value over its factor is in SI. Programs that know no units write factors of 1, so those say nothing."""
    factors = {(dataset["length"], dataset["force"]) for dataset in _of_type(datasets, _UNITS)} or {(1, 1)}
    length, force = min(factors)
    if len(factors) > 1 or not (0 < length < np.inf and 0 < force < np.inf):
        raise InputError(f"{name}: its dataset 164 does not state one system of units. Export it again.")
    return None if (length, force) == (1, 1) else ModelUnits(metres=1 / length, kilograms=length / force)


def _defined_frames(datasets: list[Dataset]) -> dict[int, _Frame | None]:
    """By label. None for one that we cannot follow."""
    frames: dict[int, _Frame | None] = {}
    for dataset in _of_type(datasets, _OLDER_FRAMES):
        for number, label in enumerate(dataset["cs_num"]):
            origin = dataset["ref_o"][number]
            x = dataset["x_point"][number] - origin
            y = np.cross(dataset["xz_point"][number] - origin, x)
            axes = np.array([x, y, np.cross(x, y)])
            is_plain = dataset["cs_type"][number] == _CARTESIAN and dataset["ref_cs_num"][number] == 0 and y.any()
            frames[int(label)] = (
                _Frame(axes=axes / np.linalg.norm(axes, axis=1, keepdims=True), origin=origin) if is_plain else None
            )
    for dataset in _of_type(datasets, _FRAMES):
        for label, kind, matrix in zip(
            dataset["CS_sys_labels"], dataset["CS_types"], dataset["CS_matrices"], strict=True
        ):
            is_plain = kind == _CARTESIAN and np.allclose(matrix[:3] @ matrix[:3].T, np.eye(3), atol=1e-3)
            frames[label] = _Frame(axes=matrix[:3], origin=matrix[3]) if is_plain else None
    return frames


def _frames_of(labels: Array, datasets: list[Dataset], name: str) -> list[_Frame]:
    defined = _defined_frames(datasets)
    used = np.unique(labels).astype(int).tolist()
    frames = {}
    for label in used:
        if label not in defined and label != 0 and len(used) > 1:
            raise InputError(
                f"{name}: its nodes use several coordinate systems, and it does not define number {label}. "
                "Export them all in the global one."
            )
        if label not in defined and label not in _GLOBAL_LABELS:
            warn([f"{name}: its coordinate system {label} is not defined, and is taken as the global one. Check that."])
        if (frame := defined.get(label, _GLOBAL)) is None:
            raise InputError(
                f"{name}: its coordinate system {label} is not a Cartesian one given in global axes. "
                "Export the nodes in the global system."
            )
        frames[label] = frame
    return [frames[label] for label in labels.astype(int).tolist()]


def _node_axes(datasets: list[Dataset], name: str) -> dict[int, Array]:
    """Of each node whose displacements are in turned axes."""
    geometry = _of_type(datasets, _NODES, _OLDER_NODES)
    nodes = np.concatenate([[], *(dataset["node_nums"] for dataset in geometry)])
    labels = np.concatenate([[], *(dataset["disp_cs"] for dataset in geometry)])
    frames = _frames_of(labels, datasets, name)
    turned = {id(frame) for frame in {id(frame): frame for frame in frames}.values() if frame.is_turned}
    return {int(node): frame.axes for node, frame in zip(nodes, frames, strict=True) if id(frame) in turned}


def _node_columns(datasets: list[Dataset], name: str, metres: float, *, has_modes: bool) -> dict[str, Any]:
    geometry = _of_type(datasets, _NODES, _OLDER_NODES)
    if not geometry:
        raise InputError(f"{name}: it holds no nodes, in the datasets 15 or 2411. Export those.")
    if not has_modes and _node_axes(datasets, name):
        warn(
            [
                f"{name}: its nodes have displacement axes of their own, and shapes from another file are taken in "
                "the global axes. If they are in the nodes' axes, export nodes and shapes into one file."
            ]
        )
    position = metres * np.vstack([_positions(dataset, datasets, name) for dataset in geometry])
    ids = np.concatenate([dataset["node_nums"] for dataset in geometry])
    return {"node": ids} | dict(zip("xyz", position.T, strict=True))


def _positions(geometry: Dataset, datasets: list[Dataset], name: str) -> Array:
    """Dataset 15 has them in each node's own system, and 2411 in the part's."""
    written = np.column_stack([geometry[axis] for axis in "xyz"])
    frames = _frames_of(np.asarray(geometry["def_cs"]), datasets, name)
    moved = np.array([point @ frame.axes + frame.origin for point, frame in zip(written, frames, strict=True)])
    if geometry["type"] == _OLDER_NODES:
        return moved
    if not np.allclose(moved, written):
        warn(
            [
                f"{name}: its nodes name a local export system. Their coordinates are taken as global, as dataset "
                "2411 prescribes, but some programs write local ones. Check them."
            ]
        )
    return written


def _modes(datasets: list[Dataset]) -> Iterator[_Mode]:
    for dataset in _of_type(datasets, _RESULTS, _OLDER_RESULTS):
        if dataset["analysis_type"] != _NORMAL_MODE:
            continue
        if dataset["type"] == _OLDER_RESULTS:
            yield _Mode(
                number=dataset["mode_n"],
                frequency=dataset["freq"],
                modal_mass=dataset["modal_m"],
                damping=dataset["modal_damp_vis"],
                nodes=dataset["node_nums"],
                shape=np.column_stack([dataset[f"r{n}"] for n in range(1, 7) if f"r{n}" in dataset]),
                dataset=_OLDER_RESULTS,
            )
        elif dataset["result_type"] == _DISPLACEMENT:
            yield _Mode(
                number=dataset["record10_field6"],
                frequency=dataset["record12_field2"],
                modal_mass=dataset["record12_field4"],
                damping=dataset["record12_field5"],
                nodes=dataset["node_nums"],
                shape=np.array(dataset["data_at_node"]),
                dataset=_RESULTS,
            )


def _mode_columns(modes: list[_Mode]) -> dict[str, Any]:
    columns: dict[str, Any] = {"mode": [mode.number for mode in modes], "frequency": [mode.frequency for mode in modes]}
    for column in ("modal_mass", "damping"):
        values = [getattr(mode, column) for mode in modes]
        if any(values):  # a zero means that it was not written
            columns[column] = values
    return columns


def _shape_columns(modes: list[_Mode], node_axes: dict[int, Array], name: str, metres: float) -> dict[str, Any]:
    nodes = np.concatenate([mode.nodes for mode in modes])
    shapes = np.vstack([mode.shape for mode in modes])
    if node_axes and any(mode.dataset == _RESULTS for mode in modes):
        raise InputError(
            f"{name}: its nodes have displacement axes of their own, and dataset 2414 does not say whether the "
            "shapes are in those. Export the model with every node in the global system."
        )
    if node_axes:
        axes = np.array([node_axes.get(int(node), _GLOBAL.axes) for node in nodes])
        shapes = (shapes.reshape(len(nodes), -1, 3) @ axes).reshape(shapes.shape)
    shapes[:, :3] *= metres
    ids = {"mode": np.repeat([mode.number for mode in modes], [len(mode.nodes) for mode in modes]), "node": nodes}
    return ids | dict(zip(DOFS, shapes.T, strict=False))
