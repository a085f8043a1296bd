"""A table of a case, and what its reader must find in it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError

_MOST_PROBLEMS = 10


@dataclass(frozen=True)
class Layout:
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    text: tuple[str, ...] = ()  # the other columns hold numbers
    blank: tuple[str, ...] = ()  # columns whose cells may be empty
    strict: bool = False  # an unknown column of numbers is an error: it may be a mistyped name
    ignored: tuple[str, ...] = ()
    lengths: tuple[str, ...] = ()  # columns whose unit tells the finite-element model's
    sensor: Callable[[str], str | None] | None = None  # names a logger's further columns, which may have gaps
    renamed: Mapping[str, str] = field(default_factory=dict)  # the file's heading, by a name that we know

    @property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional

    @property
    def is_by_mode_and_node(self) -> bool:
        return self.required == ("mode", "node")


@dataclass(frozen=True, kw_only=True)
class ModelUnits:
    """Those of the finite-element model, where a file states them.

    The table's lengths are in metres already. Its modal masses are still in these units.
    """

    metres: float
    kilograms: float | None = None


@dataclass(frozen=True, kw_only=True)
class Grid:
    """A file's cells under its own headings, before any is understood."""

    headings: list[str]
    columns: list[Array]
    lines: Array  # of the file, for each row
    decimal_comma: bool = False  # whether a comma may be a decimal mark
    units_above: list[str] | None = None  # one for each heading
    title: str = ""  # the other text above the header, and the comments below it
    passed_over: tuple[str, ...] = ()  # variables of the file that cannot be columns of this table
    model_units: ModelUnits | None = None


@dataclass(frozen=True)
class Table:
    name: str
    columns: dict[str, Array]  # empty cells are "" in text and NaN in numbers
    lines: Array  # of the file, for each row
    readings: tuple[Any, ...] = ()  # how each column was read
    unused: Mapping[str, Array] = field(default_factory=dict)  # the other columns' cells, by heading
    title: str = ""
    model_units: ModelUnits | None = None

    def unit_of(self, column: str) -> str:
        """As the file states it, or else "". A table from a store has forgotten it."""
        return next((reading.unit for reading in self.readings if reading.column == column), "")

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def get(self, column: str, default: float | str) -> Array:
        """A column, with `default` where it or its cells are left out."""
        values = self.columns.get(column)
        if values is None:
            return np.full(len(self), default)
        return np.where(values == "" if isinstance(default, str) else np.isnan(values), default, values)

    def curve(self, x: str, y: str, *, positive: bool = False) -> tuple[Array, Array]:
        """The filled cells of `y`, by rising `x`."""
        problems = Problems(self)
        filled = ~np.isnan(self[y])
        problems.add_repeats(self[x], f"{x} {{:g}} is repeated. Keep one row.", self[x])
        problems.add(self[x] < 0, f"{x} is negative. Correct it.")
        problems.add(
            ((self[x] == 0) | (self[y] <= 0)) & positive, f"{x} and {y} must be above 0. Correct or remove this row."
        )
        problems.raise_any()
        order = np.argsort(self[x][filled])
        return self[x][filled][order], self[y][filled][order]


class Problems:
    """Gathers a table's independent mistakes, to report them in one message."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.messages: list[str] = []

    def add(self, wrong: Array, message: str, *columns: Array) -> None:
        """`message` has a {} for each of `columns`, filled from the rows where `wrong` holds."""
        rows = np.flatnonzero(wrong)
        for row in rows[:_MOST_PROBLEMS]:
            text = message.format(*(column[row] for column in columns))
            self.messages.append(f"{self.table.name}: row {self.table.lines[row]}: {text}")
        if len(rows) > _MOST_PROBLEMS:
            self.messages.append(f"{self.table.name}: and {len(rows) - _MOST_PROBLEMS} more rows like these.")

    def add_repeats(self, keys: Array, message: str, *columns: Array) -> None:
        repeated = np.ones(len(keys), bool)
        repeated[np.unique(keys, return_index=True)[1]] = False
        self.add(repeated, message, *columns)

    def raise_any(self) -> None:
        if self.messages:
            raise InputError("\n".join(self.messages))
