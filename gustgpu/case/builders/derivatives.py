"""Builds a section's flutter derivatives from its keys and tables."""

from collections.abc import Mapping

import numpy as np

from gustgpu.aero.derivatives import NAMES, Curve, Derivatives, DerivativeTable, FlatPlate, from_polimi, from_scanlan
from gustgpu.aero.rational import WAGNER, Rational, by_angle, indicial
from gustgpu.aero.section import Section
from gustgpu.case.schema.section import (
    DerivativeKeys,
    IndicialKeys,
    NamedDerivatives,
    PolimiTable,
    RationalKeys,
    ScanlanTable,
)
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError
from gustgpu.tables.table import Layout, Problems, Table

DERIVATIVES = Layout(
    ("vr",), ("alpha_deg", *NAMES), blank=tuple(NAMES), strict=True, ignored=tuple(f"{name}_error" for name in NAMES)
)


def build_derivatives(keys: DerivativeKeys, section: Section, tables: Mapping[str, Table]) -> Derivatives | None:
    if isinstance(keys, NamedDerivatives):
        return FlatPlate() if keys.model == "flat_plate" else None
    if isinstance(keys, RationalKeys):
        terms = np.array([[keys.a0, keys.a1, keys.a2, *keys.lags]])
        entries = np.asarray(terms.any(axis=(0, 1)))
        return Rational(poles=np.array(keys.poles), terms=by_angle(np.zeros(1), terms), entries=entries)
    if isinstance(keys, IndicialKeys):
        return _from_indicial_functions(keys, section)
    return _from_table(tables[f"sections.{section.name}.derivatives.file"], keys)


def _from_indicial_functions(keys: IndicialKeys, section: Section) -> Rational:
    functions = {}
    for force, given in enumerate((keys.drag, keys.lift, keys.moment)):
        if not given:
            continue
        amplitudes, exponents = WAGNER if given == "wagner" else (given.a, given.b)
        is_by_half_width = given == "wagner" or keys.distance == "half_width"
        functions[force] = (np.array(amplitudes), np.array(exponents) * (2 if is_by_half_width else 1))
    return indicial(section, functions)


def _from_table(table: Table, keys: ScanlanTable | PolimiTable) -> DerivativeTable:
    vr = _reduced_velocity(table, keys.against)
    angles = table.get("alpha_deg", 0.0)
    problems = Problems(table)
    problems.add(vr < 0, "vr is {:g}. Give U/(fB), which is positive.", vr)
    curves: dict[str, dict[float, Curve]] = {}
    for column in (name for name in NAMES if name in table.columns):
        filled = ~np.isnan(table[column])
        places = np.where(filled, vr + 1j * angles, -1.0 - np.arange(len(vr)))
        problems.add_repeats(places, f"vr {{:g}} is repeated for {column}. Keep one value.", vr)
        for angle in np.unique(angles[filled]):
            rows = np.flatnonzero(filled & (angles == angle))
            rows = rows[np.argsort(vr[rows])]
            if isinstance(keys, ScanlanTable):
                name, curve = from_scanlan(
                    column, vr[rows], table[column][rows], factor=keys.factor, vertical=keys.vertical
                )
            else:
                name, curve = from_polimi(column, vr[rows], table[column][rows])
            if len(curve[0]):
                curves.setdefault(name, {})[np.radians(angle)] = curve
    problems.raise_any()
    if not curves:
        raise InputError(f"{table.name}: it holds no derivative. Add any of the columns P1 to P6, H1 to H6, A1 to A6.")
    return DerivativeTable(curves)


def _reduced_velocity(table: Table, against: str | None) -> Array:
    """U/(fB), from whatever the column vr holds."""
    heading = next((reading for reading in table.readings if reading.column == "vr"), None)
    if against and heading and heading.unit not in ("", "1") and (heading.converts or against != "U/fB"):
        raise InputError(
            f"{table.name}: both the heading '{heading.heading}' and the key against say what it holds. "
            "Keep one of them."
        )
    values = table["vr"]
    if against in ("fB/U", "omegaB/U"):
        problems = Problems(table)
        problems.add(values == 0, "a reduced frequency of 0 has no reduced velocity. Remove this row.")
        problems.raise_any()
        values = 1 / values
    return 2 * np.pi * values if against in ("U/omegaB", "omegaB/U") else values
