"""Builds a cross-section from its keys and tables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gustgpu.aero.coefficients import CoefficientTable, ConstantSlopes
from gustgpu.aero.section import Section
from gustgpu.case.builders.admittance import build_admittances
from gustgpu.case.builders.derivatives import build_derivatives
from gustgpu.case.schema.section import (
    NamedDerivatives,
    SectionKeys,
)
from gustgpu.case.schema.wind import Wind
from gustgpu.common.revisions import Method
from gustgpu.errors import InputError
from gustgpu.tables.table import Layout, Problems, Table

COEFFICIENTS = Layout(("alpha_deg",), ("cd", "cl", "cm"), strict=True)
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
        name=name,
        width=keys.width,
        coefficients=coefficients,
        lever=keys.lever,
        admittance=build_admittances(name, keys, wind, tables=tables, origin=origin),
    )
    return replace(section, derivatives=build_derivatives(keys.derivatives, section, tables))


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
