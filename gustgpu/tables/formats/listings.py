"""The rows of numbers, and the table of modes, in what finite-element programs print."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError

# A line that starts with an id and goes on with a number, or with what Fortran prints in place of one.
ROW = re.compile(r"(?m)^[ \t]*\d+(?:[ \t]+[-+]?|-)(?:[\d.]|\*\*|NaN|Inf).*$")
_BARE_EXPONENT = re.compile(r"(\.\d+)([+-]\d{3})(?![\d.])")
ROUNDED = 2e-3  # how far two printed values of one quantity may differ


@dataclass(frozen=True, kw_only=True)
class _Listing:
    program: str
    heading: str  # a regular expression
    end: str
    width: int
    frequency: int  # its column, in Hz
    omega: int
    modal_mass: int | None = None


_LISTINGS = (
    _Listing(
        program="Nastran",
        heading=r"R E A L +E I G E N V A L U E S *\n(?! *\(BEFORE)",
        end=r"\n1 |\n[ 0]*\*\*\*|[A-Z] [A-Z] [A-Z] ",
        width=7,
        frequency=4,
        omega=3,
        modal_mass=5,
    ),
    _Listing(
        program="Abaqus",
        heading=r"MODE NO +EIGENVALUE +FREQUENCY +GENERALIZED MASS",
        end=r"[A-Z] [A-Z] [A-Z] ",
        width=6,
        frequency=3,
        omega=2,
        modal_mass=4,
    ),
    _Listing(
        program="CalculiX",
        heading=r"REAL PART +IMAGINARY PART",
        end=r"[A-Z] [A-Z] [A-Z] ",
        width=5,
        frequency=3,
        omega=2,
    ),
    _Listing(program="OpenSees", heading=r"MODE +LAMBDA +OMEGA +FREQUENCY", end=r"\n\*", width=5, frequency=3, omega=2),
    _Listing(
        program="MIDAS",
        heading=r"\(rad/sec\)[\s,;]+\(cycle/sec\)[\s,;]+\(sec\)",
        end=r"(?i)\n[\s,;]*(mode|node|[A-Z] [A-Z] )",
        width=5,
        frequency=2,
        omega=1,
    ),
)


def number_rows(lines: Sequence[str], width: int, name: str) -> Array:
    """(line, width). In columns of fixed width, a minus sign may touch the number before it."""
    if not lines:
        return np.zeros((0, width))
    with suppress(ValueError):
        rows = np.loadtxt(_apart("\n".join(lines)).split("\n"), ndmin=2, comments=None)
        if rows.shape == (len(lines), width) and np.isfinite(rows).all():
            return rows
    return np.array([_one_row(line, width, name) for line in lines])


def _apart(text: str) -> str:
    return text.replace("-", " -").replace("E -", "E-").replace("e -", "e-")


def _one_row(line: str, width: int, name: str) -> list[float]:
    with suppress(ValueError):
        numbers = [float(word) for word in _apart(_BARE_EXPONENT.sub(r"\1E\2", line.replace("D", "E"))).split()]
        if len(numbers) == width and np.isfinite(numbers).all():
            return numbers
    raise InputError(f"{name}: the line '{' '.join(line.split())[:80]}' should hold {width} numbers. Export it again.")


def listed_modes(text: str, name: str) -> dict[str, Array] | None:
    """The columns mode, frequency and perhaps modal_mass, or None if the text has no program's table of modes."""
    for listing in _LISTINGS:
        end = re.compile(listing.end)
        lines = []
        for heading in re.finditer(listing.heading, text):
            stop = end.search(text, heading.end())
            block = text[heading.end() : stop.start() if stop else None]
            lines += ROW.findall(re.sub("[,;]", " ", block))
        if lines:
            return _columns(listing, lines, name)
    return None


def _columns(listing: _Listing, lines: list[str], name: str) -> dict[str, Array]:
    rows = number_rows(lines, min(listing.width, max(len(lines[0].split()), listing.width - 1)), name)
    frequency = rows[:, listing.frequency]
    if not np.allclose(rows[:, listing.omega], 2 * np.pi * frequency, rtol=ROUNDED, atol=1e-3):
        raise InputError(f"{name}: in its {listing.program} table of modes, ω is not 2π·f. Export it again.")
    columns = {"mode": rows[:, 0].astype(int), "frequency": frequency}
    if listing.modal_mass is None:
        return columns
    # Nastran lists a modal mass of 0 for the modes beyond those whose shapes it found.
    columns["modal_mass"] = rows[:, listing.modal_mass]
    return {column: values[columns["modal_mass"] != 0] for column, values in columns.items()}
