"""Builds a cross-section from its keys and tables."""

from collections.abc import Mapping

import numpy as np

from gustgpu.aero.coefficients import Coefficients, CoefficientTable, ConstantSlopes
from gustgpu.aero.section import Section
from gustgpu.case.schema import SectionKeys
from gustgpu.case.table import Layout, Problems, Table
from gustgpu.errors import InputError

COEFFICIENTS = Layout(("alpha_deg",), ("cd", "cl", "cm"), strict=True)


def build_section(name: str, keys: SectionKeys, tables: Mapping[str, Table]) -> Section:
    given = keys.coefficients
    coefficients: Coefficients
    if isinstance(given, str):
        coefficients = _coefficient_table(tables[f"sections.{name}.coefficients"])
    else:
        coefficients = ConstantSlopes(
            np.array([given.cd, given.cl, given.cm]), np.array([given.dcd, given.dcl, given.dcm])
        )
    return Section(name, keys.width, coefficients, keys.lever)


def _coefficient_table(table: Table) -> CoefficientTable:
    angles = table["alpha_deg"]
    problems = Problems(table)
    problems.add_repeats(angles, "alpha_deg {:g} is repeated. Keep one row for each angle.", angles)
    problems.raise_any()
    if len(table) < 2 or len(table.columns) < 2:
        raise InputError(f"{table.name}: too little for a table. Give at least two angles, and any of cd, cl, cm.")
    order = np.argsort(angles)
    values = np.column_stack([table.get(column, 0.0) for column in COEFFICIENTS.optional])
    return CoefficientTable(np.radians(angles[order]), values[order])
