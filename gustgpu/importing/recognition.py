"""Tells each file's program by its content, and reads the files in the order in which they need each other."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from gustgpu.errors import InputError, listing, silenced
from gustgpu.importing.export import Export
from gustgpu.importing.programs import (
    abaqus,
    abaqus_input,
    ansys,
    calculix,
    midas,
    nastran,
    nastran_input,
    opensees,
    sap,
    tables,
    wawi,
)
from gustgpu.tables.formats import workbooks
from gustgpu.tables.formats.text import read_text
from gustgpu.tables.formats.universal import UNIVERSAL_SUFFIXES

_EXPORTER = "Export it with the script that `gustgpu init exporters DIR` writes."
_CLOSED = {
    **dict.fromkeys((".odb", ".rst"), _EXPORTER),
    **dict.fromkeys((".op2", ".xdb"), "Give the .f06 or the punch file, with the bulk data."),
    **dict.fromkeys((".sdb", ".bdb"), "Export its tables to Excel, or to a .s2k text file."),
    **dict.fromkeys((".mcb", ".mgb"), "Export a .mct file, and save its table of vibration modes."),
}
Result = TypeVar("Result")
_AS_TYPED = str.maketrans("\xa0–−“”", ' --""')  # what a word processor puts in their place
_SEARCHED = 30_000_000  # characters; a listing may echo the whole model before its results


@dataclass(frozen=True)
class _Kind:
    program: str
    sign: str  # a regular expression
    read: Callable[[Path, str, Export], None]
    is_model: bool = False  # a model is read before its results


def _read_json(path: Path, text: str, export: Export) -> None:
    document = json.loads(text)
    read = opensees.read_json if "StructuralAnalysisModel" in document else midas.read_json
    read(path, document, export)


# A plain table is looked for after these, and before the others.
_SURE_KINDS = (
    _Kind("SAP2000", r'TABLE: +"[A-Z]', sap.read_text_tables, is_model=True),
    _Kind("CalculiX", r"\A +1C", calculix.read_frd),
    _Kind("OpenSees", r'\A\s*\{\s*"StructuralAnalysisModel"', _read_json, is_model=True),
    _Kind("MIDAS", r'\A\s*\{(?s:.*?)"(HEAD|NODE)"', _read_json),
    _Kind("OpenSees", r"# MODAL ANALYSIS REPORT", opensees.read_report),
    _Kind("Nastran", r"R E A L +E I G E N V", nastran.read_listing),
    _Kind("Nastran", r"\$EIGENVALUE =", nastran.read_punch),
    _Kind("Abaqus", r"GENERALIZED MASS", abaqus.read_listing),
    _Kind("CalculiX", r"IMAGINARY PART", calculix.read_listing),
    _Kind("Abaqus", r"Field Output [Rr]eport", abaqus.read_report),
    _Kind(
        "ANSYS",
        r"POST1 |INDEX OF DATA SETS|LIST ALL SELECTED NODES|THXY +THYZ|SUBSTEP=|SET +TIME/FREQ",
        ansys.read_listing,
    ),
    _Kind("MIDAS", r"\(cycle/sec\)|E I G E N V A L U E +A N A L", midas.read_results),
    _Kind("MIDAS", r"(?m)^\*(UNIT|VERSION)\b", midas.read_model, is_model=True),
    _Kind("Abaqus or CalculiX", r"(?mi)^ *\*(NODE|HEADING|INCLUDE)\b", abaqus_input.read_input, is_model=True),
    _Kind("Nastran", r"(?mi)^ *BEGIN +BULK|^GRID[ ,*\t]+\d", nastran_input.read_bulk, is_model=True),
)
_OTHER_KINDS = (
    _Kind("OpenSees", r"(?m)^[ \t]*node[ \t]+[\d$\[]", opensees.read_tcl, is_model=True),
    _Kind("OpenSees", r"\A\s*[-\d][-+\d.eE\s]*\Z", opensees.read_recorder),
)
_UNIVERSAL = _Kind("Universal file", "", tables.read_universal, is_model=True)
_PLAIN = "tables"
_MIDAS_UNIT = "(cycle/sec)"


@dataclass(frozen=True, kw_only=True)
class _Reading:
    path: Path
    program: str
    read: Callable[[Export], None]
    is_model: bool = True


def read_files(paths: Sequence[Path]) -> tuple[str, Export]:
    """The program's name, and all that its files say."""
    distinct = dict.fromkeys(path.parent if path.name in wawi.FILES else path for path in paths)
    readings = [_guarded(path, partial(_recognise, path)) for path in distinct]
    programs = {reading.program for reading in readings}
    if len(programs) > 1:
        programs.discard(_PLAIN)
    if programs & {"Abaqus", "CalculiX"}:
        programs.discard("Abaqus or CalculiX")
    if len(programs) != 1:
        raise InputError(f"the files are of {listing(sorted(programs)) or 'no program'}. Give those of one model.")
    export = Export()
    for reading in sorted(readings, key=lambda one: not one.is_model):
        _guarded(reading.path, partial(reading.read, export))
    return programs.pop(), export


