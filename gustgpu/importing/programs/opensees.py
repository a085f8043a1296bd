"""The files of OpenSees: a model in Tcl or JSON, the report of modalProperties, and recorders of eigenvectors."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from gustgpu.errors import InputError
from gustgpu.importing.export import Export, Motion, NodalMasses, Points
from gustgpu.importing.programs.blocks import blocks
from gustgpu.tables.formats.listings import ROW, listed_modes, number_rows

_ALIKE = 1e-3
_ORDER = (
    "a recorder's file has no ids, so its columns are taken in the order of the model's nodes, with the dofs 1 to 6 "
    "of each. Check the figure."
)


def read_tcl(path: Path, text: str, export: Export) -> None:
    nodes = re.findall(r"(?m)^[ \t]*node[ \t]+([^;#\n]*)", text)
    masses = re.findall(r"(?m)^[ \t]*mass[ \t]+([^;#\n]*)", text)
    if any("$" in line or "[" in line for line in nodes + masses):
        raise InputError(
            f"{path.name}: its nodes or masses are computed, and it is not run here. Write the model with "
            "print -JSON -file model.json, and give that."
        )
    rows = number_rows([line.partition("-mass")[0] for line in nodes], 4, path.name)
    export.points.append(Points(file=path.name, nodes=rows[:, 0], position=rows[:, 1:]))
    masses += [f"{line.split()[0]} {line.partition('-mass')[2]}" for line in nodes if "-mass" in line]
    rows = number_rows(masses, 7, path.name)
    _add_masses(export, dict(zip(rows[:, 0].astype(int).tolist(), rows[:, 1:], strict=True)))


def read_json(path: Path, document: dict[str, Any], export: Export) -> None:
    nodes = document["StructuralAnalysisModel"]["geometry"]["nodes"]
    if any(len(node["crd"]) != 3 for node in nodes):
        raise InputError(f"{path.name}: the model is in a plane. Build it with -ndm 3 -ndf 6.")
    position = np.array([node["crd"] for node in nodes], float)
    export.points.append(Points(file=path.name, nodes=np.array([node["name"] for node in nodes]), position=position))
    _add_masses(export, {node["name"]: np.pad(node["mass"], (0, 3))[:6] for node in nodes if "mass" in node})


def _add_masses(export: Export, by_node: dict[int, Any]) -> None:
    values = np.array(list(by_node.values())).reshape(-1, 6)
    if len(values) and np.allclose(values[:, :3], values[:, :1]):
        export.masses.append(NodalMasses(nodes=np.array(list(by_node)), values=values[:, 2:]))


def read_recorder(path: Path, text: str, export: Export) -> None:
    """Its name ends in the number of its mode."""
    nodes = export.node_ids()
    mode = re.findall(r"\d+", path.stem)
    if not mode or not nodes:
        raise InputError(
            f"{path.name}: it has only numbers, as a recorder of OpenSees writes them. Name it for its mode, such as "
            "mode1.out, and also give the model's nodes."
        )
    last = text.strip().rpartition("\n")[2]
    values = number_rows([last], len(last.split()), path.name)[0]
    if len(values) not in (6 * len(nodes), 6 * len(nodes) + 1):  # with -time, that comes first
        raise InputError(
            f"{path.name}: it has {len(values)} numbers for {len(nodes)} nodes. Record the dofs 1 to 6 of every node."
        )
    shape = values[-6 * len(nodes) :].reshape(-1, 6)
    export.motions.append(
        Motion(file=path.name, modes=int(mode[-1]), nodes=np.array(nodes), dofs=range(6), values=shape)
    )
    export.doubts.append(_ORDER)


def read_report(path: Path, text: str, export: Export) -> None:
    """A mode's effective mass is its modal mass times the square of its participation factor."""
    if modes := listed_modes(text, path.name):
        export.add_modes(path.name, **modes)
    sections = {title[1]: ROW.findall(body) for title, body in blocks(text, r"\* \d+\. (.*):")}
    tables = [sections.get(f"MODAL PARTICIPATION {name}") for name in ("FACTORS", "MASSES")]
    if not all(tables):
        return
    factors, masses = (number_rows(lines or [], 7, path.name) for lines in tables)
    by_mode = {}
    for factor, mass in zip(factors, masses, strict=True):
        column = 1 + mass[1:].argmax()
        if factor[column]:
            by_mode[int(mass[0])] = mass[column] / factor[column] ** 2
    if np.allclose(list(by_mode.values()), 1, rtol=_ALIKE):
        export.add_modes(path.name, masses[:, 0], modal_mass=np.ones(len(masses)))
    else:
        # With -unorm the report scales the modes in its own way, so it does not tell the recorded ones' masses.
        export.modal_masses_from = "the files of the script of `gustgpu init exporters DIR`, or a table of all masses"
