"""The bulk data of Nastran: its grids, their coordinate systems, and point masses."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError
from gustgpu.importing.export import Export, NodalMasses, Points
from gustgpu.importing.programs.geometry import axes_from, cylindrical_axes
from gustgpu.tables.formats.text import read_text

_MOST_INCLUDES = 20  # within each other
_WANTED = ("GRID", "GRDSET", "CORD2R", "CORD2C", "CONM2", "CBAR", "CBEAM", "SET1", "PARAM", "EIGRL")
_FIELDS = 8  # of data, in a line of small fields or two of large ones

Card = list[str]  # its fields after the name


@dataclass(frozen=True, kw_only=True)
class _System:
    origin: Array
    axes: Array
    is_cylindrical: bool = False

    def in_basic(self, point: Array) -> Array:
        if self.is_cylindrical:
            angle = np.radians(point[1])
            point = np.array([point[0] * np.cos(angle), point[0] * np.sin(angle), point[2]])
        return self.origin + self.axes @ point

    def axes_at(self, point: Array) -> Array:
        return cylindrical_axes(point - self.origin, axis=self.axes[:, 2]) if self.is_cylindrical else self.axes


def read_bulk(path: Path, text: str, export: Export) -> None:
    cards = _cards(_with_includes(path, text, depth=0))
    systems = _systems(cards)

    def system(number: str, node: str) -> _System:
        if int(number or 0) not in systems:
            raise InputError(
                f"{path.name}: grid {node} uses the coordinate system {number}, which is not a CORD2R or a CORD2C of "
                "this file. Define it as one."
            )
        return systems[int(number or 0)]

    defaults = next(iter(cards["GRDSET"]), [""] * _FIELDS)
    nodes = [str(int(card[0])) for card in cards["GRID"]]
    position = []
    for node, card in zip(nodes, cards["GRID"], strict=True):
        position.append(system(card[1] or defaults[1], node).in_basic(_reals(card[2:5])))
        if int(output := card[5] or defaults[5] or "0") > 0:
            export.axes[node] = system(output, node).axes_at(position[-1])
    if nodes:
        export.points.append(Points(file=path.name, nodes=np.array(nodes), position=np.array(position)))
    for card in cards["CBAR"] + cards["CBEAM"]:
        export.sets.setdefault(f"property{card[1]}", []).extend(card[2:4])
    for card in cards["SET1"]:
        export.sets[f"set{card[0]}"] = _ids(card[1:])
    _add_masses(cards, export)
    if any(card[7] == "MAX" for card in cards["EIGRL"]):
        export.modal_masses_from = "the .f06 file, which lists the generalized masses"


def _with_includes(path: Path, text: str, *, depth: int) -> str:
    def included(match: re.Match[str]) -> str:
        if depth > _MOST_INCLUDES:
            raise InputError(f"{path.name}: it includes itself. Remove that INCLUDE.")
        other = path.parent / re.sub(r"\s*\n\s*", "", match[1]).replace("\\", "/")
        return _with_includes(path, read_text(other, f"{path.name}: INCLUDE"), depth=depth + 1)

    bulk = re.split(r"(?mi)^ *BEGIN +BULK.*$", text)[-1]
    return re.sub(r"(?mi)^INCLUDE +'([^']+)'", included, re.split(r"(?mi)^ENDDATA", bulk)[0])


def _cards(text: str) -> dict[str, list[Card]]:
    cards = defaultdict(list)
    card: Card | None = None
    for first, fields in _lines(text):
        if first and first[0] not in "+*":
            card = [] if first.rstrip("*") in _WANTED else None
            if card is not None:
                cards[first.rstrip("*")].append(card)
        if card is not None:
            card += fields
    for card in (card for alike in cards.values() for card in alike):
        card += [""] * (2 * _FIELDS - len(card))
    return cards


def _lines(text: str) -> Iterator[tuple[str, list[str]]]:
    """The first field of each, and its fields of data. They may be free, small or large."""
    for line in text.upper().split("\n"):
        line = line.partition("$")[0].expandtabs(8)
        if not line.strip():
            continue
        first = line.partition(",")[0][:8].strip()
        count = _FIELDS // 2 if "*" in first else _FIELDS
        if "," in line:
            fields = line.split(",")[1:]
            fields = fields[:count] if len(fields) == count + 1 and fields[-1].strip()[:1] in "+*" else fields
        else:
            fields = [line[start : start + 64 // count] for start in range(8, 72, 64 // count)]
        yield first, [field.strip() for field in fields] + [""] * (-len(fields) % count)


def _reals(fields: list[str]) -> Array:
    """The E of an exponent may be left out, as in 2.59-3."""
    return np.array([float(re.sub(r"(?<=[\d.])([+-])", r"E\1", field.replace("D", "E")) or 0) for field in fields])


def _ids(fields: list[str]) -> list[str]:
    spans = re.findall(r"(\d+)(?: THRU (\d+))?", " ".join(filter(None, fields)))
    return [str(number) for first, last in spans for number in range(int(first), int(last or first) + 1)]


def _systems(cards: dict[str, list[Card]]) -> dict[int, _System]:
    """Each has an origin, a point on its z axis and one in its xz plane, given in another system."""
    systems = {0: _System(origin=np.zeros(3), axes=np.eye(3))}
    pending = [(name, card) for name in ("CORD2R", "CORD2C") for card in cards[name]]
    while ready := [(name, card) for name, card in pending if int(card[1] or 0) in systems]:
        for name, card in ready:
            origin, on_z, in_xz = map(systems[int(card[1] or 0)].in_basic, _reals(card[2:11]).reshape(3, 3))
            axes = axes_from(x=on_z - origin, in_xy=in_xz - origin)[:, [1, 2, 0]]
            systems[int(card[0])] = _System(origin=origin, axes=axes, is_cylindrical=name == "CORD2C")
            pending.remove((name, card))
    return systems


def _add_masses(cards: dict[str, list[Card]], export: Export) -> None:
    plain = [card for card in cards["CONM2"] if not int(card[2] or 0) and not _reals(card[4:7]).any()]
    if others := len(cards["CONM2"]) - len(plain):
        export.doubts.append(
            f"the masses of {others} CONM2 are left out, because they have offsets or axes of their own. For static "
            "loads, give a table of all the masses."
        )
    scale = next((_reals(card[1:2]) for card in cards["PARAM"] if card[0] == "WTMASS"), 1.0)
    if plain:
        values = scale * np.array([_reals([card[3], card[8], card[10], card[13]]) for card in plain])
        export.masses.append(NodalMasses(nodes=np.array([int(card[1]) for card in plain]), values=values))
