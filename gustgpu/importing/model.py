"""Joins what the files say into one model, in SI and in the global axes with z up."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing
from gustgpu.importing.export import Export, Motion, as_ids
from gustgpu.structure.model import DOFS
from gustgpu.tables.formats.listings import ROUNDED
from gustgpu.tables.units import UNIT_SYSTEM_ADVICE, UnitSystem

_SAME_PLACE = 1e-4  # of the model's largest coordinate
_RIGID = 1e-3  # Hz. No bridge has so long a period
_Z_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])


@dataclass(frozen=True, kw_only=True)
class Model:
    nodes: Array
    position: Array  # (node, 3)
    modes: Array
    frequency: Array
    shapes: Array  # (mode, node, dof)
    has_rotations: Array  # (node,)
    masses: Array | None  # (node, 4): the mass, and the inertias about x, y and z
    has_all_masses: bool
    forces: pd.DataFrame  # a row for each (channel, kind, unit), and a column for each mode


class Sizes:
    """The size of each unit in SI: as its file states it, or else by the option."""

    def __init__(self, export: Export, option: UnitSystem | None) -> None:
        self.system = export.units or option

    def __call__(self, stated: float | None, of_system: str) -> float:
        if stated is not None:
            return stated
        if self.system is None:
            raise InputError(f"--units: the files do not state their units. {UNIT_SYSTEM_ADVICE}.")
        return getattr(self.system, of_system)


def assemble(export: Export, sizes: Sizes) -> Model:
    """It has the nodes that have a place and shapes, and the modes that have a frequency and a shape."""
    motions = [motion for motion in export.motions if len(motion.nodes)]
    if not any(len(points.nodes) for points in export.points):
        raise InputError("the files have no coordinates of nodes. Also give the model's input, or its list of nodes.")
    if not any(len(motion.dofs) for motion in motions):
        raise InputError("the files have no mode shapes. Have the program write the displacements of every mode.")
    position = _positions(export, sizes)
    nodes = pd.Index(position.index)
    modes = _modes(export, motions)
    shapes, is_listed = _shapes(export, motions, nodes, modes, sizes)
    kept = is_listed.any(axis=0)
    if not kept.any():
        raise InputError(
            f"the shapes are of nodes such as {as_ids(motions[0].nodes[:1])[0]}, and the coordinates of nodes such as "
            f"{nodes[0]}. Give the files of one model."
        )
    if not kept.all():
        shapes = shapes[:, kept]
    is_given = np.asarray(~np.isnan(shapes).all(axis=0))  # (node, dof)
    _require_every_mode(shapes, is_given, nodes[kept], modes, motions)
    absent = [dof for number, dof in enumerate(DOFS) if not is_given[:, number].any()]
    if absent and absent != list(DOFS[3:]):  # a member with no rotations at all has a warning of its own
        export.doubts.append(f"the files have no {listing(absent)}, so every mode has 0 there.")
    if export.has_plain_nodes and not export.axes and any(motion.is_local for motion in motions):
        export.doubts.append(
            "the program gives shapes in each node's own axes, which are taken as the global ones. If any node has "
            "others, give the program's own model in place of the table of nodes."
        )
    masses, has_all_masses = _masses(export, nodes[kept], sizes)
    return Model(
        nodes=nodes[kept].to_numpy(str),
        position=position.to_numpy()[kept],
        modes=modes.to_numpy(),
        frequency=np.array([export.frequency[mode] for mode in modes]),
        shapes=np.nan_to_num(shapes, copy=False),
        has_rotations=is_given[:, 3:].sum(axis=1) > 0,
        masses=masses,
        has_all_masses=has_all_masses,
        forces=_forces(export, modes, sizes),
    )


def with_z_up(model: Model) -> Model:
    """Of a model whose y points up."""
    shapes = (model.shapes.reshape(-1, 3) @ _Z_UP.T).reshape(model.shapes.shape)
    masses = None if model.masses is None else model.masses[:, [0, 1, 3, 2]]
    return replace(model, position=model.position @ _Z_UP.T, shapes=shapes, masses=masses)


def _rows(index: pd.Index, ids: Array) -> Array:
    """-1 for those that it lacks."""
    codes, distinct = pd.factorize(ids)
    return index.get_indexer(pd.Index(as_ids(distinct)))[codes]


def _positions(export: Export, sizes: Sizes) -> pd.DataFrame:
    parts = [pd.DataFrame(one.position * sizes(one.metres, "metres"), as_ids(one.nodes)) for one in export.points]
    every = pd.concat(parts)
    first = every[~every.index.duplicated()]
    distance = np.abs(every.to_numpy() - first.loc[every.index].to_numpy()).max(axis=1, initial=0)
    if len(moved := every.index[~(distance <= _SAME_PLACE * np.abs(every.to_numpy()).max(initial=0))]):
        files = listing(dict.fromkeys(one.file for one in export.points))
        raise InputError(f"{files}: node {moved[0]} is at two places, or at none. Give the files of one model.")
    return first


def _modes(export: Export, motions: list[Motion]) -> pd.Index:
    with_shapes = {int(mode) for motion in motions for mode in np.unique(motion.modes)}
    if lacking := sorted(with_shapes - export.frequency.keys()):
        raise InputError(f"the files have no frequency of mode {listing(lacking)}. Also give the table of the modes.")
    if unused := sorted(export.frequency.keys() - with_shapes):
        export.doubts.append(f"modes that have no shape are left out: {listing(unused)}. Export the shapes of all.")
    if rigid := sorted(mode for mode in with_shapes if not export.frequency[mode] > _RIGID):
        export.doubts.append(f"rigid-body modes are left out: {listing(rigid)}. Check the supports.")
    if len(rigid) == len(with_shapes):
        raise InputError("every mode is a rigid-body mode. Support the model, and solve it again.")
    return pd.Index(sorted(with_shapes.difference(rigid)))


def _shapes(
    export: Export, motions: list[Motion], nodes: pd.Index, modes: pd.Index, sizes: Sizes
) -> tuple[Array, Array]:
    """(mode, node, dof) with NaN where no file has a value, and (mode, node) of whether a file has the node."""
    shapes = np.full((len(modes), len(nodes), len(DOFS)), np.nan)
    is_listed = np.zeros(shapes.shape[:2], bool)
    axes = np.tile(np.eye(3), (len(nodes), 1, 1))
    turned = nodes.isin(list(export.axes))
    axes[turned] = np.reshape([export.axes[node] for node in nodes[turned]], (-1, 3, 3))
    unplaced: set[str] = set()
    for motion in (piece for whole in motions for piece in whole.pieces()):
        node = _rows(nodes, motion.nodes)
        mode = modes.get_indexer(pd.Index(motion.modes))
        unplaced.update(as_ids(motion.nodes[node < 0]).tolist())
        known = (node >= 0) & (mode >= 0)
        mode, node = mode[known], node[known]
        values = np.full((len(node), len(DOFS)), np.nan)
        values[:, list(motion.dofs)] = motion.values[known]
        values[:, :3] *= sizes(motion.metres, "metres")
        if motion.is_local and (own := turned[node]).any():
            values[own] = _in_global_axes(values[own], axes[node[own]], motion.file)
        earlier = shapes[mode, node]
        shapes[mode, node] = np.where(np.isnan(values), earlier, values)
        is_listed[mode, node] = True
        # A row may repeat one of an earlier file, or one of its own.
        differs = np.fmax(np.abs(earlier - values), np.abs(shapes[mode, node] - values))
        largest = np.nan_to_num(np.abs(values)).max(initial=0)
        for row in np.flatnonzero((differs > ROUNDED * largest).any(axis=1))[:1]:
            if largest > _noise(shapes[mode[row]]):
                raise InputError(
                    f"{motion.file}: node {nodes[node[row]]} has two different shapes in mode {modes[mode[row]]}. Give "
                    "the results of one modal analysis."
                )
    if unplaced:
        export.doubts.append(f"nodes that have shapes but no coordinates are left out: {listing(sorted(unplaced), 4)}.")
    return shapes, is_listed


def _noise(shape: Array) -> float:
    return ROUNDED * np.nanmax(np.abs(shape))


def _in_global_axes(values: Array, axes: Array, file: str) -> Array:
    vectors = values.reshape(-1, 2, 3)
    if (np.isnan(vectors).any(axis=2) != np.isnan(vectors).all(axis=2)).any():
        raise InputError(f"{file}: it has only some components at nodes with axes of their own. Export all three.")
    return np.einsum("nij,nvj->nvi", axes, vectors).reshape(-1, 6)


def _require_every_mode(
    shapes: Array, is_given: Array, nodes: pd.Index, modes: pd.Index, motions: list[Motion]
) -> None:
    if any(motion.omits_zeros for motion in motions):
        return
    for mode, shape in zip(modes, shapes, strict=True):
        if len(lacking := nodes[(np.isnan(shape) & is_given).any(axis=1)]):
            raise InputError(
                f"{motions[-1].file}: mode {mode} lacks values of node {listing(lacking, 4)}, which other modes have. "
                "The export may be cut short. Export it again."
            )


def _masses(export: Export, nodes: pd.Index, sizes: Sizes) -> tuple[Array | None, bool]:
    """With whether they are all that the model has. Point masses add up, and whole ones take their place."""
    whole = [part for part in export.masses if part.is_whole]
    masses = np.zeros((len(nodes), 4))
    lost = 0.0  # at nodes that have no shapes
    for part in whole or export.masses:
        values = part.values * list(map(sizes, part.sizes, ("kilograms", *["newton_metres"] * 3)))
        rows = _rows(nodes, part.nodes)
        lost += values[rows < 0, 0].sum()
        if part.is_whole:
            masses[rows[rows >= 0]] = 0
        np.add.at(masses, rows[rows >= 0], values[rows >= 0])
    return masses if masses.any() else None, bool(whole) and lost <= ROUNDED * masses[:, 0].sum()


def _forces(export: Export, modes: pd.Index, sizes: Sizes) -> pd.DataFrame:
    tables = {}
    for component, is_moment in dict.fromkeys((part.component, part.is_moment) for part in export.forces):
        parts = [part for part in export.forces if part.component == component]
        of_system = "newton_metres" if is_moment else "newtons"
        places = pd.Index(list(dict.fromkeys(name for one in parts for name in as_ids(pd.unique(one.places)).tolist())))
        values = np.full((len(places), len(modes) + 1), np.nan)  # the last takes the modes that are left out
        for part in parts:
            mode = modes.get_indexer(pd.Index(np.broadcast_to(part.modes, part.values.shape)))
            values[_rows(places, part.places), mode] = part.values * sizes(part.size, of_system)
        table = pd.DataFrame(values[:, :-1], [f"{place}.{component}" for place in places], modes)
        tables[component, "N·m" if is_moment else "N"] = table[table.any(axis=1)]
    if not tables:
        return pd.DataFrame()
    forces = pd.concat(tables, names=["kind", "unit", "channel"])
    if len(lacking := forces.columns[forces.isna().any()]):
        export.doubts.append(f"the members' forces lack mode {listing(lacking)}, so none are taken. Export all modes.")
        return pd.DataFrame()
    return forces
