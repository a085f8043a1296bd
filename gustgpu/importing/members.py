"""The lines of nodes that carry wind: as the user names them, or the deck as it is proposed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing, suggest
from gustgpu.importing import lines
from gustgpu.importing.export import Export
from gustgpu.importing.model import Model

_DECK = re.compile(r"deck|girder", re.IGNORECASE)
_RANGE = re.compile(r"(.*\.)?(\d+)(?:-|:|\.\.)(\d+)(?::(\d+))?")
_SHARP = 60  # degrees
_GAP = 5  # times a member's usual step
_BELOW = 1e-6  # of its length
_WITH_ROTATIONS = 0.5  # of its nodes
_MOST_IN_ONE_LINE = 5000  # nodes of a model that is tried as nothing but a deck
_SET_SHARE = 0.6  # of the longest level line, that a set must reach to be the deck


@dataclass(frozen=True, kw_only=True)
class Member:
    name: str
    source: str  # how it was chosen
    rows: Array  # (station, 1), or (station, 2) between two edges: of the model's nodes, in order

    def points(self, model: Model) -> Array:
        return model.position[self.rows].mean(axis=1)


def choose_members(model: Model, export: Export, wanted: Mapping[str, str], spacing: float | None) -> list[Member]:
    picker = _Picker(model, export)
    members = [picker.member(name, text) for name, text in wanted.items()]
    members = members or [picker.member(name, name) for name in export.sections] or [picker.proposed_deck()]
    taken: set[int] = set()
    chosen = []
    for member in members:
        if member.rows.shape[1] == 1:  # a node is in one member, the first that names it
            is_taken = np.isin(member.rows[:, 0], list(taken))
            export.doubts += _lost_ends(member, is_taken, model)
            member = replace(member, rows=member.rows[~is_taken])
            taken.update(member.rows[:, 0].tolist())
        if len(member.rows) < 2:
            raise InputError(f"--member {member.name}: it has fewer than two nodes of its own. Choose a line of nodes.")
        if spacing is not None:
            member = replace(member, rows=member.rows[lines.thinned(member.points(model), spacing)])
        export.doubts += _doubts(member, model)
        chosen.append(member)
    return chosen


def _lost_ends(member: Member, is_taken: Array, model: Model) -> list[str]:
    """A member's strips end at its own last node."""
    steps = lines.steps(member.points(model))
    return [
        f"member '{member.name}' ends at node {model.nodes[member.rows[end, 0]]} of an earlier member, so its last "
        f"{steps[end]:.4g} m have no wind. If they are one line, name them as one, and set the sections in nodes.csv."
        for end in (0, -1)
        if len(steps) and is_taken[end]
    ]


def _doubts(member: Member, model: Model) -> list[str]:
    doubts = []
    points = member.points(model)
    steps = lines.steps(points)
    if steps.max() > _GAP * np.median(steps) or len(steps) == 1:
        first, second = model.nodes[member.rows[steps.argmax() :, 0][:2]]
        doubts.append(
            f"member '{member.name}' has no node in the {steps.max():.4g} m from {first} to {second}, and the "
            "wind on that length goes to those two. Add the nodes between, or name each part by itself."
        )
    if points[:, 2].min() < -_BELOW * steps.sum():
        doubts.append(
            f"member '{member.name}' reaches down to z = {points[:, 2].min():.4g} m, below the ground. If the "
            "model's y points up, give --up y. If not, give the level of the ground with --ground."
        )
    if (turn := lines.sharpest_turn(points)) > _SHARP:
        doubts.append(
            f"member '{member.name}' turns by {turn:.0f}° at a node. If it is two lines, name each by itself."
        )
    if member.rows.shape[1] == 1 and model.has_rotations[member.rows].mean() < _WITH_ROTATIONS:
        doubts.append(
            f"member '{member.name}' has no rotations in the files, so it cannot twist, and cannot flutter. Name "
            f"its two edges: --member {member.name}=LEFT+RIGHT."
        )
    return doubts


def named_sets(export: Export) -> dict[str, list[str]]:
    """Readers keep sets for themselves under names that start with a star."""
    return {name: nodes for name, nodes in export.sets.items() if name and nodes and not name.startswith("*")}


