"""Builds the structure from the tables of nodes, modes and shapes."""

import numpy as np
import pandas as pd

from gustgpu.errors import InputError, listing
from gustgpu.structure.model import DOFS, Masses, Modes, Nodes
from gustgpu.structure.strips import Strips, make_strips
from gustgpu.tables.table import Layout, Problems, Table

_EDGES = ("edge_a", "edge_b")
_TURNS = ("turn_z_deg", "turn_y_deg", "turn_x_deg")
_NODE_OPTIONS = (
    "member",
    "section",
    "length",
    "ax",
    "ay",
    "az",
    "facing_deg",
    "speed_ratio",
    *_EDGES,
    *_TURNS,
    *(f"{key}_{name}" for key in ("intensity", "length_scale") for name in "uvw"),
)
NODES = Layout(
    ("node", "x", "y", "z"),
    _NODE_OPTIONS,
    text=("node", "member", "section", *_EDGES),
    blank=_NODE_OPTIONS,
    lengths=("x", "y", "z", "length"),
)
MODES = Layout(("mode", "frequency"), ("damping", "modal_mass"), text=("mode",))
SHAPES = Layout(
    ("mode", "node"),
    DOFS,
    text=("mode", "node"),
    strict=True,
    ignored=("frequency", "period", "damping", "modal_mass"),
    lengths=DOFS[:3],
)


def build_nodes(table: Table) -> Nodes:
    axis = np.column_stack([table.get(column, np.nan) for column in ("ax", "ay", "az")])
    has_axis = ~np.isnan(axis).all(axis=1)
    axis = np.where(has_axis[:, None], np.nan_to_num(axis), [1.0, 0.0, 0.0])
    ids = table["node"]
    length = table.get("length", np.nan)
    section = table.get("section", "")
    loaded = np.flatnonzero((section != "") | ("section" not in table.columns))

    problems = Problems(table)
    problems.add_repeats(ids, "node {} is listed twice. Give each row its own id.", ids)
    problems.add(length <= 0, "length is {:g}. Give a positive length, or leave it empty.", length)
    problems.add((length > 0) & ~axis.any(axis=1), "ax, ay and az are all zero. Give the strip's direction.")
    problems.add(
        has_axis & np.isnan(length) & axis.any(axis=1), "ax, ay, az need a length. Give one, or leave them empty."
    )
    named_edges = np.column_stack([table.get(column, "") for column in _EDGES])
    edges = pd.Index(ids).get_indexer_for(named_edges.ravel()) if len(set(ids)) == len(ids) else np.zeros(2 * len(ids))
    edges = edges.reshape(-1, 2)
    is_broken = (named_edges != "").any(axis=1) & ((edges < 0).any(axis=1) | (edges[:, 0] == edges[:, 1]))
    problems.add(is_broken, "edge_a and edge_b must be two nodes of this table. Correct them, or leave both empty.")
    problems.raise_any()
    if not len(loaded):
        raise InputError(f"{table.name}: every section is empty, so no node has wind. Name the loaded nodes' sections.")
    position = np.column_stack([table[column] for column in "xyz"])
    facing = np.radians(table.get("facing_deg", 0.0))
    return Nodes(
        ids=ids,
        position=position,
        member=table.get("member", ""),
        section=section,
        length=length,
        axis=axis,
        facing=facing,
        loaded=loaded,
        edges=edges,
        turn=np.radians(np.column_stack([table.get(column, 0.0) for column in _TURNS])),
    )


def build_strips(table: Table, nodes: Nodes) -> Strips:
    strips = make_strips(nodes)
    undefined = np.zeros(len(table), bool)
    undefined[nodes.loaded] = np.linalg.norm(strips.end - strips.start, axis=1) <= 1e-9 * strips.length
    nameless = (nodes.section != "") & (nodes.member == "") & np.isnan(nodes.length)
    problems = Problems(table)
    problems.add(nameless, "node {} has neither a member nor a length. Give it one of them.", nodes.ids)
    problems.add(
        undefined & ~nameless,
        "node {} has no strip: it is alone in member '{}', or its neighbours are at one place. Give it a length.",
        nodes.ids,
        nodes.member,
    )
    problems.raise_any()
    return strips


def check_modes(table: Table) -> None:
    ids = table["mode"]
    frequency = table["frequency"]
    damping = table.get("damping", 0.0)
    mass = table.get("modal_mass", 1.0)
    problems = Problems(table)
    problems.add_repeats(ids, "mode {} is listed twice. Give each row its own id.", ids)
    problems.add(
        frequency <= 0, "frequency is {:g}. Give a positive value in Hz; leave out rigid-body modes.", frequency
    )
    problems.add((damping < 0) | (damping >= 1), "damping is {:g}. Give a ratio below 1: 0.005 for 0.5 %.", damping)
    problems.add(mass <= 0, "modal_mass is {:g}. Give a positive mass.", mass)
    problems.raise_any()


def build_modes(table: Table, shapes: Table, nodes: Nodes, masses: Masses | None = None) -> Modes:
    """With `masses`, the modal masses follow from them, and the table's own are only factors on those."""
    check_modes(table)
    ids, frequency, damping, mass = (table[column] for column in MODES.columns)
    if not any(dof in shapes.columns for dof in DOFS):
        raise InputError(f"{shapes.name}: there is no column of shapes. Add any of {listing(DOFS)}.")
    mode = pd.Index(ids).get_indexer(shapes["mode"])
    node = pd.Index(nodes.ids).get_indexer(shapes["node"])
    problems = Problems(shapes)
    problems.add(mode < 0, "mode {} is not in the table of modes. Add it there, or remove it here.", shapes["mode"])
    problems.raise_any()
    problems.add_repeats(
        np.where(node < 0, -1 - np.arange(len(node)), mode * len(nodes.ids) + node),
        "mode {}, node {} is listed twice. Keep one row.",
        shapes["mode"],
        shapes["node"],
    )
    problems.raise_any()

    if len(shapes) < 0.01 * len(ids) * len(nodes.ids):
        raise InputError(f"{shapes.name}: it has far too few rows. Give every node in every mode.")
    values = np.full((len(ids), len(nodes.ids) + 1, len(DOFS)), np.nan)  # the last takes the nodes that the case lacks
    values[mode, node] = np.column_stack([shapes.get(dof, 0.0) for dof in DOFS])
    values = values[:, :-1]
    missing = np.argwhere(np.isnan(values[:, :, 0]))
    if len(missing):
        pairs = listing((f"(mode {ids[m]}, node {nodes.ids[n]})" for m, n in missing), 4)
        raise InputError(
            f"{shapes.name}: no row for {pairs}. Give every node in every mode, with zeros where it is fixed."
        )
    if masses is not None:
        mass = mass * (values * masses.times(values)).sum(axis=(1, 2))
        if (mass <= 0).any():
            raise InputError(
                f"{table.name}: mode {listing(ids[mass <= 0])} moves none of the masses. Add the rotary inertia of "
                "its nodes or sections, or the column modal_mass."
            )
    return Modes(
        ids=ids, frequency=frequency, damping=damping, shapes=values / np.sqrt(mass)[:, None, None], modal_mass=mass
    )
