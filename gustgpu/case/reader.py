"""The one reader of tables: from delimited text, or from columns in memory."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gustgpu.arrays import Array
from gustgpu.case.table import Layout, Problems, Table
from gustgpu.case.text import read_text
from gustgpu.errors import InputError, listing, suggest

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 200  # lines
_WHOLE = re.compile(r"([+-]?\d+)[.,]0*")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TYPESET = str.maketrans({"−": "-", "–": "-", "D": "E", "d": "e"})
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def identifier(value: object) -> str:
    """Ids are text, and a spreadsheet may write 7 as 7.0."""
    text = str(value).strip()
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def read_table(path: Path, name: str, layout: Layout) -> Table:
    lines = read_text(path, name).split("\n")
    start, delimiter, header = _find_header(lines, name, layout)
    numbers, rows = [], []
    for number, row in _records(lines, start + 1, delimiter, name):
        if not "".join(row).strip() or (row[0].lstrip().startswith("#") and _is_comment(row, header)):
            continue
        if len(row) != len(header):
            row = _fit_row(row, header, layout, delimiter, f"{name}: row {number}")
        numbers.append(number)
        rows.append(row)
    cells = np.array(rows, object).reshape(len(rows), len(header))
    return _convert(name, list(zip(header, cells.T, strict=True)), np.array(numbers), layout, delimiter != ",")


def table_from_columns(columns: Mapping[str, Any], name: str, layout: Layout) -> Table:
    """From a mapping or a DataFrame. A single value stands for a whole column."""
    names = [str(column) for column in columns]
    arrays = [np.atleast_1d(np.asarray(columns[column])) for column in columns]
    length = max((len(values) for values in arrays), default=0)
    for column, values in zip(names, arrays, strict=True):
        if values.ndim != 1 or len(values) not in (1, length):
            raise InputError(f"{name}: column '{column}' has shape {values.shape}. Give {length} values, or one.")
    cells = [np.broadcast_to(values, length) for values in arrays]
    return _convert(name, list(zip(names, cells, strict=True)), np.arange(1, length + 1), layout, False)


def _records(lines: list[str], start: int, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    body = islice(lines, start, None)
    spaced = (line.replace("\t", " ").strip() for line in body) if delimiter == " " else body
    reader = csv.reader(spaced, delimiter=delimiter, skipinitialspace=True)
    try:
        last = start
        for row in reader:
            if start + reader.line_num > last + 1 and sum(cell.count(delimiter) for cell in row) > len(row):
                raise InputError(f"{name}: row {last + 1}: a quotation mark is not closed. Close or remove it.")
            yield last + 1, row
            last = start + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}: row {last + 1}: {error}. Look for a quotation mark that is not closed.") from None


def _is_comment(row: list[str], header: list[str]) -> bool:
    """A full row that starts with # is data: perhaps an id, perhaps a spreadsheet's #REF!."""
    return sum(bool(cell.strip()) for cell in row) < min(len(header), 3) - (len(header) == 1) or (
        row[0].lstrip().startswith(("# ", "##"))
    )


def _find_header(lines: list[str], name: str, layout: Layout) -> tuple[int, str, list[str]]:
    """The first line that names every required column; failing that, the nearest to it."""
    required = {column.lower() for column in layout.required}
    best: tuple[int, int, str, list[str]] | None = None
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in _DELIMITERS if line.strip() and len(line) < 100_000 else ():
            _, header = next(_records([line.lstrip("#% ")], 0, delimiter, name), (0, list[str]()))
            names = [cell.strip().lower() for cell in header]
            found = len(required.intersection(names))
            if found == len(required) and not (delimiter == " " and line.startswith("#")):
                return number, delimiter, header
            if best is None or found > best[0]:
                best = found, number, delimiter, header
    if best is None:
        raise InputError(f"{name}: the file is empty. Give a header with {listing(layout.required)}, then the rows.")
    return best[1:]


