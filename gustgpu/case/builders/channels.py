"""The channels that a case's outputs ask for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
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


@dataclass(frozen=True, kw_only=True)
class Channel:
    name: str
    kind: str  # channels of one kind compare with each other: "uz", "uz.acc"
    unit: str
    node: str  # empty for a channel from a table
    order: int  # of the time derivative
    shape: Array  # (mode,): its value for each mode of unit mass
    history: bool = False  # whether every realization's is stored


def build_channels(
    outputs: Sequence[Output], tables: Mapping[str, Table], nodes: Nodes, modes: Modes, origin: str
) -> tuple[Channel, ...]:
    channels: dict[str, Channel] = {}
    for number, output in enumerate(outputs, 1):
        key = f"outputs[{number}]"
        if output.table is None:
            displacements = _at_nodes(output, nodes, modes, f"{origin}: {key}")
        else:
            displacements = _from_table(tables[f"{key}.table"], modes)
        for displacement in displacements:
            channel = _derivative(displacement, _ORDERS[output.quantity])
            earlier = channels.get(channel.name)
            if earlier is not None and not np.array_equal(earlier.shape, channel.shape):
                raise InputError(f"{origin}: {key}: there are two different channels '{channel.name}'. Rename one.")
            history = output.history or (earlier is not None and earlier.history)
            channels[channel.name] = replace(channel, history=history)
    return tuple(channels.values())


def modal_channels(modes: int, *, orders: int) -> list[Channel]:
    """Nameless channels for every mode's q, then for every mode's q̇, and so on."""
    return [
        Channel(name="", kind="", unit="", node="", order=order, shape=shape)
        for order in range(orders)
        for shape in np.eye(modes)
    ]


def _derivative(displacement: Channel, order: int) -> Channel:
    return replace(
        displacement,
        name=displacement.name + _SUFFIXES[order],
        kind=displacement.kind + _SUFFIXES[order],
        unit=displacement.unit + _PER_TIME[order],
        order=order,
    )


def _at_nodes(output: Output, nodes: Nodes, modes: Modes, place: str) -> Iterator[Channel]:
    for node in _places(output, nodes, place):
        for dof in output.dofs or ():
            yield Channel(
                name=f"{nodes.ids[node]}.{dof}",
                kind=dof,
                unit="m" if dof[0] == "u" else "rad",
                node=str(nodes.ids[node]),
                order=0,
                shape=modes.shapes[:, node, DOFS.index(dof)],
            )


def _from_table(table: Table, modes: Modes) -> Iterator[Channel]:
    """Each value is the channel's for one unit of that mode, as the table of shapes scales it."""
    codes, names = pd.factorize(in_one_spelling(table["channel"]))
    mode = pd.Index(modes.ids).get_indexer(table["mode"])
    first = np.unique(codes, return_index=True)[1]
    unit = table["unit"]
    kind = table.get("kind", "")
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
        yield Channel(
            name=str(name), kind=str(kind[row] or unit[row]), unit=str(unit[row]), node="", order=0, shape=shape
        )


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
