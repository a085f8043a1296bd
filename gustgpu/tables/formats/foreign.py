"""Recognises files that we do not read, so that the error can name them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from gustgpu.errors import InputError

_SEARCHED_BYTES = 4_000_000
_EXPORT = "Turn the model and its modes into tables with `gustgpu import`."
_SAVE = "Save the table as CSV."


@dataclass(frozen=True)
class _Format:
    description: str
    remedy: str
    content: bytes | None = None  # a regular expression
    suffixes: str = ""  # for a binary format with no telling content


_FORMATS = (
    _Format("a Nastran .f06 listing", _EXPORT, rb"R E A L +E I G E N V|N A S T R A N"),
    _Format("a Nastran punch file", _EXPORT, rb"(?m)^\$(EIGENVECTOR|EIGENVALUE =|SUBCASE ID)"),
    _Format("a Nastran input deck", _EXPORT, rb"(?m)^(BEGIN BULK|GRID[ ,*] *\d)"),
    _Format("a Nastran .op2 result file", _EXPORT, suffixes=".op2"),
    _Format("a CalculiX .dat listing", _EXPORT, rb"E I G E N V A L U E +N U M B E R|IMAGINARY PART"),
    _Format("a CalculiX .frd result file", _EXPORT, rb"(?m)^ +1UPGM|^ +100CL", ".frd"),
    _Format("an Abaqus .dat listing", _EXPORT, rb"E I G E N V A L U E +O U T P U T|(?m:^ +Abaqus .* Date )"),
    _Format("an Abaqus .rpt report", _EXPORT, rb"Field Output Report"),
    _Format("a MIDAS text model", _EXPORT, rb"(?i)MIDAS/(Civil|Gen) Text"),
    _Format("an Abaqus or CalculiX input deck", _EXPORT, rb"(?mi)^\*(NODE|HEADING|ELEMENT)\b"),
    _Format("an Abaqus result file", _EXPORT, suffixes=".odb .fil .sim .cae"),
    _Format("an ANSYS result listing", _EXPORT, rb"POST1 NODAL|INDEX OF DATA SETS ON RESULTS FILE"),
    _Format("an ANSYS model archive", _EXPORT, rb"(?m)^NBLOCK,"),
    _Format("an ANSYS result file", _EXPORT, suffixes=".rst .mode .full"),
    _Format("a SAP2000 or CSiBridge text model", _EXPORT, rb'(?m)^TABLE: +"[A-Z]'),
    _Format("a SAP2000 or CSiBridge model", _EXPORT, suffixes=".sdb .bdb"),
    _Format("a MIDAS model", _EXPORT, suffixes=".mcb .mgb"),
    _Format("a SOFiSTiK database", _EXPORT, suffixes=".cdb"),
    _Format("an OpenSees modal report", _EXPORT, rb"# MODAL ANALYSIS REPORT"),
    _Format("a Universal file", "Give it the suffix .unv.", rb"\A\s*-1\s+\d+b? *\r?\n"),
    _Format("a Campbell logger's binary file", "Convert it to TOA5.", rb'\A"TOB[123]"'),
    _Format("a MAT file", "Give it the suffix .mat.", rb"\AMATLAB \d"),
    _Format("a NumPy array", "Give it the suffix .npy.", rb"\A\x93NUMPY"),
    _Format("a NetCDF or HDF5 file", _SAVE, rb"\A(CDF[\x01\x02\x05]|\x89HDF)"),
    _Format("a Parquet file", _SAVE, rb"\APAR1"),
    _Format("a LabVIEW TDMS file", _SAVE, rb"\ATDSm"),
    _Format("a TurbSim wind file", _SAVE, suffixes=".bts .wnd"),
    _Format("a PDF document", _SAVE, rb"\A%PDF"),
    _Format("a database", _SAVE, rb"\ASQLite format", ".mdb .accdb"),
    _Format("a Python pickle", _SAVE, suffixes=".pkl .pickle"),
    _Format("an OpenDocument, Numbers or binary Excel workbook", "Save it as .xlsx.", suffixes=".ods .numbers .xlsb"),
    _Format("an Excel workbook", "Give it the suffix .xlsx.", rb"(?s)\APK\x03\x04.*xl/workbook"),
    _Format("an older Office file", "If it is a workbook, give it the suffix .xls.", rb"\A\xd0\xcf\x11\xe0"),
    _Format("a compressed archive", "Unpack it.", rb"\A(PK\x03\x04|\x1f\x8b|7z\xbc\xaf)"),
    _Format("an XML or HTML document", _SAVE, rb"(?i)\A(\xef\xbb\xbf)?\s*<(\?xml|html|!doctype|table)"),
    _Format("a JSON document", _SAVE, rb'\A(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{])'),
)


@contextmanager
def naming_foreign_formats(path: Path, name: str) -> Iterator[None]:
    """Only a file that has failed as a table is looked at, so a table may have any name and any title."""
    try:
        yield
    except InputError:
        if (foreign := _recognise(path)) is None:
            raise
        raise InputError(f"{name}: this is {foreign.description}, which is not read here. {foreign.remedy}") from None


def _recognise(path: Path) -> _Format | None:
    try:
        with path.open("rb") as file:
            start = file.read(_SEARCHED_BYTES)
    except (OSError, ValueError):
        return None
    by_suffix = [known for known in _FORMATS if path.suffix.lower() in known.suffixes.split()]
    if by_suffix and b"\0" in start:
        return by_suffix[0]
    by_content = [known for known in _FORMATS if known.content and re.search(known.content, start)]
    return next(iter(by_content + by_suffix), None)
