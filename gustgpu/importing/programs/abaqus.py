"""The results of Abaqus: the .dat listing, a report of field output, and the export of an .odb."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError
from gustgpu.importing.export import Export, Forces, Motion, Points, as_ids
from gustgpu.importing.programs import abaqus_input
from gustgpu.importing.programs.blocks import blocks, motion_columns, require_whole, up_to
from gustgpu.tables.formats.listings import ROW, listed_modes, number_rows

MODE_HEADING = r"E I G E N V A L U E +N U M B E R +(\d+)"
_TABLE_HEADER = r"(?m)^ *(NODE|ELEMENT +(?:PT|NODE)) +(?:FOOT- +|(?=U))(.*)"
_TABLE_END = "MAXIMUM|MINIMUM|THE ANALYSIS|ALL VALUES|THE FOLLOWING|[A-Z] [A-Z] [A-Z] "
_MODAL_MASSES = "the .dat file, which lists the generalized masses"


def read_listing(path: Path, text: str, export: Export) -> None:
    if modes := listed_modes(text, path.name):
        export.add_modes(path.name, **modes)
    require_whole(text, path.name)
    by_label = {node.rpartition(".")[2]: node for node in export.node_ids()}
    first_rows: dict[str, int] = {}
    tables: Counter[str] = Counter()  # by mode
    for mode, of_mode in blocks(text, MODE_HEADING):
        of_step = up_to(of_mode, r"S T E P +\d")
        for header, body in blocks(of_step, _TABLE_HEADER):
            title = " ".join(of_step[: header.start()].rpartition("THE FOLLOWING TABLE")[2].split()[:40])
            tables[mode[1]] += 1
            labels, headings = header[1].split(), header[2].split()
            printed = re.findall(_printed_row(len(labels)), up_to(body, _TABLE_END))
            # A row that is left out is zero, so only the lack of a table's end shows that it was cut short.
            is_open = text.endswith(body) and not re.search(_TABLE_END, body)
            if len(printed) < first_rows.setdefault(title, len(printed)) and is_open:
                raise InputError(f"{path.name}: it ends within a table, so it was cut short. Solve the model again.")
            rows = number_rows([" ".join(row) for row in printed], len(labels) + len(headings), path.name)
            if labels == ["NODE"]:
                _add_printed(path.name, export, int(mode[1]), rows, headings=headings, title=title, by_label=by_label)
            elif re.search(r"TYPE +B3", title):  # a shell's forces are per length
                _add_section_forces(export, int(mode[1]), rows, headings=headings)
    if len(set(tables.values())) > 1:
        raise InputError(f"{path.name}: mode {tables.most_common()[-1][0]} lacks a table. Solve the model again.")


def _printed_row(labels: int) -> str:
    """A pattern for its labels and its values. A footnote's mark may stand between them."""
    return rf"(?m)^ *((?:\d+ +){{{labels}}})(?:[^-+\d.\s]\S{{0,2}} +)?(.*)$"


def _add_section_forces(export: Export, mode: int, rows: Array, *, headings: list[str]) -> None:
    places = np.array([f"{element:.0f}.{point:.0f}" for element, point in rows[:, :2]])
    for name, values in zip(headings, rows.T[2:], strict=True):
        if re.fullmatch("S[FM][123]", name) and abaqus_input.RENUMBERED not in export.facts:
            export.forces.append(
                Forces(component=name, is_moment="M" in name, places=places, modes=mode, values=values)
            )


