"""Splits delimited text into a header and rows."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing
from gustgpu.tables import units
from gustgpu.tables.headings import Headings
from gustgpu.tables.table import Grid, Layout

_DELIMITERS = (",", ";", "\t", "|", " ")
HEADER_WITHIN = 200  # lines
_MANY_LINES = 20_000
_RULE = re.compile(r"[\s,;|+]*([-=_]{3,}[\s,;|+]*)+")
_PAGE_HEADING = re.compile(r"\s*\*{3}|.*\bpage\W{0,6}\d", re.IGNORECASE)
_TOA5_PROCESSING_LINE = 3  # after the station, the headings and the units
# From 3.1 on, pandas rounds correctly without being asked.
_EXACT_FLOATS = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def split_text(text: str, name: str, layout: Layout) -> Grid:
    lines = _lines_of(text)
    if lines[0].lstrip('"').startswith("TOA5") and len(lines) > _TOA5_PROCESSING_LINE:
        lines[0] = lines[_TOA5_PROCESSING_LINE] = ""
    headings = Headings(layout)
    header_line = _find_header(lines, name, layout)
    start = header_line.number
    delimiter = header_line.delimiter
    header = header_line.cells
    known = [headings.column(cell) for cell in header]
    is_numeric = [column not in (None, *layout.text) for column in known]
    above = [line for line in lines[:start] if line.strip(" \t,;|")]
    units_above = _units_above(above[-1], header, is_numeric, delimiter=delimiter, name=name) if above else None
    title = above if units_above is None else above[:-1]
    _uncomment_units(lines, start, header, delimiter=delimiter, name=name)
    comments = [line for line in lines[start + 1 :] if line.startswith("#")] if "\n#" in text else []
    grid = partial(Grid, headings=header, units_above=units_above, title="\n".join(title + comments))

    if not set(layout.required) <= set(known):  # what the header lacks says more than any row's fault
        return grid(columns=[np.zeros(0)] * len(header), lines=np.zeros(0, int))
    if len(lines) > _MANY_LINES and delimiter != " ":
        is_text = [column in layout.text for column in known]
        count = len(lines)
        del lines[_MANY_LINES:]  # millions of them take more memory than the table
        if columns := _quickly(text, start, delimiter, is_text=is_text, lines=count):
            return grid(columns=columns, lines=np.arange(start + 1, count) + 1)
        lines += _lines_of(text)[_MANY_LINES:]

    may_be_blank = [
        not cell.strip() or column in layout.blank or column not in (None, *layout.columns)
        for cell, column in zip(header, known, strict=True)
    ]
    numbers = []
    rows = []
    for number, row in _records(_without_page_breaks(lines, start), start + 1, delimiter, name):
        if not "".join(row).strip() or (row[0].lstrip().startswith("#") and _is_comment(row, header)):
            continue
        numbers.append(number)
        rows.append(row if len(row) == len(header) else _fit_row(row, may_be_blank, delimiter, f"{name}: row {number}"))
    columns = list(np.array(rows, object).reshape(len(rows), len(header)).T)
    return grid(columns=columns, lines=np.array(numbers), decimal_comma=delimiter != ",")


def _lines_of(text: str) -> list[str]:
    return text.rstrip("\n").replace("\f", "").split("\n")


def has_header(text: str, layout: Layout) -> bool:
    """In cells of its own, and not among the words of a sentence."""
    with suppress(InputError):
        header = _find_header(text.split("\n", HEADER_WITHIN), "", layout)
        return header.delimiter != " " and bool(header.known) and header.required == len(layout.required)
    return False


def _units_above(line: str, header: list[str], is_numeric: list[bool], delimiter: str, name: str) -> list[str] | None:
    """One for each heading, if the line above the header holds units and not a title."""
    cells = [cell.strip() for cell in next(_records([line.lstrip("# ")], 0, delimiter, name))[1]]
    filled = [cell for cell in cells if cell]
    stated = [cell for cell in filled if units.is_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)]
    if not any(map(units.is_unit, stated)) and len(stated) < 2:
        return None
    if re.fullmatch(r"units?:?", cells[0], re.IGNORECASE):
        cells[0] = ""
    is_word = [bool(units.canonical(cell)) and cell not in stated and "/" not in cell for cell in cells]
    if len(cells) == len(header) and delimiter != " ":  # a word may then stand over the ids, or over a remark
        starts_as_title = " " in cells[0] or units.is_mass_unit(cells[0])
        has_word_over_numbers = np.logical_and(is_word, is_numeric).any()
        is_title = has_word_over_numbers or (starts_as_title and any(is_word))
    else:
        is_title = any(is_word) or len(cells) < 2
    if is_title:
        return None
    if "".join(cells[len(header) :]) or (delimiter == " " and len(cells) != len(header)):
        raise InputError(
            f"{name}: the line above the header has {len(cells)} units for {len(header)} columns. "
            "Put each unit in brackets after its heading, and remove that line."
        )
    return (cells + [""] * len(header))[: len(header)]


def _uncomment_units(lines: list[str], start: int, header: list[str], delimiter: str, name: str) -> None:
    """A comment just below the header is its row of units, if it has a unit or a blank for each heading."""
    below = start + 1
    if below == len(lines) or not lines[below].lstrip().startswith("#"):
        return
    line = lines[below].lstrip("# ")
    cells = next(_records([line], 0, delimiter, name), (0, list[str]()))[1]
    stated = [cell for cell in cells[1:] if units.canonical(cell)]
    if len(cells) == len(header) and stated and all(map(units.is_unit, stated)):
        lines[below] = line


def _without_page_breaks(lines: list[str], start: int) -> list[str]:
    """Blanks the rules, and each repetition of the header with the titles before it and the units after it."""
    kept = ["" if number > start and _RULE.fullmatch(line) else line for number, line in enumerate(lines)]
    filled = [number for number in range(start, len(lines)) if kept[number].strip(" \t,;|")]
    titles = {_without_numbers(line) for line in lines[:start] if re.search(r"[^\W\d]{2}", line)}
    header = lines[start].split()
    for place in (place for place in range(1, len(filled)) if lines[filled[place]].split() == header):
        kept[filled[place]] = ""
        if place + 1 < len(filled) and _repeats_units(lines[filled[place + 1]], lines[filled[1]]):
            kept[filled[place + 1]] = ""
        for number in reversed(filled[1:place]):
            if _without_numbers(lines[number]) not in titles and not _PAGE_HEADING.match(lines[number]):
                break
            kept[number] = ""
    return kept


def _without_numbers(line: str) -> str:
    return re.sub(r"\s|(?<![^\W\d])\d+", "", line)


def _repeats_units(line: str, first_row: str) -> bool:
    has_a_number = re.search(r'(^|[\s,;|"])[+-]?\.?\d[\d.eE+-]*($|[\s,;|"])', line)
    return line.split() == first_row.split() and not has_a_number


def _quickly(text: str, start: int, delimiter: str, is_text: list[bool], lines: int) -> list[Array] | None:
    """A long table with nothing unusual in it. Anything else takes the slow way, which names the row."""
    types = {number: object if textual else float for number, textual in enumerate(is_text)}
    with suppress(ValueError, IndexError):
        table = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            header=None,
            skiprows=start + 1,
            dtype=types,
            na_filter=False,
            **_EXACT_FLOATS,
        )
        if (
            table.shape == (lines - start - 1, len(is_text))
            and "\n#" not in text
            and np.isfinite(table.select_dtypes(float)).all(axis=None)
        ):
            return [table[number].to_numpy() for number in types]
    return None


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
    full_row = 0 if len(header) == 1 else min(len(header), 3)
    filled = sum(bool(cell.strip()) for cell in row)
    return filled < full_row or row[0].lstrip().startswith(("# ", "##"))


@dataclass(frozen=True, kw_only=True)
class _Header:
    """A line, read as the header with one delimiter."""

    number: int  # of the line, from 0
    delimiter: str
    cells: list[str]
    known: set[str]  # the columns that it names
    required: int  # how many of those the table requires

    @property
    def merit(self) -> tuple[int, int]:
        return self.required, len(self.known)


def _find_header(lines: list[str], name: str, layout: Layout) -> _Header:
    """The first line that names every required column; failing that, the nearest to it."""
    headings = Headings(layout)

    def read(number: int, delimiter: str) -> _Header:
        cells = next(_records([lines[number].lstrip("#% ")], 0, delimiter, name), (0, list[str]()))[1]
        if delimiter == " ":
            cells = _join_units(cells)
        known = {column for column in map(headings.column, cells) if column is not None}
        required = len(known.intersection(layout.required))
        return _Header(number=number, delimiter=delimiter, cells=cells, known=known, required=required)

    candidates = []
    for number, line in enumerate(lines[:HEADER_WITHIN]):
        if not line.strip() or len(line) >= 1_000_000:
            continue
        header = max((read(number, delimiter) for delimiter in _DELIMITERS), key=lambda header: header.merit)
        least_known = len(header.cells) * (1 if line.startswith("#") else 0.5)
        is_prose = header.delimiter == " " and len(header.known) < least_known
        lacks_a_sensor = layout.sensor and header.known <= set(layout.columns)
        if header.required == len(layout.required) and header.known and not is_prose and not lacks_a_sensor:
            return header
        candidates.append(header)
    if not candidates:
        needed = listing(layout.required or "uvw")
        raise InputError(f"{name}: the file is empty. Give a header with {needed}, then the rows.")
    return max(candidates, key=lambda header: header.merit)


def _join_units(words: list[str]) -> list[str]:
    header: list[str] = []
    for word in words:
        if header and word.startswith(("(", "[")):
            header[-1] += f" {word}"
        else:
            header.append(word)
    return header


def _fit_row(row: list[str], may_be_blank: list[bool], delimiter: str, place: str) -> list[str]:
    """Pads or trims a row where that can only concern empty cells at its end."""
    size = len(may_be_blank)
    if delimiter == " " and all(units.is_unit(cell) or not units.canonical(cell) for cell in row):
        raise InputError(
            f"{place}: this line has {len(row)} units for {size} columns. Put a dash under each column that has none."
        )
    if "".join(row[size:]).strip():
        is_split = delimiter == "," and "." not in "".join(row) and sum(cell.isdigit() for cell in row) > 1
        hint = " A decimal comma needs semicolons between the cells." if is_split else ""
        raise InputError(f"{place}: {len(row)} cells, but the header has {size}. Remove the extra ones.{hint}")
    # Between spaces an empty cell leaves no trace, so the later cells may have shifted.
    if (delimiter == " " and sum(may_be_blank[: len(row) + 1]) > 1) or not all(may_be_blank[len(row) :]):
        raise InputError(f"{place}: {len(row)} cells, but the header has {size}. Give every cell.")
    return (row + [""] * size)[:size]
