"""Universal files, and plain tables of nodes, modes, shapes or masses with any headings that a case takes."""

import re
from pathlib import Path

import numpy as np

from gustgpu.case.builders.masses import MASSES
from gustgpu.case.builders.structure import MODES, NODES, SHAPES
from gustgpu.errors import InputError
from gustgpu.importing.export import Export, Motion, NodalMasses, Points, whole_numbers
from gustgpu.structure.model import DOFS
from gustgpu.tables.formats.delimited import has_header
from gustgpu.tables.reader import read_table
from gustgpu.tables.table import Layout, Table
from gustgpu.tables.units import SI, UnitSystem

_LAYOUTS = (SHAPES, NODES, MODES, MASSES)
_SEARCHED = 100_000  # characters


def layout_of(text: str) -> Layout | None:
    return next((layout for layout in _LAYOUTS if has_header(text[:_SEARCHED], layout)), None)


def read_plain(path: Path, layout: Layout, export: Export, *, sheet: str | None = None) -> None:
    _add(read_table(path, path.name, layout, sheet), layout, export)


def read_universal(path: Path, text: str, export: Export) -> None:
    datasets = set(re.findall(r"(?m)^    -1 *\n +(\d+)", text))
    layouts = [NODES] * bool(datasets & {"15", "2411"}) + [MODES, SHAPES] * bool(datasets & {"55", "2414"})
    if not layouts:
        raise InputError(f"{path.name}: it holds neither nodes nor modes. Export the datasets 2411 and 55 or 2414.")
    for layout in layouts:
        table = read_table(path, path.name, layout)
        _add(table, layout, export)
    if (stated := table.model_units) and stated.kilograms:
        system = UnitSystem(name="", newtons=stated.kilograms * stated.metres, metres=stated.metres).named()
        export.units = export.normalised_in = system
    elif "164" in datasets and export.units is None:
        export.units = export.normalised_in = SI
        export.doubts.append(f"{path.name}: it states SI, as programs that know no units also do. Check its lengths.")


def _add(table: Table, layout: Layout, export: Export) -> None:
    """A column whose heading has a unit is in SI already."""
    metres = 1.0 if table.model_units else None
    if metres is None and any(table.unit_of(column) not in ("", "1") for column in layout.lengths):
        raise InputError(f"{table.name}: its lengths do not all have the same unit. Give each heading that unit.")
    if layout is NODES:
        position = np.column_stack([table[axis] for axis in "xyz"])
        export.points.append(Points(file=table.name, nodes=table["node"], position=position, metres=metres))
        export.has_plain_nodes = True
        for node, member in zip(table["node"].tolist(), table.get("member", "").tolist(), strict=True):
            export.sets.setdefault(member, []).append(node)
    elif layout is MODES:
        columns = {column: table[column] for column in MODES.columns[1:] if column in table.columns}
        export.add_modes(table.name, table["mode"], **columns)
        if table.unit_of("modal_mass") not in ("", "1"):
            export.modal_mass_size = 1.0
    elif layout is SHAPES:
        dofs = [number for number, dof in enumerate(DOFS) if dof in table.columns]
        values = np.array([table[DOFS[dof]] for dof in dofs]).reshape(len(dofs), len(table)).T
        modes = whole_numbers(table["mode"], table.name)
        export.motions.append(
            Motion(file=table.name, modes=modes, nodes=table["node"], dofs=dofs, values=values, metres=metres)
        )
    else:
        values = np.column_stack([table.get(column, 0.0) for column in MASSES.columns[1:]])
        sizes = [1.0 if table.unit_of(name) or name not in table.columns else None for name in MASSES.columns[1:]]
        export.masses.append(NodalMasses(nodes=table["node"], values=values, sizes=sizes, is_whole=True))
