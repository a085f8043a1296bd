"""The tables of SAP2000 and CSiBridge, in a workbook or a text file."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing
from gustgpu.importing.export import Export, Forces, Motion, NodalMasses, Points, whole_numbers
from gustgpu.tables import units
from gustgpu.tables.cells import identifier

_DOFS = ("U1", "U2", "U3", "R1", "R2", "R3")
_FORCES = {"P": False, "V2": False, "V3": False, "T": True, "M2": True, "M3": True}
_LONG_COLUMNS = (*_DOFS, *_FORCES, "StepNum")  # of numbers
_MOMENT = {
    f"{force}{length}": newtons * metres
    for force, newtons in units.SYSTEM_FORCES.items()
    for length, metres in units.LENGTH.items()
}
_PAIR = re.compile(r'(\w+)=("[^"]*"|\S*)')
_CHUNK = 8_000_000  # characters of a table that are split at once
_MODAL_CASE = "modal case "
_FRAME = "*frame "  # starts the name of a set of one frame's joints


@dataclass(frozen=True, kw_only=True)
class _Table:
    place: str
    rows: pd.DataFrame
    stated: dict[str, str]  # each column's unit, in a workbook
    system: units.UnitSystem | None = None  # of all columns, in a text file

    def numbers(self, *columns: str) -> Array:
        cells = self.cells(*columns)
        try:
            values = cells.to_numpy(float)
        except ValueError:  # the program writes the decimal mark of its computer
            values = cells.map(lambda cell: pd.to_numeric(str(cell).replace(",", "."), errors="coerce")).to_numpy(float)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"{self.place}: in the row of {self.rows.columns[0]} {self.rows.iloc[row, 0]}, {columns[column]} is "
                f"'{cells.iloc[row, column]}', which is not a number. Export it again."
            )
        return values

    def cells(self, *columns: str) -> pd.DataFrame:
        if missing := [column for column in columns if column not in self.rows]:
            raise InputError(f"{self.place}: there is no column {listing(missing)}. Export all of its fields.")
        return self.rows[list(columns)]

    def ids(self, column: str) -> Array:
        codes, distinct = pd.factorize(self.cells(column)[column], use_na_sentinel=False)
        return np.array([identifier(cell) for cell in distinct], object)[codes]

    def size(self, column: str, sizes: dict[str, float], of_system: str) -> float | None:
        if self.system is not None:
            return getattr(self.system, of_system)
        unit = units.canonical(self.stated.get(column, ""))
        if unit and unit not in sizes:
            raise InputError(
                f"{self.place}: the unit '{self.stated[column]}' of {column} is not known. Export in kN, m."
            )
        return sizes.get(unit)

    def in_radians(self, *columns: str) -> Array:
        return self.numbers(*columns) * [units.ANGLE[units.canonical(self.stated.get(one, "rad"))] for one in columns]

    def where(self, column: str, value: str) -> "_Table":
        if column not in self.rows:
            return self
        return replace(self, rows=self.rows[self.rows[column].to_numpy() == value])


def read_sheets(path: Path, sheets: Iterable[Iterable[Sequence[Any]]], export: Export) -> None:
    """Each has a title, a row of headings and a row of units."""
    tables = []
    for rows in map(iter, sheets):
        title = str(next(iter(next(rows, ())), "")).removeprefix("TABLE:").strip()
        if title.upper() in _READERS:
            headings = [str(cell) for cell in next(rows)]
            stated = {name: str(unit or "") for name, unit in zip(headings, next(rows), strict=False)}
            frame = pd.DataFrame(list(rows), dtype=object).dropna(how="all").reindex(columns=range(len(headings)))
            table = _Table(place=f"{path.name}: {title}", rows=frame.set_axis(headings, axis=1), stated=stated)
            tables.append((title.upper(), table))
    for title, table in sorted(tables, key=lambda pair: list(_READERS).index(pair[0])):
        _add(title, table, export)


def read_text_tables(path: Path, text: str, export: Export) -> None:
    if "END TABLE DATA" not in text[-1000:]:
        if not text.endswith("\n"):
            raise InputError(f"{path.name}: it ends in the middle of a line, so it was cut short. Export it again.")
        export.doubts.append(
            f"{path.name} lacks its last line, END TABLE DATA, so tables may be missing. Export it again."
        )
    stated = re.search(r'CurrUnits="([^,"]+,[^,"]+)', text)
    system = units.unit_system(stated[1], f"{path.name}: CurrUnits") if stated else None
    export.units = export.units or system
    titles = list(re.finditer(r'TABLE: +"([^"]+)"|END TABLE DATA|\Z', text))
    spans = {(one[1] or "").upper(): (one.end(), other.start()) for one, other in pairwise(titles)}
    for title in (title for title in _READERS if title in spans):
        for chunk in _chunks(text, *spans[title]):
            _add(title, _Table(place=f"{path.name}: {title}", rows=_rows(chunk), stated={}, system=system), export)


def _chunks(text: str, start: int, end: int) -> Iterator[str]:
    """A line that ends in an underscore goes on in the next."""
    line_end = re.compile(r"[^_\s][ \t]*\n")
    while start < end:
        found = line_end.search(text, start + _CHUNK, end)
        stop = found.end() if found else end
        yield re.sub(r"_[ \t]*\n", "", text[start:stop])
        start = stop


def _rows(chunk: str) -> pd.DataFrame:
    chunk = chunk.strip()
    keys = [key for key, _ in _PAIR.findall(chunk.partition("\n")[0])]
    if keys and (alike := _rows_alike(chunk, keys)) is not None:
        return alike
    lines = [line for line in chunk.split("\n") if "=" in line and not line.startswith("$")]
    return pd.DataFrame([{key: value.strip('"') for key, value in _PAIR.findall(line)} for line in lines], dtype=object)


def _rows_alike(chunk: str, keys: list[str]) -> pd.DataFrame | None:
    """The quick way, which needs every row to have the same keys."""
    types = {2 * number: "category" for number in range(len(keys))}
    types |= {2 * number + 1: "object" for number, key in enumerate(keys) if key not in _LONG_COLUMNS}
    with suppress(ValueError):
        text = io.BytesIO(chunk.replace("=", " ").encode())
        words = pd.read_csv(text, sep=r"\s+", header=None, dtype=types, na_filter=False, low_memory=False)
        found = [words[column].cat.categories.tolist() for column in words.columns[::2] if column in types]
        if found == [[key] for key in keys] and chunk.count("=") == words.size / 2:
            return words.iloc[:, 1::2].set_axis(keys, axis=1)
    return None


def _add(title: str, table: _Table, export: Export) -> None:
    if len(table.rows):
        _READERS[title](table, export)


def _modal_rows(table: _Table, export: Export) -> tuple[_Table, Array]:
    """With the number of each one's mode."""
    table = table.where("StepType", "Mode")
    if "CaseType" in table.rows:
        table = table.where("CaseType", "LinModal")
    export.facts.update(f"{_MODAL_CASE}{name}" for name in pd.unique(table.rows.get("OutputCase", np.zeros(0))))
    if (
        len(cases := sorted(fact.removeprefix(_MODAL_CASE) for fact in export.facts if fact.startswith(_MODAL_CASE)))
        > 1
    ):
        raise InputError(f"{table.place}: there are modes of the load cases {listing(cases)}. Export only one.")
    return table, whole_numbers(table.numbers("StepNum")[:, 0], table.place) if len(table.rows) else np.zeros(0, int)


