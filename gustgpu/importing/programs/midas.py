"""The files of MIDAS Civil: its text model, and its table of vibration modes as text, a sheet or JSON."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from gustgpu.errors import InputError
from gustgpu.importing.export import Export, Motion, NodalMasses, Points, whole_numbers
from gustgpu.importing.programs.blocks import blocks, motion_columns, require_whole, up_to
from gustgpu.tables.formats.listings import ROW, listed_modes, number_rows
from gustgpu.tables.units import UnitSystem, unit_system

_LINE_ELEMENTS = ("BEAM", "TRUSS", "TENSTR", "COMPTR")


def read_model(path: Path, text: str, export: Export) -> None:
    cards: dict[str, list[list[str]]] = {}
    for keyword, body in blocks(re.sub(r"\\\s*\n", " ", re.sub(";.*", "", text)), r"(?m)^\*([A-Z-]+)"):
        rows = [[cell.strip() for cell in line.split(",")] for line in body.split("\n") if line.strip()]
        cards.setdefault(keyword[1], []).extend(rows)
    system = _state_units(path.name, ",".join(cards["UNIT"][0][:2]), export) if cards.get("UNIT") else None
    nodes = number_rows([" ".join(row) for row in cards.get("NODE", [])], 4, path.name)
    metres = system.metres if system else None
    export.points.append(Points(file=path.name, nodes=nodes[:, 0], position=nodes[:, 1:], metres=metres))
    ends = {row[0]: row[4:6] for row in cards.get("ELEMENT", []) if row[1] in _LINE_ELEMENTS}
    for name, of_nodes, of_elements, *_ in ([*row, "", ""] for row in cards.get("GROUP", [])):
        export.sets[name] = _ids(of_nodes) + [node for element in _ids(of_elements) for node in ends.get(element, ())]
    for row in cards.get("NODALMASS", []):
        ids = np.array(_ids(row[0]))
        values = np.tile([float(cell) for cell in row[3:7]], (len(ids), 1))
        sizes = (system.kilograms, *[system.newton_metres] * 3) if system else (None,) * 4
        export.masses.append(NodalMasses(nodes=ids, values=values, sizes=sizes))
    if cards.get("LOCALAXIS"):
        export.doubts.append(
            f"{path.name}: some nodes have local axes, and the shapes are taken in the global ones. Check those nodes."
        )


def _state_units(file: str, stated: str, export: Export) -> UnitSystem:
    system = unit_system(stated, file)
    if export.units is not None and not export.units.is_like(system):
        raise InputError(f"{file}: it is in {system.name}, and another file is in {export.units.name}. Use one system.")
    export.units = export.normalised_in = system
    return system


def _ids(text: str) -> list[str]:
    """Such as "1to9by2 12"."""
    spans = re.findall(r"(\d+)(?:to(\d+)(?:by(\d+))?)?", text.lower())
    return [
        str(one) for first, last, step in spans for one in range(int(first), int(last or first) + 1, int(step or 1))
    ]


def read_results(path: Path, text: str, export: Export) -> None:
    """Several tables follow each other. The shapes are those under the headings Node, Mode, UX and so on."""
    require_whole(text, path.name)
    text = text.replace(",", " ") if "\t" not in text else text.replace(",", ".")
    if modes := listed_modes(text, path.name):
        export.add_modes(path.name, **modes)
    for header, body in blocks(text, r"(?m)^[ \t]*((?:Index\s+)?Node\s+Mode[ \t]+[UDR][XYZ].*)$"):
        names = header[1].split()
        vectors = re.split(r"E ?I ?G ?E ?N ?V ?E ?C ?T ?O ?R.*", body)[-1]  # the other tables may come before them
        rows = number_rows(ROW.findall(up_to(vectors, r"\n\s*[A-Za-z]")), len(names), path.name)
        _add_shapes(path.name, export, names, rows)


def _add_shapes(file: str, export: Export, names: list[str], rows: np.ndarray) -> None:
    dofs, values = motion_columns(names, rows)
    modes = whole_numbers(rows[:, names.index("Mode")], file)
    export.motions.append(Motion(file=file, modes=modes, nodes=rows[:, names.index("Node")], dofs=dofs, values=values))


def read_json(path: Path, document: dict[str, Any], export: Export) -> None:
    """A table of the program's API, or its list of nodes."""
    for key, table in document.items():
        if key == "NODE":
            position = np.array([[node[axis] for axis in "XYZ"] for node in table.values()], float)
            export.points.append(Points(file=path.name, nodes=np.array(list(table)), position=position))
        elif isinstance(table, dict) and "HEAD" in table:
            _read_json_table(path, table, export)
    if "HEAD" in document:
        _read_json_table(path, document, export)


def _read_json_table(path: Path, table: dict[str, Any], export: Export) -> None:
    if "FORCE" in table:
        _state_units(path.name, f"{table['FORCE']},{table['DIST']}", export)
    names = table["HEAD"]
    in_hertz = [number for number, name in enumerate(names) if "cycle" in name.lower()]
    if "Node" in names and "Mode" in names:
        _add_shapes(path.name, export, names, np.array(table["DATA"], float).reshape(-1, len(names)))
    elif in_hertz:
        mode = next(number for number, name in enumerate(names) if name.lower().startswith("mode"))
        rows = np.array([[row[mode], row[in_hertz[0]]] for row in table["DATA"]], float)
        export.add_modes(path.name, rows[:, 0], frequency=rows[:, 1])
    for part in table.get("SUB_TABLES", []):
        read_json(path, part, export)
