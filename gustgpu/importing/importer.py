"""Imports a finite-element model into a folder."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from gustgpu.errors import InputError, require_positive, warn
from gustgpu.importing import lines
from gustgpu.importing.case_text import case_text, deck_yaw
from gustgpu.importing.export import Export
from gustgpu.importing.files import write_tables
from gustgpu.importing.layout import CaseNodes, case_nodes
from gustgpu.importing.members import Member, choose_members, named_sets
from gustgpu.importing.model import Model, Sizes, assemble, with_z_up
from gustgpu.importing.normalisation import ModalMasses, modal_masses
from gustgpu.importing.recognition import read_files
from gustgpu.report.canvas import Panel, save_panels
from gustgpu.report.model_figures import draw_mode, draw_model
from gustgpu.store.folders import PathLike, is_free, staged
from gustgpu.structure.member_axes import MEMBER_DOFS
from gustgpu.tables.units import SI, UnitSystem, unit_system

_DRAWN_MODES = 6
_LOADED_IN_OWN_AXES = ("Abaqus", "CalculiX")
_SPANS = (10.0, 20_000.0)  # m, of any bridge


def import_model(
    files: PathLike | Sequence[PathLike],
    folder: PathLike,
    *,
    units: str | None = None,
    members: Mapping[str, str] | None = None,
    spacing: float | None = None,
    up: Literal["y", "z"] = "z",
    ground: float = 0.0,
    members_only: bool = False,
) -> dict[str, Any]:
    """Turns the export of a finite-element program into a case in the new `folder`, and says what it understood.

    `members` names the nodes that carry wind, such as {"deck": "1-41"}. See docs/import.md.
    """
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    option = None if units is None else unit_system(units, "--units")
    if spacing is not None:
        require_positive("--spacing", spacing)
    if up not in ("y", "z") or not np.isfinite(ground):
        raise InputError(f"--up is '{up}' and --ground is {ground}. Give y or z, and a level in metres.")
    if not is_free(Path(folder)):
        raise InputError(f"{folder} exists, and is left as it is. Choose another folder.")

    program, export = read_files(paths)
    sizes = Sizes(export, option)
    model = assemble(export, sizes)
    masses = modal_masses(model, export, sizes, option)
    if masses.share_of_masses is None:
        model = replace(model, masses=None)
    if up == "y":
        model = with_z_up(model)
    model = replace(model, position=model.position - [0, 0, ground])
    chosen = choose_members(model, export, members or {}, spacing)
    axes = export.axes if program in _LOADED_IN_OWN_AXES else {}
    nodes = case_nodes(model, chosen, axes, members_only=members_only)
    if model.masses is not None and np.delete(model.masses, [*nodes.first, *nodes.second], axis=0).any():
        export.doubts.append("--members-only leaves out nodes that have mass, so no masses are taken.")
        model = replace(model, masses=None)

    _write_case(Path(folder), model, chosen, nodes, masses=masses, export=export, system=sizes.system or SI, up=up)

    if sizes.system is None and program != "SAP2000":  # which converts the loads that it is given
        export.doubts.append(
            "the model's unit of force is not stated, so its static loads will be in N,m. Give --units."
        )
    doubts = list(dict.fromkeys(export.doubts + _doubts(model, chosen[0], export, option, masses)))
    warn(doubts)
    return {
        "program": program,
        "units": sizes.system.name if sizes.system else None,
        "up": up,
        **_description(model, chosen, export, masses),
        "files": sorted(path.name for path in Path(folder).iterdir()),
        "warnings": doubts,
    }


def _write_case(
    folder: Path,
    model: Model,
    members: Sequence[Member],
    nodes: CaseNodes,
    *,
    masses: ModalMasses,
    export: Export,
    system: UnitSystem,
    up: str,
) -> None:
    modes = pd.DataFrame({"mode": model.modes, "frequency": model.frequency, "modal_mass": masses.values})
    is_damped = export.damping.keys() >= set(model.modes.tolist())
    if is_damped:
        modes["damping"] = modes["mode"].map(export.damping)
    structure = {"masses": "masses.csv"} if model.masses is not None else {}
    structure |= {"model_up": up} | ({"model_units": system.name} if system.name else {})
    text = case_text(model, members, structure=structure, sections=export.sections, is_damped=is_damped)
    with staged(folder) as stage:
        write_tables(stage, model, nodes, modes)
        (stage / "case.toml").write_text(text, "utf-8")
        save_panels(_panels(model, members, nodes), stage / "model.png")


def _doubts(model: Model, deck: Member, export: Export, option: UnitSystem | None, masses: ModalMasses) -> list[str]:
    doubts = []
    if option and export.units and not option.is_like(export.units) and option.name not in masses.source:
        doubts.append(f"--units is {option.name}, but the files state {export.units.name}, which is what was used.")
    if not _SPANS[0] < (length := lines.steps(deck.points(model)).sum()) < _SPANS[1]:
        doubts.append(f"member '{deck.name}' is {length:.4g} m long. Check --units.")
    return doubts


def _description(model: Model, members: Sequence[Member], export: Export, masses: ModalMasses) -> dict[str, Any]:
    share = masses.share_of_masses
    return {
        "nodes": len(model.nodes),
        "nodes_with_own_axes": int(np.isin(model.nodes, list(export.axes)).sum()),
        "modes": len(model.modes),
        "frequencies": [float(model.frequency.min()), float(model.frequency.max())],
        "modal_masses": masses.source,
        "mass": None if model.masses is None else float(model.masses[:, 0].sum()),
        "share_of_masses": None if share is None else [float(share.min()), float(share.max())],
        "force_channels": len(model.forces),
        "sets": list(named_sets(export)),
        "yaw_deg": deck_yaw(model, members[0]),
        "members": [
            {
                "member": member.name,
                "nodes": len(member.rows),
                "length": float(lines.steps(member.points(model)).sum()),
                "mean_height": float(member.points(model)[:, 2].mean()),
                "first": str(model.nodes[member.rows[0, 0]]),
                "last": str(model.nodes[member.rows[-1, 0]]),
                "chosen": member.source,
            }
            for member in members
        ],
    }


def _panels(model: Model, members: Sequence[Member], nodes: CaseNodes) -> list[Panel]:
    points = {member.name: member.points(model) for member in members}
    yaw = np.radians(deck_yaw(model, members[0]))
    panels: list[Panel] = [partial(draw_model, model.position, points, yaw, view) for view in ("plan", "elevation")]
    deck = points[members[0].name]
    distance = lines.distances(deck)
    tangent = np.gradient(deck, distance, axis=0)
    across = np.array([-np.sin(yaw), np.cos(yaw), 0])
    for number in range(min(_DRAWN_MODES, len(model.modes))):
        shape = nodes.shape(model, number)[: len(deck)]
        motions = (shape[:, :3] @ across, shape[:, 2], -(shape[:, 3:] * tangent).sum(axis=1))
        title = f"mode {model.modes[number]}, {model.frequency[number]:.4g} Hz, on {members[0].name}"
        panels.append(partial(draw_mode, distance, dict(zip(MEMBER_DOFS, motions, strict=True)), title))
    return panels
