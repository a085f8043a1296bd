"""The results of Nastran, in an .f06 listing or a punch file. Shapes are in each grid's own axes."""

import re
from pathlib import Path

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError
from gustgpu.importing.export import Export, Forces, Motion, as_ids
from gustgpu.importing.programs.blocks import blocks, require_whole, up_to
from gustgpu.tables.formats.listings import ROW, listed_modes, number_rows

_COMPONENTS = ("M1", "M2", "V1", "V2", "N", "T")  # in the planes 1 and 2 of the element
_LISTED = (
    r"R E A L +E I G E N V E C T O R +N O \. +(?P<mode>\d+)"
    r"|EIGENVALUE = +(?P<eigenvalue>\S+)"
    r"|F O R C E S +I N +(?P<element>B A R|B E A M) +E L E M E N T S +\("
)
_NEW_PAGE = r"\n1 |\n[ 0]*\*\*\*"
_GRID = re.compile(r"(?m)^[ 0] *(\d+ +G .*)$")
_BEAM_STATIONS = 11


def read_listing(path: Path, text: str, export: Export) -> None:
    require_whole(text, path.name)
    if modes := listed_modes(text, path.name):
        export.add_modes(path.name, **modes)
    eigenvalue = ""
    listed_forces: dict[tuple[str, str], list[str]] = {}
    for heading, body in blocks(text, _LISTED):
        body = up_to(body, _NEW_PAGE)
        if heading["eigenvalue"]:
            eigenvalue = heading["eigenvalue"]
        elif heading["mode"]:
            rows = number_rows([line.replace("G", " ") for line in _GRID.findall(body)], 7, path.name)
            _add_shape(path.name, export, int(heading["mode"]), rows)
        elif eigenvalue:
            listed_forces.setdefault((heading["element"], eigenvalue), []).append(body)
    for (element, eigenvalue), pages in listed_forces.items():
        _add_listed_forces(path.name, export, element, float(eigenvalue), "\n".join(pages))


def _add_shape(file: str, export: Export, mode: int, rows: Array) -> None:
    export.motions.append(
        Motion(file=file, modes=mode, nodes=rows[:, 0], dofs=range(6), values=rows[:, 1:], is_local=True)
    )


def _add_listed_forces(file: str, export: Export, element: str, eigenvalue: float, text: str) -> None:
    """Their pages name the mode only by its eigenvalue. Modes that share one follow each other."""
    frequency = np.sqrt(abs(eigenvalue)) / (2 * np.pi)
    modes = [mode for mode, known in export.frequency.items() if np.isclose(known, frequency, rtol=6e-7, atol=0)]
    if element == "B A R":
        rows = number_rows(ROW.findall(text), 9, file)
    else:
        stations = [
            f"{number[1]} {line}" for number, own in blocks(text, r"(?m)^0 +(\d+) *$") for line in ROW.findall(own)
        ]
        rows = number_rows(stations, 10, file)
    if not modes or len(rows) % len(modes):
        raise InputError(f"{file}: its forces at {frequency:.6g} Hz fit none of its modes. Punch the forces instead.")
    add = _add_bars if element == "B A R" else _add_beams
    for mode, own in zip(modes, np.split(rows, len(modes)), strict=True):
        add(export, mode, own)


def _add_bars(export: Export, mode: int, rows: Array) -> None:
    """A row has the element, two moments at each end, two shears, the axial force and the torque."""
    for end, moments in (("A", rows[:, 1:3]), ("B", rows[:, 3:5])):
        _add_forces(export, mode, np.char.add(as_ids(rows[:, 0]), f".{end}"), np.hstack([moments, rows[:, 5:]]))


def _add_beams(export: Export, mode: int, rows: Array) -> None:
    """A row has the element, a grid or 0, the share of the length, the six components and the warping torque."""
    for end, share in (("A", 0), ("B", 1)):
        own = rows[(rows[:, 1] > 0) & (rows[:, 2] == share)]
        _add_forces(export, mode, np.char.add(as_ids(own[:, 0]), f".{end}"), own[:, 3:9])


def _add_forces(export: Export, mode: int, places: Array, values: Array) -> None:
    for component, column in zip(_COMPONENTS, values.T, strict=True):
        export.forces.append(
            Forces(component=component, is_moment=component[0] in "MT", places=places, modes=mode, values=column)
        )


def read_punch(path: Path, text: str, export: Export) -> None:
    for _, block in blocks(text, r"\$TITLE"):
        mode = re.search(r"\$EIGENVALUE = *(\S+) +MODE = *(\d+)", block)
        if mode is None:
            continue
        number = int(mode[2])
        export.add_modes(path.name, number, frequency=np.sqrt(max(float(mode[1]), 0)) / (2 * np.pi))
        heading = block[: mode.start()]
        body = "\n".join(line[:72] for line in block[mode.end() :].split("\n")[1:] if not line.startswith("$"))
        records = body.replace("\n-CONT-", " ")
        if "$EIGENVECTOR" in heading:
            rows = number_rows([line.replace("G", " ") for line in _GRID.findall(records)], 7, path.name)
            _add_shape(path.name, export, number, rows)
        elif "$ELEMENT FORCES" in heading and re.search(r"TYPE = +34 ", heading):
            _add_bars(export, number, number_rows(ROW.findall(records), 9, path.name))
        elif "$ELEMENT FORCES" in heading and re.search(r"TYPE = +2 ", heading):
            rows = number_rows(ROW.findall(records), 1 + 9 * _BEAM_STATIONS, path.name)
            _add_beams(export, number, np.column_stack([rows[:, 0].repeat(_BEAM_STATIONS), rows[:, 1:].reshape(-1, 9)]))