def _fit_row(row: list[str], header: list[str], layout: Layout, delimiter: str, place: str) -> list[str]:
    """Pads or trims a row where that can only concern empty cells at its end."""
    if "".join(row[len(header) :]).strip():
        hint = " A decimal comma needs semicolons between the cells." if delimiter == "," else ""
        raise InputError(f"{place}: {len(row)} cells, but the header has {len(header)}. Remove the extra ones.{hint}")
    may_be_blank = {"", *(column.lower() for column in layout.blank)}
    lacking = [cell.strip().lower() for cell in header[len(row) :]]
    # Between spaces an empty cell leaves no trace, so the later cells may have shifted.
    shifted = delimiter == " " and sum(cell.strip().lower() in may_be_blank for cell in header[: len(row) + 1]) > 1
    if shifted or may_be_blank.issuperset(lacking) is False:
        raise InputError(f"{place}: {len(row)} cells, but the header has {len(header)}. Give every cell.")
    return (row + [""] * len(header))[: len(header)]


def _each_distinct(cells: Array, convert: Callable[[str], Any], dtype: type) -> Array:
    codes, distinct = pd.factorize(cells)  # a missing value has the code −1
    return np.array([*(convert(str(cell).strip()) for cell in distinct), convert("")], dtype)[codes]


def _number(text: str, decimal_comma: bool) -> float:
    """NaN for an empty cell, and infinity for one that holds no number."""
    text = text.translate(_TYPESET).replace(",", "." if decimal_comma else ",")
    return float(text) if _NUMBER.fullmatch(text) else np.inf if text else np.nan


def _numbers(cells: Array, decimal_comma: bool) -> Array:
    if cells.dtype.kind in "fiu":
        return cells.astype(float)
    with suppress(ValueError, TypeError):
        values = cells.astype(float)
        if np.isfinite(values).all() and "_" not in "".join(cells):
            return values
    return _each_distinct(cells, lambda text: _number(text, decimal_comma), float)


def _convert(name: str, given: list[tuple[str, Array]], lines: Array, layout: Layout, decimal_comma: bool) -> Table:
    known = {column.lower(): column for column in layout.columns}
    cells: dict[str, Array] = {}
    unknown = []
    for heading, values in given:
        column = known.get(heading.strip().lower())
        if column in cells:
            raise InputError(f"{name}: there are two columns '{column}'. Keep one.")
        if column is None:
            unknown.append((heading.strip(), values))
        else:
            cells[column] = values
    if missing := [column for column in layout.required if column not in cells]:
        raise InputError(
            f"{name}: no column {listing(repr(column) for column in missing)}. The header needs "
            f"{listing(layout.required)}, and it has {listing(heading.strip()[:30] for heading, _ in given)}."
        )
    if not len(lines):
        raise InputError(f"{name}: the table has no rows. Add them below the header.")
    for heading, values in unknown:
        resembles = re.split(r"[\s(\[]", heading.lower())[0] in known
        if (
            (layout.strict or resembles)
            and np.isfinite(_numbers(values, True)).any()
            and not _counts_rows(heading, values)
        ):
            raise InputError(
                f"{name}: unknown column '{heading}'. {suggest(heading, layout.columns)} "
                "Rename it, with its values in SI units, or remove it."
            )

    table = Table(name, {}, lines)
    problems = Problems(table)
    for column in filter(cells.__contains__, layout.columns):
        if column in layout.text:
            values = _each_distinct(cells[column], identifier, str)
            empty = values == ""
        else:
            values = _numbers(cells[column], decimal_comma)
            empty = np.isnan(values)
            problems.add(np.isinf(values), f"{column} is '{{}}', which is not a number. Correct it.", cells[column])
        if column not in layout.blank:
            problems.add(empty, f"{column} is empty or NaN. Give a value.")
        table.columns[column] = values
    if decimal_comma and not problems.messages:
        _check_one_decimal_mark([values for column, values in cells.items() if column not in layout.text], problems)
    problems.raise_any()
    return table


def _counts_rows(heading: str, values: Array) -> bool:
    """The nameless index that pandas and R write first."""
    numbers = _numbers(values, False)
    return not heading and numbers[0] in (0, 1) and np.array_equal(numbers, numbers[0] + np.arange(len(numbers)))


def _check_one_decimal_mark(columns: list[Array], problems: Problems) -> None:
    """Where a file uses both marks, one of them groups thousands, and 1.234 could be either."""
    whole = "".join("".join(values) for values in columns)
    if "," in whole and "." in whole:
        for values in columns:
            grouped = _each_distinct(values, lambda text: bool(_GROUPED.fullmatch(text)), bool)
            problems.add(
                grouped, "'{}' is ambiguous in a file with both points and commas. Use one decimal mark.", values
            )
