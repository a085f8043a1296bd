"""The listings of ANSYS Mechanical APDL: NLIST, SET,LIST, PRNSOL, and PRETAB of beams' forces."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from gustgpu.errors import InputError
from gustgpu.importing.export import Export, Forces, Motion, Points, as_ids
from gustgpu.importing.programs.blocks import blocks, motion_columns, require_whole, up_to
from gustgpu.tables.formats.listings import ROW, number_rows

_HEADINGS = (
    r"SUBSTEP= *(?P<mode>\d+)\s+(?:FREQ= *(?P<frequency>\S+))?"
    r"|RESULTS ARE IN (?P<system>.*)"
    r"|DSYS= *(?P<display>\d+)"
    r"|\n *(?P<columns>(?:NODE|SET|ELEM) +[A-Z].*)"
)
_END = r"MAXIMUM|MINIMUM|\*\*\* "
_FORCE = re.compile(r"([FMT][XYZQ])_?([IJ])")  # the labels of examples/exporters/ansys_modes.mac


def read_listing(path: Path, text: str, export: Export) -> None:
    require_whole(text, path.name)
    mode = None
    system = "THE GLOBAL"
    for heading, body in blocks(text, _HEADINGS):
        if heading["mode"]:
            mode = int(heading["mode"]) if heading["frequency"] else None
            if mode is not None:
                export.add_modes(path.name, mode, frequency=float(heading["frequency"]))
        elif heading["system"]:
            system = heading["system"].strip()
        elif heading["display"] and int(heading["display"]):
            raise InputError(f"{path.name}: its nodes are not listed in the global system. List them after DSYS,0.")
        elif heading["columns"]:
            lines = ROW.findall(up_to(body, _END))
            _add_table(path.name, export, heading["columns"].split(), lines, mode=mode, system=system)


def _add_table(file: str, export: Export, names: list[str], lines: list[str], *, mode: int | None, system: str) -> None:
    if names[:2] == ["SET", "TIME/FREQ"]:
        width = 4 if "SUBSTEP" in names else 2  # a mode's number is its substep, which is its set in a lone analysis
        rows = number_rows([" ".join(line.split()[:width]) for line in lines], width, file)
        export.add_modes(file, rows[:, 3 if width == 4 else 0], frequency=rows[:, 1])
    elif names[:4] == ["NODE", "X", "Y", "Z"]:
        _add_nodes(file, export, number_rows(lines, len(names), file))
    elif names[0] == "NODE" and mode is not None:
        if not system.startswith(("THE GLOBAL", "GLOBAL", "THE NODAL", "NODAL")):
            raise InputError(f"{file}: its results are in {system.lower()}. List them after RSYS,0.")
        rows = number_rows(lines, len(names), file)
        dofs, values = motion_columns(names, rows)
        export.motions.append(
            Motion(file=file, modes=mode, nodes=rows[:, 0], dofs=dofs, values=values, is_local="NODAL" in system)
        )
    elif names[0] == "ELEM" and mode is not None:
        rows = number_rows(lines, len(names), file)
        for values, label in zip(rows.T, map(_FORCE.fullmatch, names), strict=True):
            if label:
                places = np.char.add(as_ids(rows[:, 0]), f".{label[2]}")
                export.forces.append(
                    Forces(component=label[1], is_moment=label[1][0] != "F", places=places, modes=mode, values=values)
                )


def _add_nodes(file: str, export: Export, rows: np.ndarray) -> None:
    """THXY, THYZ and THZX turn a node about its z, then its new x, then its new y."""
    export.points.append(Points(file=file, nodes=rows[:, 0], position=rows[:, 1:4]))
    turned = rows[rows[:, 4:].any(axis=1)]
    if len(turned):
        axes = Rotation.from_euler("ZXY", turned[:, 4:], degrees=True).as_matrix()
        export.axes.update(zip(as_ids(turned[:, 0]).tolist(), axes, strict=True))