def _add_control(table: _Table, export: Export) -> None:
    if "CurrUnits" in table.rows:
        export.units = units.UnitSystem.parse(str(table.rows["CurrUnits"].iloc[0]).rpartition(",")[0])


def _add_joints(table: _Table, export: Export) -> None:
    columns = ("GlobalX", "GlobalY", "GlobalZ")
    if columns[0] not in table.rows:
        columns = ("XorR", "Y", "Z")
        if len(table.where("CoordSys", "GLOBAL").where("CoordType", "Cartesian").rows) < len(table.rows):
            raise InputError(
                f"{table.place}: some joints are in a system of their own. Also export GlobalX to GlobalZ."
            )
    metres = table.size(columns[0], units.LENGTH, "metres")
    position = table.numbers(*columns)
    export.points.append(Points(file=table.place, nodes=table.ids("Joint"), position=position, metres=metres))


def _add_axes(table: _Table, export: Export) -> None:
    """A joint turns about its axis 3, then its new axis 2, then its new axis 1."""
    if len(table.where("AdvanceAxes", "Yes").rows) and "AdvanceAxes" in table.rows:
        raise InputError(f"{table.place}: some joints have advanced local axes. Give them by three angles, or none.")
    axes = Rotation.from_euler("ZYX", table.numbers("AngleA", "AngleB", "AngleC"), degrees=True).as_matrix()
    export.axes.update(zip(table.ids("Joint").tolist(), axes, strict=True))


