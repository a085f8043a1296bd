"""The input deck of Abaqus or CalculiX: its nodes, sets, nodal axes and point masses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError
from gustgpu.importing.export import Export, NodalMasses, Points
from gustgpu.importing.programs.geometry import axes_from, cylindrical_axes
from gustgpu.tables.formats.text import read_text

SECTION_FORCES = "its stresses are the section forces of beams"
GLOBAL_PRINT = "its nodes are printed in the global axes"
RENUMBERED = "the listing numbers its nodes anew"
UNIT_MODAL_MASS = "its modes have unit modal mass"
BEAM_NODES = "*beams"  # a set that no deck can name
_MOST_INCLUDES = 20  # within each other
_MAKE_NODES = ("NGEN", "NFILL", "NCOPY", "NMAP")
_MOST_GENERATED = 50_000_000


@dataclass(frozen=True, kw_only=True)
class _Card:
    keyword: str
    options: dict[str, str]
    lines: list[str]

    @property
    def rows(self) -> list[list[str]]:
        return [[cell.strip().strip('"') for cell in line.rstrip(", \t").split(",")] for line in self.lines]

    @property
    def numbers(self) -> list[list[float]]:
        return [[float(cell.upper().replace("D", "E") or 0) for cell in row] for row in self.rows]


@dataclass(kw_only=True)
class _Scope:
    """The whole model, or one instance of a part, whose ids and names then start with its `prefix`."""

    prefix: str = ""
    shift: Array = field(default_factory=lambda: np.zeros(3))
    turn: Array = field(default_factory=lambda: np.eye(3))


def read_input(path: Path, text: str, export: Export) -> None:
    deck = _Deck(path.name, export)
    parts: dict[str, list[_Card]] = {}
    part = None
    scope = _Scope()
    for card in _cards(_lines(path, text, depth=0)):
        if card.keyword == "PART":
            part = parts.setdefault(card.options["NAME"], [])
        elif card.keyword == "ENDPART":
            part = None
        elif part is not None:
            part.append(card)
        elif card.keyword == "INSTANCE":
            scope = _instance(card)
            for own in parts[card.options["PART"]]:
                deck.add(own, scope)
        elif card.keyword == "ENDINSTANCE":
            scope = _Scope()
        else:
            deck.add(card, scope)
    deck.finish()


def _lines(path: Path, text: str, *, depth: int) -> Iterator[str]:
    """With those of the included files. A keyword's INPUT names a file of its data lines."""
    for line in re.sub(r"(?m)^(\*[^*\n].*,)[ \t]*\n(?=[ \t]*[A-Za-z][^\n,]*=)", r"\1", text).split("\n"):
        line = line.strip()
        if not line or line.startswith("**"):
            continue
        included = re.match(r'(?i)\*(INCLUDE|NODE|ELEMENT) *,.*\bINPUT *= *"?([^,"]+)', line)
        if not included or included[1].upper() != "INCLUDE":
            yield line
        if included and not included[2].strip().lower().endswith(".bsp"):
            if depth > _MOST_INCLUDES:
                raise InputError(f"{path.name}: it includes itself. Remove that *INCLUDE.")
            other = path.parent / included[2].strip().replace("\\", "/")
            yield from _lines(path, read_text(other, f"{path.name}: *{included[1]}"), depth=depth + 1)


def _cards(lines: Iterator[str]) -> list[_Card]:
    cards = []
    for line in lines:
        if line.startswith("*"):
            keyword, *options = line[1:].upper().split(",")
            pairs = [option.partition("=") for option in options]
            named = {key.replace(" ", ""): value.strip(' "') for key, _, value in pairs}
            cards.append(_Card(keyword=keyword.replace(" ", ""), options=named, lines=[]))
        elif cards:
            cards[-1].lines.append(line)
    return cards


def _instance(card: _Card) -> _Scope:
    """Its first line moves it, and its second then turns it about an axis from one point to another."""
    scope = _Scope(prefix=f"{card.options['NAME']}.")
    for row in card.numbers:
        if len(row) <= 3:
            scope.shift = np.pad(row, (0, 3 - len(row)))
        else:
            start = np.array(row[:3])
            axis = np.array(row[3:6]) - start
            scope.turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * row[6], degrees=True).as_matrix()
            scope.shift = scope.turn @ (scope.shift - start) + start
    return scope


