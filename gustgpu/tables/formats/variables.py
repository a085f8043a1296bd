"""Tables among the variables of a MAT or NumPy file. Nothing is ever unpickled."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing, suggest, warn
from gustgpu.tables.formats.libraries import library
from gustgpu.tables.formats.mat_structure import check_mat_structure
from gustgpu.tables.headings import Headings
from gustgpu.tables.table import Grid, Layout

SUFFIXES = (".mat", ".npz", ".npy")
_MOST_COLUMNS = 200  # an array with more has a row for each of its columns

Variables = dict[str, Any]  # arrays, and a dictionary for each struct


def load_variables(path: Path, name: str) -> Variables | Array:
    """A plain .npy array has no names."""
    if path.suffix.lower() == ".mat":
        return _load_mat(path, name)
    saved = np.load(path, allow_pickle=False)
    if not isinstance(saved, np.ndarray):
        with saved:
            return {key: _plain(value) for key, value in saved.items()}
    return _plain(saved) if saved.dtype.names else saved


def _load_mat(path: Path, name: str) -> Variables:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque

    with path.open("rb") as file:
        check_mat_structure(file)
    try:
        saved = loadmat(path, simplify_cells=True)
    except NotImplementedError:
        with library("h5py", name).File(path) as root:
            saved = _from_hdf5(root)
    variables = {key: value for key, value in saved.items() if not key.startswith("__")}
    objects = [key for key, value in variables.items() if value is None or isinstance(value, MatlabOpaque)]
    if objects and len(objects) == len(variables):
        raise InputError(
            f"{name}: it holds a MATLAB table or object, which only MATLAB can read. "
            'Save table2struct(T, "ToScalar", true) instead, or use writetable.'
        )
    return {key: _plain(value) for key, value in variables.items() if key not in objects}


def _from_hdf5(item: Any) -> Any:
    """Version 7.3 reverses the axes, keeps text as UTF-16, and keeps cells as references. None for an object."""
    if hasattr(item, "keys"):
        return {key: _from_hdf5(member) for key, member in item.items() if not key.startswith("#")}
    if "MATLAB_object_decode" in item.attrs:
        return None
    if item.attrs.get("MATLAB_empty"):
        return np.zeros(0)
    if item.dtype == object:
        return [_from_hdf5(item.file[reference]) for reference in item[()].ravel()]
    if item.attrs.get("MATLAB_class") == b"char":
        return np.array(["".join(map(chr, row)) for row in item[()].T])
    return item[()].T


def _plain(value: Any) -> Any:
    """An array with no axes of length 1, or a dictionary of such. An array of structs becomes a struct of arrays."""
    if isinstance(value, dict):
        return {key: _plain(member) for key, member in value.items()}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1):
        return _stacked([_plain(item) for item in value])
    array = np.asarray(value)
    if array.dtype.names:
        return {key: _plain(array[key]) for key in array.dtype.names}
    return np.char.decode(array, "utf-8").squeeze() if array.dtype.kind == "S" else array.squeeze()


def _stacked(items: list[Any]) -> Any:
    if items and all(isinstance(item, dict) and item.keys() == items[0].keys() for item in items):
        return {key: _stacked([item[key] for item in items]) for key in items[0]}
    items = [np.array("") if np.size(item) == 0 else item for item in items]  # an empty cell
    if any(isinstance(item, dict) for item in items) or len({item.shape for item in items}) > 1:
        return np.full((len(items), 0), np.nan)  # ragged, so it fits no table
    return np.array(items).squeeze()


def structs(variables: Variables, prefix: str = "") -> Iterator[tuple[str, dict[str, Array]]]:
    """The top level, named "", and then each struct by its dotted name, with the arrays that it holds itself."""
    yield prefix.rstrip("."), {key: value for key, value in variables.items() if not isinstance(value, dict)}
    for key, value in variables.items():
        if isinstance(value, dict):
            yield from structs(value, f"{prefix}{key}.")


def grid_of(
    saved: Variables | Array, name: str, layout: Layout, *, struct: str | None, ids: Mapping[str, Array]
) -> Grid:
    """`struct` chooses among several. `ids` serve arrays of shapes that have none."""
    headings = Headings(layout)
    if isinstance(saved, dict):
        arrays = _table_among(saved, name, layout, headings=headings, struct=struct)
    else:
        arrays = _numbered_columns(saved, name, layout, ids)
    if layout.is_by_mode_and_node:
        arrays = _shapes_as_rows(arrays, name, headings, ids)
    rows = max((values.size for key, values in arrays.items() if headings.column(key)), default=1)
    misfits = [key for key, values in arrays.items() if not headings.column(key) and values.shape not in ((), (rows,))]
    grid = grid_of_columns({key: values for key, values in arrays.items() if key not in misfits}, name)
    return replace(grid, passed_over=tuple(misfits))


def grid_of_columns(columns: Mapping[str, Any], name: str) -> Grid:
    """A single value stands for a whole column."""
    headings = [str(column) for column in columns]
    arrays = [np.atleast_1d(np.asarray(columns[column])) for column in columns]
    rows = max((len(values) for values in arrays), default=0)
    for heading, values in zip(headings, arrays, strict=True):
        if values.ndim != 1 or len(values) not in (1, rows):
            raise InputError(f"{name}: column '{heading}' has shape {values.shape}. Give {rows} values, or one.")
    return Grid(
        headings=headings,
        columns=[np.broadcast_to(values, rows) for values in arrays],
        lines=np.arange(1, rows + 1),
    )


def spread_rows(modes: Array, nodes: Array, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """From arrays of (mode, node)."""
    ids = {"mode": np.repeat(modes, len(nodes)), "node": np.tile(nodes, len(modes))}
    return ids | {name: np.ravel(values) for name, values in arrays.items()}


def _table_among(saved: Variables, name: str, layout: Layout, headings: Headings, struct: str | None) -> dict[str, Any]:
    groups = dict(structs(saved))
    top = groups.pop("")
    wanted = set(layout.optional if layout.is_by_mode_and_node else layout.required)

    def with_ids(arrays: dict[str, Array]) -> dict[str, Array]:
        """A struct may share the ids that lie beside it."""
        held = {headings.column(key) for key in arrays}
        return {key: top[key] for key in top if headings.column(key) in set(layout.text) - held} | arrays

    def holds_table(arrays: dict[str, Array]) -> bool:
        known = {headings.column(key) for key in arrays} - {None}
        return bool(known & wanted) if layout.is_by_mode_and_node else bool(known) and wanted <= known

    if struct is not None and groups:
        if struct not in groups:
            raise InputError(f"{name}: there is no struct '{struct}'. {suggest(struct, groups)}")
        return with_ids(groups[struct])
    holders = [key for key, arrays in groups.items() if holds_table(with_ids(arrays))]
    if holds_table(top) or not groups:
        return top
    if len(holders) > 1:
        raise InputError(f'{name}: the structs {listing(holders)} all fit. Choose one, as sheet = "{holders[0]}".')
    nearest = max(groups, key=lambda key: sum(bool(headings.column(field)) for field in groups[key]))
    return with_ids(groups[holders[0] if holders else nearest])


def _numbered_columns(array: Array, name: str, layout: Layout, ids: Mapping[str, Array]) -> dict[str, Any]:
    """A plain array's columns have their numbers for headings."""
    if layout.is_by_mode_and_node and array.ndim == 3:
        components = _by_component(array, name, ids)
        if len(components) == len(layout.optional) and not layout.renamed:
            return dict(zip(layout.optional, components, strict=True))
    elif layout.is_by_mode_and_node and array.ndim == 2 and "node" not in layout.renamed:
        components = array[None]
    elif array.ndim in (1, 2):
        rows = array[:, None] if array.ndim == 1 else array
        components = rows if rows.shape[1] > _MOST_COLUMNS else rows.T
    else:
        raise InputError(f"{name}: an array of shape {array.shape} is not a table. Save one of (row, column).")
    if not layout.renamed:
        names = layout.optional[1:4] if layout.is_by_mode_and_node else layout.required or ("u", "v", "w")
        example = ", ".join(f"{column} = {number}" for number, column in enumerate(names[: len(components)], 1))
        raise InputError(
            f"{name}: this array has shape {array.shape}, and no names. Say what its columns hold, by their "
            f"numbers: columns = {{ {example} }} in a case, or --column for a record."
        )
    return {str(number): values for number, values in enumerate(components, 1)}


