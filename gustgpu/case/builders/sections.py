"""Builds a cross-section from its keys and tables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gustgpu.aero.coefficients import CoefficientTable, ConstantSlopes
from gustgpu.aero.derivatives import NAMES, Curve, Derivatives, DerivativeTable, FlatPlate, from_polimi, from_scanlan
from gustgpu.aero.rational import WAGNER, Rational, by_angle, indicial
from gustgpu.aero.section import Section
from gustgpu.case.builders.gust_loads import build_admittances
from gustgpu.case.schema.section import (
    DerivativeKeys,
    IndicialKeys,
    NamedDerivatives,
    RationalKeys,
    ScanlanTable,
    SectionKeys,
)
from gustgpu.case.schema.wind import Wind
from gustgpu.common.arrays import Array
from gustgpu.common.revisions import Method
from gustgpu.errors import InputError
from gustgpu.tables.table import Layout, Problems, Table

COEFFICIENTS = Layout(("alpha_deg",), ("cd", "cl", "cm"), strict=True)
DERIVATIVES = Layout(
    ("vr",), ("alpha_deg", *NAMES), blank=tuple(NAMES), strict=True, ignored=tuple(f"{name}_error" for name in NAMES)
)
_SLOPE_RANGE_DEG = (-20.0, 20.0)  # every deck has stalled by here, and ordinary gusts stay within it


def build_section(
    name: str, keys: SectionKeys, wind: Wind, tables: Mapping[str, Table], origin: str, *, method: Method
) -> Section:
    coefficients: ConstantSlopes | CoefficientTable
    if isinstance(keys.coefficients, str):
        coefficients = coefficient_table(tables[f"sections.{name}.coefficients"])
    else:
        coefficients = _constant_slopes(keys, method)
    if keys.drag_on == "depth":
        coefficients = _drag_on_width(coefficients, np.array([(keys.depth or 0) / keys.width, 1, 1]))
    section = Section(
        name, keys.width, coefficients, keys.lever, None, build_admittances(name, keys, wind, tables, origin)
    )
    return replace(section, derivatives=_derivatives(keys.derivatives, section, tables))


def _constant_slopes(keys: SectionKeys, method: Method) -> ConstantSlopes:
    given = keys.coefficients
    assert not isinstance(given, str)
    lines = ConstantSlopes(
        at_zero=np.array([given.cd, given.cl, given.cm]), slopes=np.array([given.dcd, given.dcl, given.dcm])
    )
    is_constant = not lines.varies and keys.derivatives == NamedDerivatives()
    if is_constant or not method.slopes_have_a_range:
        return lines
    low, high = np.radians(given.range_deg or _SLOPE_RANGE_DEG).tolist()
    return replace(lines, limits=(low, high))


def _drag_on_width(given: ConstantSlopes | CoefficientTable, scale: np.ndarray) -> ConstantSlopes | CoefficientTable:
    if isinstance(given, CoefficientTable):
        return replace(given, values=scale * given.values)
    return replace(given, at_zero=scale * given.at_zero, slopes=scale * given.slopes)


def _derivatives(keys: DerivativeKeys, section: Section, tables: Mapping[str, Table]) -> Derivatives | None:
    if isinstance(keys, NamedDerivatives):
        return FlatPlate() if keys.model == "flat_plate" else None
    if isinstance(keys, RationalKeys):
        terms = np.array([[keys.a0, keys.a1, keys.a2, *keys.lags]])
        return Rational(np.array(keys.poles), by_angle(np.zeros(1), terms), np.asarray(terms.any(axis=(0, 1))))
    if isinstance(keys, IndicialKeys):
        functions = {}
        for force, given in enumerate((keys.drag, keys.lift, keys.moment)):
            if given:
                sizes, exponents = WAGNER if given == "wagner" else (given.a, given.b)
                functions[force] = (
                    np.array(sizes),
                    np.array(exponents) * (1 if given != "wagner" and keys.distance == "width" else 2),
                )
        return indicial(section, functions)
    table = tables[f"sections.{section.name}.derivatives.file"]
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
                name, curve = from_scanlan(column, vr[rows], table[column][rows], keys.factor, keys.vertical)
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


def coefficient_table(table: Table) -> CoefficientTable:
    angles = table["alpha_deg"]
    problems = Problems(table)
    problems.add_repeats(angles, "alpha_deg {:g} is repeated. Keep one row for each angle.", angles)
    problems.raise_any()
    if len(table) < 2 or len(table.columns) < 2:
        raise InputError(f"{table.name}: too little for a table. Give at least two angles, and any of cd, cl, cm.")
    order = np.argsort(angles)
    values = np.column_stack([table.get(column, 0.0) for column in COEFFICIENTS.optional])
    return CoefficientTable(np.radians(angles[order]), values[order])
