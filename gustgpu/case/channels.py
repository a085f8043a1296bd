"""The channels that a case's outputs ask for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gustgpu.arrays import Array
from gustgpu.case.reader import identifier
from gustgpu.case.schema import Output
from gustgpu.errors import InputError, suggest
from gustgpu.structure.model import DOFS, Modes, Nodes

_ORDERS = {"displacement": 0, "velocity": 1, "acceleration": 2}
_SUFFIXES = ("", ".vel", ".acc")
_PER_TIME = ("", "/s", "/s2")


@dataclass(frozen=True)
class Channel:
    name: str
    kind: str  # channels of one kind compare with each other: "uz", "uz.acc"
    unit: str
    node: str
    order: int  # of the time derivative
    shape: Array  # its value for each mode of unit mass
    history: bool  # whether every realization's is stored


def build_channels(outputs: Sequence[Output], nodes: Nodes, modes: Modes, origin: str) -> tuple[Channel, ...]:
    channels: dict[str, Channel] = {}
    for number, output in enumerate(outputs, 1):
        order = _ORDERS[output.quantity]
        for node in _places(output, nodes, f"{origin}: outputs[{number}]"):
            for dof in output.dofs:
                kind, unit = dof + _SUFFIXES[order], ("m" if dof[0] == "u" else "rad") + _PER_TIME[order]
                name = f"{nodes.ids[node]}.{kind}"
                history = output.history or (name in channels and channels[name].history)
                shape = modes.shapes[:, node, DOFS.index(dof)]
                channels[name] = Channel(name, kind, unit, str(nodes.ids[node]), order, shape, history)
    return tuple(channels.values())


def _places(output: Output, nodes: Nodes, place: str) -> list[int]:
    if output.nodes is None:
        member = identifier(output.member)
        if member not in nodes.member:
            raise InputError(
                f"{place}.member: no node is in member '{member}'. {suggest(member, np.unique(nodes.member))}"
            )
        return np.flatnonzero(nodes.member == member).tolist()
    rows = {node: row for row, node in enumerate(nodes.ids.tolist())}
    for node in output.nodes:
        if identifier(node) not in rows:
            raise InputError(f"{place}.nodes: there is no node {node}. Use an id from the table of nodes.")
    return [rows[identifier(node)] for node in output.nodes]


def channel_coordinates(channels: Sequence[Channel]) -> dict[str, Any]:
    """For a dataset with the dimension `channel`."""
    beside = {key: ("channel", [getattr(channel, key) for channel in channels]) for key in ("node", "kind", "unit")}
    return {"channel": [channel.name for channel in channels], **beside}