class _Picker:
    def __init__(self, model: Model, export: Export) -> None:
        self._model = model
        self._export = export
        self._sets = named_sets(export)
        self._index = pd.Index(model.nodes)

    def member(self, name: str, text: str) -> Member:
        place = f"--member {name}"
        edges = [text] if self._set(text) else text.split("+")
        if not name.strip() or len(edges) > 2:
            raise InputError(f"{place}: '{text}' is not understood. Give NAME=NODES, or NAME=LEFT+RIGHT for two edges.")
        first, *other = (self._line(edge.strip(), place) for edge in edges)
        rows = self._paired(first, other[0], place) if other else first[:, None]
        return Member(name=name, source=text, rows=rows)

    def proposed_deck(self) -> Member:
        position = self._model.position
        by_shape = lines.order_along(position) if len(position) <= _MOST_IN_ONE_LINE else None
        if by_shape is None or lines.sharpest_turn(position[by_shape]) > _SHARP / 2:
            by_shape = lines.likely_deck(position)
        if len(by_shape) < 2:
            raise InputError("no level line of nodes could be the deck. Name it with --member, or give --up y.")
        best = Member(name="deck", source="proposed from the geometry", rows=by_shape[:, None])
        length = _SET_SHARE * lines.steps(position[by_shape]).sum()
        for name in filter(_DECK.search, self._sets):
            rows = self._index.get_indexer(pd.Index(self._sets[name]).unique())
            rows = rows[rows >= 0]
            order = lines.order_along(position[rows]) if len(rows) > 1 else None
            line = position[:0] if order is None else position[rows[order]]
            if lines.steps(line).sum() > length and lines.sharpest_turn(line) < _SHARP:
                best = Member(name="deck", source=f"proposed from the set {name}", rows=rows[order, None])
                length = lines.steps(line).sum()
        if len(best.rows) < len(position):
            self._export.doubts.append(
                f"no --member is given, so only the deck that is proposed carries wind: {len(best.rows):,} of the "
                f"{len(position):,} nodes. Check it in model.png, and name the towers and the cables too."
            )
        return best

    def _set(self, name: str) -> list[str]:
        """A set of a part stands for that set in all its instances."""
        wanted = name.casefold()
        alike = [own for key, own in self._sets.items() if wanted in (key.casefold(), key.casefold().partition(".")[2])]
        return self._sets.get(name) or [node for own in alike for node in own]

    def _line(self, text: str, place: str) -> Array:
        position = self._model.position
        if text.startswith("line:") and not self._set(text):
            ends = self._index.get_indexer(pd.Index([end.strip() for end in text.removeprefix("line:").split(",")]))
            if len(ends) != 2 or (ends < 0).any() or not np.ptp(position[ends], axis=0).any():
                raise InputError(f"{place}: '{text}' needs two nodes that have shapes, at two places: line:1,41.")
            rows = lines.on_segment(position, *position[ends])
        else:
            parts = [text] if self._set(text) else text.split(",")
            rows = np.unique(np.concatenate([self._rows(part.strip(), place) for part in parts]))
        if (order := lines.order_along(position[rows])) is None:
            raise InputError(
                f"{place}: the nodes of '{text}' are not one line. Choose a line, such as line:1,41, or two edges as "
                "LEFT+RIGHT."
            )
        return rows[order]

    def _rows(self, text: str, place: str) -> Array:
        if nodes := self._set(text):
            rows = self._with_shapes(nodes, place)
        elif text not in self._index and (span := _RANGE.fullmatch(text)):
            numbers = range(int(span[2]), int(span[3]) + 1, int(span[4] or 1) or 1)
            prefix = span[1] or ""
            labels = {node: node.removeprefix(prefix) for node in self._export.node_ids() if node.startswith(prefix)}
            rows = self._with_shapes(
                [node for node, own in labels.items() if own.isdecimal() and int(own) in numbers], place
            )
        else:
            rows = np.flatnonzero(self._index == text)
        if not len(rows):
            sets = suggest(text, self._sets) if self._sets else "The files name no sets."
            raise InputError(f"{place}: '{text}' is no set, node or range of nodes that has shapes. {sets}")
        return rows

    def _with_shapes(self, nodes: list[str], place: str) -> Array:
        rows = self._index.get_indexer(pd.Index(nodes))
        if lacking := list(dict.fromkeys(np.array(nodes)[rows < 0])):
            self._export.doubts.append(f"{place}: nodes that have no shapes are left out: {listing(lacking, 4)}.")
        return rows[rows >= 0]

    def _paired(self, left: Array, right: Array, place: str) -> Array:
        position = self._model.position
        across = right[KDTree(position[right]).query(position[left])[1]]
        gap = np.linalg.norm(position[across] - position[left], axis=1)
        if len(left) != len(right) or len(set(across.tolist())) < len(left) or not gap.all():
            raise InputError(
                f"{place}: its edges have {len(left)} and {len(right)} nodes, which do not face each other in pairs. "
                "Choose two lines with a node on each at every station."
            )
        return np.column_stack([left, across])
