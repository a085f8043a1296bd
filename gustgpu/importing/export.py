"""What the files of a finite-element program say, in the model's own axes and units.

Beside its values, each part has the size of their unit in SI. That is None where the file does not state it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError
from gustgpu.tables.formats.listings import ROUNDED
from gustgpu.tables.units import UnitSystem

_PIECE = 200_000  # rows


@dataclass(frozen=True, kw_only=True)
class Points:
    file: str
    nodes: Array
    position: Array  # (node, 3)
    metres: float | None = None


@dataclass(frozen=True, kw_only=True)
class Motion:
    """Rows of the mode shapes."""

    file: str
    modes: Array | int
    nodes: Array
    dofs: Sequence[int]  # of the columns, as in DOFS
    values: Array  # (row, column)
    metres: float | None = None
    is_local: bool = False  # whether they are in the nodes' own axes
    omits_zeros: bool = False  # whether the program leaves out a row that is all zeros

    def __post_init__(self) -> None:
        _require_finite(self.values, "shape")

    def pieces(self) -> Iterator["Motion"]:
        """Few enough rows to work on at once."""
        modes = np.broadcast_to(self.modes, len(self.nodes))
        for rows in (slice(start, start + _PIECE) for start in range(0, len(self.nodes), _PIECE)):
            yield replace(self, modes=modes[rows], nodes=self.nodes[rows], values=self.values[rows])


@dataclass(frozen=True, kw_only=True)
class NodalMasses:
    nodes: Array
    values: Array  # (node, 4): the mass, and the inertias about x, y and z
    sizes: Sequence[float | None] = (None, None, None, None)
    is_whole: bool = False  # whether they are all the mass of their nodes, with that of the elements

    def __post_init__(self) -> None:
        _require_finite(self.values, "mass")


@dataclass(frozen=True, kw_only=True)
class Forces:
    """Rows of one component of the members' forces."""

    component: str
    is_moment: bool
    places: Array
    modes: Array | int
    values: Array
    size: float | None = None


@dataclass(kw_only=True)
class Export:
    points: list[Points] = field(default_factory=list)
    motions: list[Motion] = field(default_factory=list)
    masses: list[NodalMasses] = field(default_factory=list)
    forces: list[Forces] = field(default_factory=list)
    frequency: dict[int, float] = field(default_factory=dict)
    modal_mass: dict[int, float] = field(default_factory=dict)
    damping: dict[int, float] = field(default_factory=dict)
    sets: dict[str, list[str]] = field(default_factory=dict)
    axes: dict[str, Array] = field(default_factory=dict)  # by node: a column for each of its own axes
    sections: dict[str, dict[str, Any]] = field(default_factory=dict)  # by set: its keys in a case
    modal_mass_size: float | None = None
    units: UnitSystem | None = None  # as a file states them
    normalised_in: UnitSystem | None = None  # the units in which modes with no modal mass have one of 1
    modal_masses_from: str | None = None  # where they are, if the modes are known not to have unit modal mass
    has_plain_nodes: bool = False  # from a table, which cannot tell their own axes
    facts: set[str] = field(default_factory=set)  # what a model's input tells the readers of its results
    doubts: list[str] = field(default_factory=list)

    def add_modes(self, file: str, mode: Any, **columns: Any) -> None:
        """`columns` are any of frequency, modal_mass and damping."""
        for column, values in columns.items():
            _require_finite(values, column)
            known: dict[int, float] = getattr(self, column)
            for number, value in zip(whole_numbers(mode, file).tolist(), np.atleast_1d(values).tolist(), strict=True):
                if not np.isclose(known.setdefault(number, value), value, rtol=ROUNDED, atol=0):
                    raise InputError(
                        f"{file}: mode {number} has a {column} of {value:g}, and also one of {known[number]:g}. Give "
                        "the results of one modal analysis."
                    )

    def node_ids(self) -> list[str]:
        return list(dict.fromkeys(node for points in self.points for node in as_ids(points.nodes).tolist()))


def _require_finite(values: Any, noun: str) -> None:
    """The caller of a reader adds the file's name."""
    if not np.isfinite(values).all():
        raise ValueError(f"a {noun} is not a finite number")


def whole_numbers(values: Any, file: str) -> Array:
    numbers = np.atleast_1d(np.asarray(values, float))
    if (numbers != np.rint(numbers)).any():
        raise InputError(f"{file}: {numbers[numbers != np.rint(numbers)][0]:g} is not a mode's number. Correct it.")
    return numbers.astype(int)


def as_ids(nodes: Any) -> Array:
    nodes = np.asarray(nodes)
    return (nodes.astype(np.int64) if nodes.dtype.kind == "f" else nodes).astype(str)
