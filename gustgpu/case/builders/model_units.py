"""The units of a finite-element model, from the keys of [structure] and from what its files state."""

from collections.abc import Iterator
from math import isclose

import numpy as np

from gustgpu.case.builders.masses import INERTIAS
from gustgpu.case.builders.structure import NODES, SHAPES
from gustgpu.case.schema.settings import MASS_UNITS_ADVICE, Structure
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing
from gustgpu.tables import units
from gustgpu.tables.table import ModelUnits, Table

_LENGTHS = (*NODES.lengths, *SHAPES.lengths)
_IMPERIAL_FORCES = ("lbf", "kip")
_ALIKE = 1e-4  # files round their factors


def lengths_in_metres(keys: Structure, table: Table) -> dict[str, Array]:
    """The columns that `length_unit` changes."""
    if keys.length_unit == "m":
        return {}
    metres = units.LENGTH[keys.length_unit]
    if table.model_units and isclose(table.model_units.metres, metres, rel_tol=_ALIKE):
        return {}
    if table.model_units:
        raise InputError(
            f"{table.name}: it gives its lengths in {_name_of(table.model_units.metres)}, and "
            f'structure.length_unit is "{keys.length_unit}". Keep one of them.'
        )
    _refuse_second_unit(table, _LENGTHS)
    return {column: metres * table[column] for column in _LENGTHS if column in table.columns}


def modal_mass_size(keys: Structure, modes: Table, shapes: Table, origin: str) -> float:
    """What turns the table's modal masses, or those of 1, into kg·m²."""
    stated = _stated_for_masses(keys, modes, shapes)
    metres = stated.metres if stated else units.LENGTH[keys.length_unit]
    by_file = stated.kilograms * metres**2 if stated and stated.kilograms else None
    if keys.mass_unit is None:
        if by_file is None and metres != 1:
            raise InputError(
                f"{origin}: structure.mass_unit: the shapes in {shapes.name} are in [{_name_of(metres)}] and of unit "
                f"modal mass, so their scale depends on the model's unit of mass. {MASS_UNITS_ADVICE}. If they "
                'were normalised in other units than they are written in, give those in full, such as "kg m2".'
            )
        return by_file or 1.0
    if metres == 1 and units.canonical(keys.mass_unit) in _IMPERIAL_FORCES:
        raise InputError(
            f'{origin}: structure.mass_unit: "{keys.mass_unit}" needs the model\'s unit of length. Add '
            f'length_unit = "in" or "ft", or write it in full, such as "{keys.mass_unit} in s2".'
        )
    size = units.modal_mass_size(keys.mass_unit, metres)
    if by_file is not None and not isclose(size, by_file, rel_tol=_ALIKE):
        raise InputError(
            f"{origin}: structure.mass_unit: this makes a unit of modal mass {size:.4g} kg·m², and the units in the "
            f"model's own file make it {by_file:.4g} kg·m². Remove the keys of units."
        )
    if size != 1:
        _refuse_second_unit(modes, ("modal_mass",))
    return size


def masses_in_kilograms(keys: Structure, table: Table) -> dict[str, Array]:
    """The columns of the table of masses that `mass_unit` changes."""
    if keys.mass_unit is None or units.canonical(keys.mass_unit) in units.MODAL_MASS:
        return {}
    metres = units.LENGTH[keys.length_unit]
    of_inertia = units.modal_mass_size(keys.mass_unit, metres)
    sizes = {"mass": of_inertia / metres**2} | dict.fromkeys(INERTIAS, of_inertia)
    sizes = {column: size for column, size in sizes.items() if column in table.columns and size != 1}
    _refuse_second_unit(table, tuple(sizes))
    return {column: size * table[column] for column, size in sizes.items()}


def _stated_for_masses(keys: Structure, modes: Table, shapes: Table) -> ModelUnits | None:
    """A column of modal masses in kg or t is for shapes in metres, whatever unit the shapes were written in."""
    if modes.model_units:
        return modes.model_units
    if not keys.mass_normalised and keys.mass_unit in (None, "kg", "t"):
        return None
    if shapes.model_units is None and any(
        reading.converts for reading in shapes.readings if reading.column in _LENGTHS
    ):
        raise InputError(
            f"{shapes.name}: its translations are in several units, so the unit of its modal masses is not known. "
            "Give ux, uy and uz the same unit."
        )
    return shapes.model_units


def doubtful_units(keys: Structure, nodes: Table, modes: Table, shapes: Table) -> Iterator[str]:
    """Warnings where one table is not in metres, and the scale of the modes is read as if it were."""
    if keys.length_unit != "m" or modes.model_units or modes.unit_of("modal_mass") in units.MODAL_MASS:
        return
    if keys.mass_unit is not None and units.canonical(keys.mass_unit) in units.MODAL_MASS:
        return
    is_in_model_units = keys.mass_normalised or keys.mass_unit is not None
    if shapes.model_units is None:
        if is_in_model_units and nodes.model_units and nodes.model_units.metres != 1:
            unit = _name_of(nodes.model_units.metres)
            yield (
                f"{nodes.name} is in {unit}, but {shapes.name} has no unit and is taken in metres. If they are of one "
                f'model, set structure.length_unit = "{unit}", with its mass_unit.'
            )
    elif shapes.model_units.metres != 1 and _stated_for_masses(keys, modes, shapes) is None:
        metres = shapes.model_units.metres
        largest = max(np.abs(shapes.get(column, 0.0)).max() for column in SHAPES.lengths) / metres
        if np.allclose(modes.get("modal_mass", 1.0), 1, 1e-3) or isclose(largest, 1, rel_tol=1e-3):
            yield (
                f"{shapes.name} seems to be normalised in {_name_of(metres)}, but the modal masses are taken to be "
                f'for shapes in metres. If they are the model\'s own, set length_unit = "{_name_of(metres)}", '
                "with its mass_unit. If not, head them modal_mass [kg m2] or [t m2]."
            )


def _name_of(metres: float) -> str:
    alike = (unit for unit, size in units.LENGTH.items() if isclose(size, metres, rel_tol=_ALIKE))
    return next(alike, f"units of {metres:g} m")


def _refuse_second_unit(table: Table, columns: tuple[str, ...]) -> None:
    twice = [one.heading for one in table.readings if one.column in columns and one.unit not in ("", "1")]
    if twice:
        raise InputError(
            f"{table.name}: {listing(twice)}: both the heading and [structure] give a unit. Keep one of them."
        )
