"""The one reader of tables: from text, workbooks, other files, or columns in memory."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.common.formatting import in_bytes
from gustgpu.errors import InputError, listing, warn
from gustgpu.tables import units
from gustgpu.tables.cells import each_distinct
from gustgpu.tables.columns import Choice, choose_columns
from gustgpu.tables.formats import variables, workbooks
from gustgpu.tables.formats.delimited import split_text
from gustgpu.tables.formats.foreign import naming_foreign_formats
from gustgpu.tables.formats.libraries import guarded
from gustgpu.tables.formats.listings import listed_modes
from gustgpu.tables.formats.text import read_text
from gustgpu.tables.formats.universal import UNIVERSAL_SUFFIXES, read_universal
from gustgpu.tables.headings import bare
from gustgpu.tables.table import Grid, Layout, ModelUnits, Problems, Table

MOST_BYTES = 2e9
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# SAP2000's names, which mean what we take them for only if the columns beside them say so.
_CONDITIONS = {
    "xorr": {"coordsys": "GLOBAL", "coordtype": "Cartesian"},
    "stepnum": {"steptype": "Mode"},
}


def read_table(
    path: Path, name: str, layout: Layout, sheet: str | None = None, *, ids: Mapping[str, Array] | None = None
) -> Table:
    """`ids` are those of the modes and the nodes, for arrays of shapes that come without them."""
    if path.is_file() and path.stat().st_size > MOST_BYTES:
        raise InputError(f"{name}: it is larger than the limit of {in_bytes(MOST_BYTES)}. Export fewer nodes or modes.")
    suffix = path.suffix.lower()
    if suffix in variables.SUFFIXES:
        with guarded(name):
            saved = variables.load_variables(path, name)
        return _table_of(variables.grid_of(saved, name, layout, struct=sheet, ids=ids or {}), name, layout)
    if suffix in UNIVERSAL_SUFFIXES:
        with guarded(name):
            grid = read_universal(path, name, layout)
        return _table_of(grid, name, layout)
    if workbooks.is_workbook(path):
        with guarded(name):
            text = workbooks.sheet_text(path, name, sheet, layout)
        return _table_of(split_text(text, name, layout), name, layout)
    with naming_foreign_formats(path, name):
        text = read_text(path, name)
        if sheet is not None:
            raise InputError(f"{name}: only a workbook has sheets. Leave out the sheet.")
        if layout.required == ("mode", "frequency") and (modes := listed_modes(text, name)):
            return table_from_columns(modes, name, layout)
        return _table_of(split_text(text, name, layout), name, layout)


def table_from_columns(columns: Mapping[str, Any], name: str, layout: Layout) -> Table:
    """From a mapping or a DataFrame. A single value stands for a whole column."""
    return _table_of(variables.grid_of_columns(columns, name), name, layout)


def _table_of(grid: Grid, name: str, layout: Layout) -> Table:
    choice = choose_columns(grid, name, layout)
    order = [*(column for column in layout.columns if column in choice.used), *choice.used]
    unused = {column.heading: column.cells for column in choice.unused if column.heading}
    table = Table(
        name=name,
        columns={column: choice.used[column].values for column in order},
        lines=choice.lines,
        readings=tuple(known.reading for known in choice.used.values()),
        unused=unused | dict.fromkeys(grid.passed_over, np.zeros(0)),
        title=grid.title,
        model_units=grid.model_units or _model_units(choice, name, layout),
    )
    problems = Problems(table)
    _check_cells(choice, layout, problems)
    _check_conditions(choice, problems)
    if grid.decimal_comma and not problems.messages:
        numeric = [
            known.source.cells
            for column, known in choice.used.items()
            if column not in layout.text and known.reading.unit != "stamps"
        ]
        _check_one_decimal_mark(numeric, problems)
    problems.raise_any()
    return table


def _model_units(choice: Choice, name: str, layout: Layout) -> ModelUnits | None:
    readings = [choice.used[column].reading for column in layout.lengths if column in choice.used]
    stated = {reading.unit for reading in readings}
    if len(stated) == 1 and stated <= units.LENGTH.keys():
        return ModelUnits(metres=readings[0].factor)
    converted = [reading.heading for reading in readings if reading.converts]
    unstated = [reading.heading for reading in readings if not reading.unit]
    if converted and unstated:
        warn(
            [
                f"{name}: '{converted[0]}' has a unit, but {listing(unstated)} has none and is taken in metres. "
                "Give each column its unit."
            ]
        )
    return None


def _check_cells(choice: Choice, layout: Layout, problems: Problems) -> None:
    for column, values in problems.table.columns.items():
        known = choice.used[column]
        if column in layout.text:
            empty = values == ""
        else:
            empty = np.isnan(values)
            what = "a time stamp" if known.reading.unit == "stamps" else "a number"
            problems.add(np.isinf(values), f"{column} is '{{}}', which is not {what}. Correct it.", known.source.cells)
        if column in layout.columns and column not in layout.blank:
            problems.add(empty, f"{column} is empty or NaN. Give a value.")


def _check_conditions(choice: Choice, problems: Problems) -> None:
    for known in choice.used.values():
        wanted = _CONDITIONS.get(bare(known.source.heading), {}) if known.is_fallback else {}
        for column in (column for column in choice.unused if bare(column.heading) in wanted):
            value = wanted[bare(column.heading)]
            problems.add(
                each_distinct(column.cells, str.lower, str) != value.lower(),
                f"{column.heading} is '{{}}', so {known.source.heading} is not {known.reading.column} here. "
                f"Export only rows with {value}, or choose other headings with the table's key columns.",
                column.cells,
            )


def _check_one_decimal_mark(columns: list[Array], problems: Problems) -> None:
    """Where a file uses both marks, one of them groups thousands, and 1.234 could be either."""
    whole = "".join("".join(values) for values in columns)
    if "," in whole and "." in whole:
        for values in columns:
            grouped = each_distinct(values, lambda text: bool(_GROUPED.fullmatch(text)), bool)
            problems.add(
                grouped, "'{}' is ambiguous in a file with both points and commas. Use one decimal mark.", values
            )
