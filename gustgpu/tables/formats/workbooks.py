"""A sheet of an Excel workbook, as delimited text."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from gustgpu.errors import InputError, suggest
from gustgpu.tables.formats.delimited import HEADER_WITHIN, has_header
from gustgpu.tables.formats.libraries import library
from gustgpu.tables.names import spelled_as
from gustgpu.tables.table import Layout

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"

Sheets = dict[str, Callable[[], Iterable[Sequence[Any]]]]  # by title, each giving its rows


def is_workbook(path: Path) -> bool:
    """Many programs give the suffix .xls to plain text."""
    suffix = path.suffix.lower()
    return suffix in (".xlsx", ".xlsm") or (suffix == ".xls" and _signature(path) in (_ZIP, _COMPOUND_FILE))


@contextmanager
def opened(path: Path, name: str) -> Iterator[Sheets]:
    with path.open("rb") as file:
        yield _xls_sheets(file, name) if _signature(path) == _COMPOUND_FILE else _xlsx_sheets(file, name)


def sheet_text(path: Path, name: str, sheet: str | None, layout: Layout) -> str:
    """If no sheet is named, the only one that could hold the table is taken."""
    with opened(path, name) as sheets:
        filled = [title for title, rows in sheets.items() if any(map(any, rows()))] or list(sheets)
        if sheet is None and len(filled) > 1:
            tops = {title: as_text(islice(sheets[title](), HEADER_WITHIN)) for title in filled}
            filled = [title for title, top in tops.items() if has_header(top, layout)] or filled
        return as_text(sheets[_chosen(sheet, filled, name)]())


def as_text(rows: Iterable[Sequence[Any]]) -> str:
    cells = [list(row) for row in rows]
    width = max(map(len, cells), default=0)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(row + [None] * (width - len(row)) for row in cells)
    return text.getvalue()


def _signature(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(4)
    except OSError:
        return b""


def _chosen(sheet: str | None, filled: list[str], name: str) -> str:
    if sheet is None and len(filled) == 1:
        return filled[0]
    if sheet is None:
        raise InputError(
            f"{name}: name the sheet: {{ file = ..., sheet = ... }} in a case, or --sheet for `identify`. "
            f"{suggest('', filled)}"
        )
    if spelled_as(sheet, filled) not in filled:
        raise InputError(f"{name}: there is no sheet '{sheet}' with cells in it. {suggest(sheet, filled)}")
    return spelled_as(sheet, filled)


def _xlsx_sheets(file: BinaryIO, name: str) -> Sheets:
    book = library("openpyxl", name).load_workbook(file, read_only=True, data_only=True)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs record them wrongly
    return {page.title: partial(page.iter_rows, values_only=True) for page in book.worksheets}


def _xls_sheets(file: BinaryIO, name: str) -> Sheets:
    xlrd = library("xlrd", name, alternative=".xlsx")
    book = xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO())

    def value(cell: Any) -> Any:
        """xlrd gives dates, errors and truth values as numbers."""
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return cell.value

    def rows(page: Any) -> Iterable[Sequence[Any]]:
        return ([value(cell) for cell in row] for row in page.get_rows())

    return {page.name: partial(rows, page) for page in book.sheets()}
