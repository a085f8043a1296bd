"""The results of CalculiX, whose modes have unit modal mass: the .dat listing and the .frd file."""

import re
from pathlib import Path

import numpy as np

from gustgpu.errors import InputError
from gustgpu.importing.export import Export, Forces, Motion, Points, as_ids
from gustgpu.importing.programs.abaqus import MODE_HEADING
from gustgpu.importing.programs.abaqus_input import BEAM_NODES, SECTION_FORCES
from gustgpu.importing.programs.blocks import blocks, require_whole, up_to
from gustgpu.tables.formats.listings import ROW, listed_modes, number_rows

# What *EL FILE, SECTION FORCES writes in place of the six stresses, in the beam's own axes.
_SECTION_FORCES = {"V1": False, "V2": False, "N": False, "T": True, "M1": True, "M2": True}
_FRD_ROW = re.compile(r"(?m)^ -1(.*)$")


def read_listing(path: Path, text: str, export: Export) -> None:
    require_whole(text, path.name)
    if modes := listed_modes(text, path.name):
        export.add_modes(path.name, **modes, modal_mass=np.ones(len(modes["mode"])))
    for mode, of_mode in blocks(text, MODE_HEADING):
        tables = list(blocks(of_mode, r"(?m)^ (\w+).* for set .* and time +(\S+)"))
        for title, body in tables:
            if title[1] == "displacements" and title[2] == tables[0][0][2]:  # a later step has a later time
                _add_printed(path.name, export, int(mode[1]), ROW.findall(up_to(body, "[A-Z] [A-Z] [A-Z] ")))


def _add_printed(file: str, export: Export, mode: int, lines: list[str]) -> None:
    """A row in a node's own axes ends in L."""
    is_local = np.array([line.rstrip().endswith("L") for line in lines], bool)
    rows = number_rows([line.rstrip("L ") for line in lines], 4, file)
    for node in as_ids(rows[is_local, 0]).tolist():
        if node not in export.axes:
            raise InputError(f"{file}: node {node} is printed in its own axes. Also give the .inp that defines them.")
    for local in np.unique(is_local).tolist():
        own = rows[is_local == local]
        export.motions.append(
            Motion(file=file, modes=mode, nodes=own[:, 0], dofs=range(3), values=own[:, 1:], is_local=local)
        )


def read_frd(path: Path, text: str, export: Export) -> None:
    mode = 0
    modal_mass = 1.0
    for heading, body in blocks(text, r"\n +(2C|3C|1PGM|1PMODE|100CL)(.*)"):
        key, rest = heading.groups()
        if key in ("2C", "100CL") and "\n -3" not in body:
            raise InputError(f"{path.name}: it was cut short. Solve the model again.")
        if key == "2C":
            rows = number_rows(_FRD_ROW.findall(body), 4, path.name)
            export.points.append(Points(file=path.name, nodes=rows[:, 0], position=rows[:, 1:]))
        elif key == "1PGM":
            modal_mass = float(rest)
        elif key == "1PMODE":
            mode = int(rest)
        elif key == "100CL" and "MODAL" in rest:
            export.add_modes(path.name, mode, frequency=float(rest[5:17]), modal_mass=modal_mass)
            _add_results(path.name, export, mode, body)


def _add_results(file: str, export: Export, mode: int, body: str) -> None:
    quantity = body.split(maxsplit=2)[1]
    if quantity == "DISP":
        rows = number_rows(_FRD_ROW.findall(body), 4, file)
        export.motions.append(Motion(file=file, modes=mode, nodes=rows[:, 0], dofs=range(3), values=rows[:, 1:]))
    elif quantity == "STRESS" and SECTION_FORCES in export.facts:
        rows = number_rows(_FRD_ROW.findall(body), 7, file)
        rows = rows[np.isin(as_ids(rows[:, 0]), export.sets.get(BEAM_NODES, []))]
        for values, (component, is_moment) in zip(rows.T[1:], _SECTION_FORCES.items(), strict=True):
            export.forces.append(
                Forces(component=component, is_moment=is_moment, places=rows[:, 0], modes=mode, values=values)
            )
