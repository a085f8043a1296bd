"""A model folder of wawi, which is in SI."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from gustgpu.errors import InputError
from gustgpu.importing.export import Export, Motion, Points, as_ids
from gustgpu.tables.formats.text import read_text
from gustgpu.tables.units import SI

FILES = ("element.json", "modal.json", "aero_sections.json", "orientations.json")


def read_folder(folder: Path, export: Export) -> None:
    model = _load(folder / "element.json")
    modal = _load(folder / "modal.json")
    if modal.get("local"):
        raise InputError("modal.json: its shapes are in the elements' own axes. Export them with local = false.")
    export.units = SI
    nodes = np.array(model["node_matrix"], float)
    export.points.append(Points(file="element.json", nodes=nodes[:, 0], position=nodes[:, 1:4]))

    mass = _diagonal(modal["m"])
    omega = np.sqrt(_diagonal(modal["k"]) / mass) if "k" in modal else np.array(modal["omega_n"], float)
    modes = 1 + np.arange(len(mass))
    export.add_modes("modal.json", modes, frequency=omega / (2 * np.pi), modal_mass=mass)
    if modal.get("xi0") is not None:
        export.add_modes("modal.json", modes, damping=np.broadcast_to(modal["xi0"], mass.shape))
    shapes = np.array(modal["phi"]["full"], float).T.reshape(len(mass), len(nodes), 6)
    for mode, shape in zip(modes.tolist(), shapes, strict=True):
        export.motions.append(Motion(file="modal.json", modes=mode, nodes=nodes[:, 0], dofs=range(6), values=shape))

    if (folder / "aero_sections.json").exists():
        ends = {int(element): as_ids(own).tolist() for element, *own in model["element_matrix"]}
        for name, section in _load(folder / "aero_sections.json").items():
            export.sets[name] = [node for element in section["elements"] for node in ends[int(element)]]
            export.sections[name] = _section_keys(section)
        export.doubts.append(
            "aero_sections.json: only the sections' widths and static coefficients are taken. Add their flutter "
            "derivatives and admittance to the case, if they have any."
        )


def _load(path: Path) -> Any:
    return json.loads(read_text(path, path.name))


def _diagonal(values: Any) -> np.ndarray:
    matrix = np.array(values, float)
    return np.diag(matrix) if matrix.ndim == 2 else matrix


def _section_keys(section: dict[str, Any]) -> dict[str, Any]:
    """wawi's drag is on the depth, and ours on the width."""
    coefficients = {name.lower(): float(section.get(name, 0)) for name in ("Cd", "dCd", "Cl", "dCl", "Cm", "dCm")}
    for name in ("cd", "dcd"):
        coefficients[name] *= section["D"] / section["B"]
    return {"width": float(section["B"]), "coefficients": coefficients}