def _add_printed(
    file: str, export: Export, mode: int, rows: Array, *, headings: list[str], title: str, by_label: dict[str, str]
) -> None:
    dofs, values = motion_columns(headings, rows[:, 1:])
    if not dofs:
        return
    if abaqus_input.RENUMBERED in export.facts:
        raise InputError(
            f"{file}: in an assembly, the listing numbers the nodes anew. Export the .odb with the script of "
            "`gustgpu init exporters DIR`, or remove *NODE PRINT and give a report of the field output."
        )
    listed = [by_label.get(label, label) for label in as_ids(rows[:, 0]).tolist()]
    sets = {f"ASSEMBLY_{name.replace('.', '_')}": members for name, members in export.sets.items()} | export.sets
    printed = list(by_label.values()) if "ALL NODES" in title else sets.get(title.rpartition(" ")[2], [])
    is_local = abaqus_input.GLOBAL_PRINT not in export.facts
    # The second part has no values. It keeps the nodes of the set whose rows are zero in every mode.
    for ids, numbers in ((listed, values), (printed, np.zeros((len(printed), 0)))):
        export.motions.append(
            Motion(
                file=file,
                modes=mode,
                nodes=np.array(ids, str),
                dofs=dofs[: numbers.shape[1]],
                values=numbers,
                is_local=is_local,
                omits_zeros=True,
            )
        )


def read_report(path: Path, text: str, export: Export) -> None:
    require_whole(text, path.name)
    _expect_modal_masses(export)
    known = set(export.node_ids())
    for frame, of_frame in blocks(text, r"Frame: *(?:Mode +(\d+):(?:.*Freq *= *([-+\d.Ee]+))?)?"):
        if frame[1] is None:
            continue
        if frame[2] is not None:
            export.add_modes(path.name, frame[1], frequency=float(frame[2]))
        if "Coordinate system" in of_frame or re.search(r"\w \((?:ASSEMBLY|CSYS)", of_frame):
            raise InputError(f"{path.name}: its results are transformed. Write the report in the global system.")
        instance = ""
        for heading, body in blocks(of_frame, r"for (?:part|region): *([^\s.]+)|Node Label +(.*)"):
            if heading[1]:
                instance = heading[1].upper()
                continue
            names = [name.rpartition(".")[2] for name in heading[2].split()]
            rows = number_rows(ROW.findall(up_to(body, "Minimum|Total")), 1 + len(names), path.name)
            dofs, values = motion_columns(names, rows[:, 1:])
            nodes = as_ids(rows[:, 0])
            if len(nodes) and f"{instance}.{nodes[0]}" in known:
                nodes = np.char.add(f"{instance}.", nodes)
            export.motions.append(Motion(file=path.name, modes=int(frame[1]), nodes=nodes, dofs=dofs, values=values))


def _expect_modal_masses(export: Export) -> None:
    """Unless it is told otherwise, Abaqus may scale a mode to a largest displacement of 1."""
    if abaqus_input.UNIT_MODAL_MASS not in export.facts:
        export.modal_masses_from = _MODAL_MASSES


def read_odb_export(path: Path, export: Export) -> None:
    """What examples/exporters/abaqus_modes.py writes."""
    _expect_modal_masses(export)
    with np.load(path) as saved:
        nodes = saved["node"].astype(str)
        modes = saved["mode"]
        export.points.append(Points(file=path.name, nodes=nodes, position=saved["position"]))
        export.add_modes(path.name, modes, frequency=saved["frequency"])
        if len(saved["modal_mass"]):
            export.add_modes(path.name, modes, modal_mass=saved["modal_mass"])
        for mode, shape in zip(modes.tolist(), saved["shapes"], strict=True):
            for dofs in (range(3), range(3, 6)):
                rows = ~np.isnan(shape[:, dofs[0]])
                values = shape[rows][:, dofs]
                export.motions.append(Motion(file=path.name, modes=mode, nodes=nodes[rows], dofs=dofs, values=values))
        for name, node in saved["sets"].astype(str).reshape(-1, 2).tolist():
            export.sets.setdefault(name, []).append(node)
        places = saved["place"].astype(str)
        for component, values in zip(saved["component"].astype(str).tolist(), saved["forces"], strict=True):
            rows = ~np.isnan(values[0])
            export.forces += [
                Forces(
                    component=component, is_moment="M" in component, places=places[rows], modes=mode, values=one[rows]
                )
                for mode, one in zip(modes.tolist(), values, strict=True)
            ]
