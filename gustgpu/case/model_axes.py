"""The way back from a case's axes and units to those of its finite-element model."""

import numpy as np

from gustgpu.case.case import Case
from gustgpu.common.arrays import Array
from gustgpu.tables import units


def in_model_axes(case: Case, vectors: Array) -> Array:
    """The last axis of `vectors` is (x, y, z), or several of those."""
    keys = case.settings.structure
    if "y" not in (keys.up, keys.model_up):
        return vectors
    x, y, z = np.moveaxis(vectors.reshape(*vectors.shape[:-1], -1, 3), -1, 0)
    return np.stack([x, z, -y], axis=-1).reshape(vectors.shape)


def model_units(case: Case) -> units.UnitSystem | None:
    """None if the case does not tell them."""
    keys = case.settings.structure
    if keys.model_units is not None:
        return units.UnitSystem.parse(keys.model_units)
    tables = [case.tables[f"structure.{name}"] for name in ("nodes", "modes", "shapes")]
    if any(table.model_units and table.model_units.metres != 1 for table in tables):
        return None
    if keys.length_unit == "m" and keys.mass_unit in (None, "kg", "N"):
        return None if any(table.model_units and table.model_units.kilograms for table in tables) else units.SI
    return units.UnitSystem.parse(f"{keys.mass_unit},{keys.length_unit}")