class _Deck:
    def __init__(self, file: str, export: Export) -> None:
        self._file = file
        self._export = export
        self._position: dict[str, Array] = {}
        self._elements: dict[str, list[str]] = {}
        self._sets: dict[str, dict[str, list[str]]] = {"NSET": {}, "ELSET": {}}

    def add(self, card: _Card, scope: _Scope) -> None:
        facts = self._export.facts
        if card.keyword == "NODE":
            self._add_nodes(card, scope)
        elif card.keyword == "ELEMENT":
            self._add_elements(card, scope)
        elif card.keyword in self._sets:
            self._add_set(card, scope)
        elif card.keyword == "TRANSFORM":
            self._add_axes(card, scope)
        elif card.keyword in ("MASS", "ROTARYINERTIA"):
            self._add_masses(card, scope)
        elif card.keyword in _MAKE_NODES or (card.keyword == "SYSTEM" and card.lines):
            raise self._unplaced(f"*{card.keyword}")
        elif card.keyword == "ELFILE" and "SECTIONFORCES" in card.options:
            facts.add(SECTION_FORCES)
        elif card.keyword == "NODEPRINT" and card.options.get("GLOBAL") == "YES":
            facts.add(GLOBAL_PRINT)
        elif card.keyword == "FREQUENCY" and card.options.get("NORMALIZATION") == "MASS":
            facts.add(UNIT_MODAL_MASS)
        if card.keyword == "NODEFILE" and card.options.get("GLOBAL") == "NO":
            raise InputError(f"{self._file}: *NODE FILE has GLOBAL=NO. Remove that, and solve the model again.")

    def finish(self) -> None:
        nodes = list(self._position)
        if nodes:
            position = np.array(list(self._position.values()))
            self._export.points.append(Points(file=self._file, nodes=np.array(nodes), position=position))
        labels = [node.rpartition(".")[2] for node in nodes]
        if labels != nodes and labels != [str(number + 1) for number in range(len(nodes))]:
            self._export.facts.add(RENUMBERED)
        for name, elements in self._sets["ELSET"].items():
            self._export.sets[name] = [node for element in elements for node in self._elements.get(element, ())]
        self._export.sets |= self._sets["NSET"]

    def _unplaced(self, what: str) -> InputError:
        return InputError(
            f"{self._file}: {what} places nodes in a way that is not read here. Leave this file out, and take the "
            "nodes from the results: a .frd, or the export of an .odb."
        )

    def _add_nodes(self, card: _Card, scope: _Scope) -> None:
        if card.options.get("SYSTEM", "R") != "R":
            raise self._unplaced("*NODE, SYSTEM")
        rows = card.numbers
        nodes = [f"{scope.prefix}{int(row[0])}" for row in rows]
        position = np.array([[*row[1:], 0, 0, 0][:3] for row in rows]).reshape(-1, 3) @ scope.turn.T + scope.shift
        self._position.update(zip(nodes, position, strict=True))
        if "NSET" in card.options:
            self._sets["NSET"].setdefault(scope.prefix + card.options["NSET"], []).extend(nodes)

    def _add_elements(self, card: _Card, scope: _Scope) -> None:
        kind = card.options.get("TYPE", "")
        beam = re.match(r"B[23](\d)", kind)
        lines = re.sub(r",[ \t]*\n", ",", "\n".join(card.lines)).split("\n") if kind.startswith("C3D") else card.lines
        rows = [[_named(cell, scope.prefix) for cell in line.split(",") if cell.strip()] for line in lines if line]
        for element, *nodes in rows:
            # A further node only orients the beam.
            self._elements[element] = nodes[: 3 if beam[1] == "2" else 2] if beam else nodes
            if beam:
                self._sets["NSET"].setdefault(BEAM_NODES, []).extend(self._elements[element])
        if "ELSET" in card.options:
            self._sets["ELSET"].setdefault(scope.prefix + card.options["ELSET"], []).extend(row[0] for row in rows)

    def _add_set(self, card: _Card, scope: _Scope) -> None:
        known = self._sets[card.keyword]
        prefix = f"{card.options['INSTANCE']}." if "INSTANCE" in card.options else scope.prefix
        members = []
        for row in card.rows:
            if "GENERATE" in card.options:
                first, last, step = [*map(int, row), 1][:3]
                row = [str(number) for number in range(first, min(last, first + _MOST_GENERATED) + 1, step)]
            for name in (_named(cell, prefix) for cell in row if cell):
                members += known.get(name, [name])
        if card.keyword == "NSET" and "ELSET" in card.options:
            members = self._nodes_of(scope.prefix + card.options["ELSET"])
        known.setdefault(scope.prefix + card.options[card.keyword], []).extend(members)

    def _nodes_of(self, elements: str) -> list[str]:
        return [node for element in self._sets["ELSET"][elements] for node in self._elements[element]]

    def _add_axes(self, card: _Card, scope: _Scope) -> None:
        a, b = np.reshape(card.numbers[0], (2, 3)) @ scope.turn.T
        kind = card.options.get("TYPE", "R")
        if kind not in ("R", "C"):
            raise InputError(
                f"{self._file}: *TRANSFORM, TYPE={kind} is not read. Use a rectangular or cylindrical one."
            )
        for node in self._sets["NSET"][scope.prefix + card.options["NSET"]]:
            if kind == "R":
                self._export.axes[node] = axes_from(x=a, in_xy=b)
            else:
                self._export.axes[node] = cylindrical_axes(self._position[node] - scope.shift - a, axis=b - a)

    def _add_masses(self, card: _Card, scope: _Scope) -> None:
        nodes = self._nodes_of(scope.prefix + card.options["ELSET"])
        given = [*card.numbers[0], 0, 0]
        values = [given[0], 0, 0, 0] if card.keyword == "MASS" else [0, *(scope.turn**2 @ given[:3])]
        self._export.masses.append(NodalMasses(nodes=np.array(nodes), values=np.tile(values, (len(nodes), 1))))


def _named(cell: str, prefix: str) -> str:
    cell = cell.strip().upper()
    return prefix + (str(int(cell)) if cell.isdecimal() else cell)