def _add_frames(table: _Table, export: Export) -> None:
    for frame, *joints in zip(table.ids("Frame"), table.ids("JointI"), table.ids("JointJ"), strict=True):
        export.sets[_FRAME + frame] = joints


def _add_groups(table: _Table, export: Export) -> None:
    for group, kind, label in zip(*map(table.ids, ("GroupName", "ObjectType", "ObjectLabel")), strict=True):
        joints = {"Joint": [label], "Frame": export.sets.get(_FRAME + label, [])}.get(kind, [])
        export.sets.setdefault(group, []).extend(joints)


def _add_frequencies(table: _Table, export: Export) -> None:
    table, modes = _modal_rows(table, export)
    export.add_modes(table.place, modes, frequency=table.numbers("Frequency")[:, 0])


def _add_modal_masses(table: _Table, export: Export) -> None:
    table, modes = _modal_rows(table, export)
    export.add_modes(table.place, modes, modal_mass=table.numbers("ModalMass")[:, 0])
    export.modal_mass_size = table.size("ModalMass", units.MODAL_MASS, "newton_metres")


def _add_displacements(table: _Table, export: Export) -> None:
    table, modes = _modal_rows(table, export)
    export.motions.append(
        Motion(
            file=table.place,
            modes=modes,
            nodes=table.ids("Joint"),
            dofs=range(6),
            values=np.hstack([table.numbers(*_DOFS[:3]), table.in_radians(*_DOFS[3:])]),
            metres=table.size("U1", units.LENGTH, "metres"),
            is_local=True,
        )
    )


def _add_masses(table: _Table, export: Export) -> None:
    values = table.numbers(*_DOFS)
    joints = table.ids("Joint")
    is_joint = ~np.char.startswith(joints.astype(str), "SumAccel")
    sources = set(table.rows.get("MassSource", ()))
    if len(sources) > 1 or not np.allclose(values[is_joint, :3], values[is_joint, :1], rtol=1e-3, atol=0):
        export.doubts.append(
            f"{table.place}: a joint's mass depends on the direction or the source, so none are taken."
        )
        return
    inertia = table.size("R1", units.MODAL_MASS, "newton_metres")
    sizes = (table.size("U1", units.NODAL_MASS, "kilograms"), inertia, inertia, inertia)
    export.masses.append(NodalMasses(nodes=joints[is_joint], values=values[is_joint, 2:], sizes=sizes, is_whole=True))


def _add_forces(table: _Table, export: Export) -> None:
    """Where two elements of a frame meet, its station is listed for both."""
    table, modes = _modal_rows(table, export)
    if not len(modes):
        return
    by_element = "FrameElem" in table.rows and "ElemStation" in table.rows
    frame, station = ("FrameElem", "ElemStation") if by_element else ("Frame", "Station")
    stations = table.numbers(station)[:, 0]
    places = np.array([f"{name}@{at:g}" for name, at in zip(table.ids(frame), stations, strict=True)], object)
    for component, is_moment in _FORCES.items():
        sizes, of_system = (_MOMENT, "newton_metres") if is_moment else (units.SYSTEM_FORCES, "newtons")
        values = table.numbers(component)[:, 0]
        size = table.size(component, sizes, of_system)
        export.forces.append(
            Forces(component=component, is_moment=is_moment, places=places, modes=modes, values=values, size=size)
        )


_READERS: dict[str, Callable[[_Table, Export], None]] = {
    "PROGRAM CONTROL": _add_control,
    "JOINT COORDINATES": _add_joints,
    "JOINT LOCAL AXES ASSIGNMENTS 1 - TYPICAL": _add_axes,
    "CONNECTIVITY - FRAME": _add_frames,
    "GROUPS 2 - ASSIGNMENTS": _add_groups,
    "MODAL PERIODS AND FREQUENCIES": _add_frequencies,
    "MODAL PARTICIPATION FACTORS": _add_modal_masses,
    "JOINT DISPLACEMENTS": _add_displacements,
    "ASSEMBLED JOINT MASSES": _add_masses,
    "ELEMENT FORCES - FRAMES": _add_forces,
}