def _by_component(array: Array, name: str, ids: Mapping[str, Array]) -> Array:
    """(component, mode, node), from those axes in any order that their lengths can tell."""
    modes = _ids_from_tables(ids, "mode", name)
    nodes = _ids_from_tables(ids, "node", name)
    orders = [
        order
        for order in ((2, 0, 1), *permutations(range(3)))
        if (array.shape[order[1]], array.shape[order[2]]) == (len(modes), len(nodes))
    ]
    if not orders:
        raise InputError(
            f"{name}: this array has shape {array.shape}, and the tables have {len(modes)} modes and {len(nodes)} "
            "nodes. Give (mode, node, component), in the order of those tables."
        )
    chosen = array.transpose(orders[0])
    if any(not np.array_equal(array.transpose(order), chosen) for order in orders[1:]):
        raise InputError(
            f"{name}: the shape {array.shape} does not tell which axis is the modes', the nodes' and the "
            "components'. Save rows of mode, node and components, or an .npz file with an array for each component."
        )
    return chosen


def _ids_from_tables(ids: Mapping[str, Array], column: str, name: str) -> Array:
    if column not in ids:
        raise InputError(f"{name}: it has no ids of its {column}s, so it needs a sound table of {column}s. Give one.")
    return ids[column]


def _shapes_as_rows(arrays: dict[str, Any], name: str, headings: Headings, ids: Mapping[str, Array]) -> dict[str, Any]:
    """Spreads arrays of (mode, node), or of (node, mode), into rows."""
    columns = {key: headings.column(key) for key in arrays}
    shapes = [arrays[key] for key, column in columns.items() if column not in (None, "mode", "node")]
    in_file = {column: arrays[key] for key, column in columns.items() if column in ("mode", "node")}
    if not shapes or (len(in_file) == 2 and all(values.ndim < 2 for values in shapes)):
        return arrays
    modes, nodes = (_ids_of(in_file, ids, column, name) for column in ("mode", "node"))
    size = (len(modes), len(nodes))
    spread = {}
    for key, values in arrays.items():
        if values.shape == size or (1 in size and values.shape == np.empty(size).squeeze().shape):
            spread[key] = values
        elif values.shape == size[::-1]:
            spread[key] = values.T
        elif columns[key] not in (None, "mode", "node"):
            raise InputError(f"{name}: '{key}' has shape {values.shape}. Give (modes, nodes) = {size}, or the reverse.")
    if size[0] == size[1] and any(not np.array_equal(values, values.T) for values in shapes):
        warn(
            [
                f"{name}: there are as many modes as nodes, so each row of its arrays is taken as a mode. If each "
                "column is one, transpose them. A table with a row for each mode and node leaves no doubt."
            ]
        )
    return spread_rows(modes, nodes, {key: spread[key] for key in spread if columns[key] not in ("mode", "node")})


def _ids_of(in_file: Mapping[str, Array], ids: Mapping[str, Array], column: str, name: str) -> Array:
    if column not in in_file:
        return _ids_from_tables(ids, column, name)
    values = np.atleast_1d(in_file[column])
    is_repeated = values.ndim == 2 and (values == values[:1]).all()  # each struct of an array has its own copy
    return values[0] if is_repeated else values.ravel()