def _guarded(path: Path, work: Callable[[], Result]) -> Result:
    """A damaged file can fail anywhere in its reader."""
    try:
        return work()
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path.name}: it is damaged, or is not laid out as its program writes it ({type(error).__name__}: "
            f"{str(error)[:200]}). Export it again."
        ) from None


def _recognise(path: Path) -> _Reading:
    suffix = path.suffix.lower()
    if path.is_dir():
        if not (path / wawi.FILES[0]).exists():
            raise InputError(f"{path}: only a model of wawi is a folder, and this has no element.json. Name the files.")
        return _Reading(path=path, program="wawi", read=partial(wawi.read_folder, path))
    if not path.exists():
        raise InputError(f"{path}: there is no such file. Correct the path.")
    if suffix in _CLOSED:
        raise InputError(f"{path.name}: only its own program reads this file. {_CLOSED[suffix]}")
    if suffix == ".npz":
        return _Reading(path=path, program="Abaqus", read=partial(abaqus.read_odb_export, path), is_model=False)
    if workbooks.is_workbook(path):
        return _recognise_workbook(path)
    with silenced():
        start = _text_of(path)[:_SEARCHED]
    kind = _UNIVERSAL if suffix in UNIVERSAL_SUFFIXES else _first_of(_SURE_KINDS, start)
    if kind is None and (layout := tables.layout_of(start)):
        return _Reading(path=path, program=_PLAIN, read=partial(tables.read_plain, path, layout))
    if (found := kind or _first_of(_OTHER_KINDS, start)) is None:
        raise InputError(
            f"{path.name}: it holds neither a model nor modes of SAP2000, CSiBridge, MIDAS, Abaqus, ANSYS, Nastran, "
            "OpenSees or CalculiX. Leave it out, or save it as a table of nodes, modes, shapes or masses."
        )
    return _Reading(
        path=path,
        program=found.program,
        read=lambda export: found.read(path, _text_of(path), export),
        is_model=found.is_model,
    )


def _text_of(path: Path) -> str:
    text = read_text(path, path.name)
    return text if text.isascii() else text.translate(_AS_TYPED)


def _first_of(kinds: Sequence[_Kind], text: str) -> _Kind | None:
    return next((kind for kind in kinds if re.search(kind.sign, text)), None)


def _recognise_workbook(path: Path) -> _Reading:
    with workbooks.opened(path, path.name) as sheets:
        is_sap = any(str(next(iter(next(iter(rows()), ())), "")).startswith("TABLE:") for rows in sheets.values())
        is_midas = not is_sap and any(_MIDAS_UNIT in workbooks.as_text(rows()) for rows in sheets.values())

    def read(export: Export) -> None:
        with workbooks.opened(path, path.name) as sheets:
            if is_sap:
                sap.read_sheets(path, (rows() for rows in sheets.values()), export)
                return
            for title, rows in sheets.items():
                text = workbooks.as_text(rows())
                if _MIDAS_UNIT in text:
                    midas.read_results(path, text, export)
                elif layout := tables.layout_of(text):
                    tables.read_plain(path, layout, export, sheet=title)

    if is_sap:
        return _Reading(path=path, program="SAP2000", read=read)
    return _Reading(path=path, program="MIDAS" if is_midas else _PLAIN, read=read)
