"""The static correction of a channel for the modes that are left out (Hansteen and Bell 1979).

A channel z = Σ cₘ·qₘ has the influence line a. The modes give it Σ cₘ·φₘ/ωₘ² of that. The rest, its *residual*, follows
the load at once: z = Σ cₘ·qₘ + residual·p(t).
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing
from gustgpu.structure.edges import motion_between
from gustgpu.structure.model import LOADS, Modes, Nodes
from gustgpu.tables.names import all_spelled_as
from gustgpu.tables.table import Layout, Problems, Table

INFLUENCE = Layout(("channel", "node"), LOADS, text=("channel", "node"), strict=True)


def modal_influence(shape: Array, nodes: Nodes, modes: Modes) -> Array:
    """(loaded node, dof): the part of a channel's influence line that the modes hold."""
    return np.tensordot(shape / modes.stiffness, modes.shapes[:, nodes.loaded], 1)


def build_residuals(table: Table, shapes: Mapping[str, Array], nodes: Nodes, modes: Modes) -> dict[str, Array]:
    """(loaded node, dof), by channel. `shapes` are the channels' values in each mode.

    A load that the table has no column for gets no correction.
    """
    is_given = np.array([load in table.columns for load in LOADS])
    if not is_given.any():
        raise InputError(f"{table.name}: there is no column of influence. Add any of {listing(LOADS)}.")
    channel, names = pd.factorize(all_spelled_as(table["channel"], shapes))
    node = pd.Index(nodes.ids).get_indexer(table["node"])
    problems = Problems(table)
    problems.add(
        ~np.isin(names, list(shapes))[channel],
        "channel {} is not in this output's table. Add it there, or remove it here.",
        table["channel"],
    )
    problems.add_repeats(
        np.where(node < 0, -1 - np.arange(len(node)), channel * len(nodes.ids) + node),
        "channel {}, node {} is listed twice. Keep one row.",
        table["channel"],
        table["node"],
    )
    problems.raise_any()

    lines = np.full((len(names), len(nodes.ids) + 1, len(LOADS)), np.nan)  # the last takes nodes that the case lacks
    lines[channel, node] = np.column_stack([table.get(load, 0.0) for load in LOADS])
    is_corrected = np.tile(is_given, (*lines.shape[:2], 1))
    _derive_from_edges(lines, is_corrected, nodes)
    lines = lines[:, nodes.loaded]
    if missing := np.argwhere(np.isnan(lines[..., 0])).tolist():
        pairs = listing((f"(channel {names[c]}, node {nodes.ids[nodes.loaded[n]]})" for c, n in missing), 4)
        raise InputError(f"{table.name}: no row for {pairs}. Give every loaded node, with zeros where it is fixed.")
    return {
        str(name): (line - modal_influence(shapes[name], nodes, modes)) * corrected[nodes.loaded]
        for name, line, corrected in zip(names, lines, is_corrected, strict=True)
    }


def _derive_from_edges(lines: Array, is_corrected: Array, nodes: Nodes) -> None:
    """An influence line is a deflected shape (Müller-Breslau), so it has a twist between two edges as a mode does."""
    rows = np.flatnonzero(nodes.edges[:, 0] >= 0)
    first, second = nodes.edges[rows].T
    derived = motion_between(lines[:, first, :3], lines[:, second, :3], nodes.position[second] - nodes.position[first])
    is_lacking = np.isnan(lines[:, rows, :1])
    lines[:, rows] = np.where(is_lacking, derived, lines[:, rows])
    # The twist of a deck comes from the vertical forces on its edges.
    is_corrected[:, rows, 3:] = np.where(is_lacking, is_corrected[:, rows, 2:3], is_corrected[:, rows, 3:])
