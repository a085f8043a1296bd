"""The channels that a case's outputs ask for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gustgpu.case.schema.settings import Output
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing, suggest
from gustgpu.structure.model import DOFS, Modes, Nodes
from gustgpu.tables.cells import identifier
from gustgpu.tables.names import all_spelled_as, in_one_spelling, spelled_as
from gustgpu.tables.table import Layout, Problems, Table

CHANNELS = Layout(
    ("channel", "unit", "mode", "value"), ("kind",), text=("channel", "unit", "mode", "kind"), blank=("kind",)
)
_ORDERS = {"displacement": 0, "velocity": 1, "acceleration": 2}
_SUFFIXES = ("", ".vel", ".acc")
_PER_TIME = ("", "/s", "/s2")


@dataclass(frozen=True)
class Channel:
    name: str
    kind: str  # channels of one kind compare with each other: "uz", "uz.acc"
    unit: str
    node: str  # empty for a channel from a table
    order: int  # of the time derivative
    shape: Array  # its value for each mode of unit mass
    history: bool  # whether every realization's is stored


def build_channels(
    outputs: Sequence[Output], tables: Mapping[str, Table], nodes: Nodes, modes: Modes, origin: str
) -> tuple[Channel, ...]:
    channels: dict[str, Channel] = {}
    for number, output in enumerate(outputs, 1):
        order, place = _ORDERS[output.quantity], f"outputs[{number}]"
        found: list[tuple[str, str, str, str, Array]]
        if output.table is None:
            found = [
                (
                    f"{nodes.ids[node]}.{dof}",
                    dof,
                    "m" if dof[0] == "u" else "rad",
                    str(nodes.ids[node]),
                    modes.shapes[:, node, DOFS.index(dof)],
                )
                for node in _places(output, nodes, f"{origin}: {place}")
                for dof in output.dofs or ()
            ]
        else:
            found = list(_from_table(tables[f"{place}.table"], modes))
        for name, kind, unit, at, shape in found:
            name, earlier = name + _SUFFIXES[order], channels.get(name + _SUFFIXES[order])
            if earlier is not None and not np.array_equal(earlier.shape, shape):
                raise InputError(f"{origin}: {place}: there are two different channels '{name}'. Rename one.")
            history = output.history or (earlier is not None and earlier.history)
            channels[name] = Channel(name, kind + _SUFFIXES[order], unit + _PER_TIME[order], at, order, shape, history)
    return tuple(channels.values())


def _from_table(table: Table, modes: Modes) -> Iterator[tuple[str, str, str, str, Array]]:
    """Each value is the channel's for one unit of that mode, as the table of shapes scales it."""
    codes, names = pd.factorize(in_one_spelling(table["channel"]))
    mode, first = pd.Index(modes.ids).get_indexer(table["mode"]), np.unique(codes, return_index=True)[1]
    unit, kind = table["unit"], table.get("kind", "")
    problems = Problems(table)
    problems.add(mode < 0, "mode {} is not in the table of modes. Add it there, or remove it here.", table["mode"])
    problems.add(unit != unit[first][codes], "channel {} has a second unit, {}. Keep one.", table["channel"], unit)
    problems.raise_any()
    problems.add_repeats(
        codes * len(modes.ids) + mode,
        "channel {}, mode {} is listed twice. Keep one row.",
        table["channel"],
        table["mode"],
    )
    problems.raise_any()
    shapes = np.full((len(names), len(modes.ids)), np.nan)
    shapes[codes, mode] = table["value"]
    if missing := [f"(channel {names[c]}, mode {modes.ids[m]})" for c, m in np.argwhere(np.isnan(shapes))]:
        raise InputError(
            f"{table.name}: no row for {listing(missing, 4)}. Give every mode, with 0 where it adds nothing."
        )
    for name, row, shape in zip(names, first, shapes / np.sqrt(modes.modal_mass), strict=True):
        yield str(name), str(kind[row] or unit[row]), str(unit[row]), "", shape


def _places(output: Output, nodes: Nodes, place: str) -> list[int]:
    if output.nodes is None:
        member = spelled_as(identifier(output.member), np.unique(nodes.member).tolist())
        if member not in nodes.member:
            raise InputError(
                f"{place}.member: no node is in member '{member}'. {suggest(member, np.unique(nodes.member))}"
            )
        return np.flatnonzero(nodes.member == member).tolist()
    rows = {node: row for row, node in enumerate(nodes.ids.tolist())}
    wanted = all_spelled_as(np.array([identifier(node) for node in output.nodes]), rows).tolist()
    for node in wanted:
        if node not in rows:
            raise InputError(f"{place}.nodes: there is no node {node}. Use an id from the table of nodes.")
    return [rows[node] for node in wanted]


def channel_coordinates(channels: Sequence[Channel]) -> dict[str, Any]:
    """For a dataset with the dimension `channel`."""
    beside = {key: ("channel", [getattr(channel, key) for channel in channels]) for key in ("node", "kind", "unit")}
    return {"channel": [channel.name for channel in channels], **beside}
