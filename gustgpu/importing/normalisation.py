"""The modal masses: as the files state them, from the masses, or 1 in units that are known."""

from dataclasses import dataclass

import numpy as np

from gustgpu.case.checks.consistency import MASS_TOLERANCE
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing
from gustgpu.importing.export import Export
from gustgpu.importing.model import Model, Sizes
from gustgpu.tables.units import UNIT_SYSTEM_ADVICE, UnitSystem

_UNITY = 2e-4  # how near to 1 the largest value of a mode that was scaled to it is


@dataclass(frozen=True, kw_only=True)
class ModalMasses:
    values: Array  # kg·m²
    source: str
    share_of_masses: Array | None = None  # (mode,): what the masses give of each. None if they are not to be used


def modal_masses(model: Model, export: Export, sizes: Sizes, option: UnitSystem | None) -> ModalMasses:
    of_masses = None
    if model.masses is not None:
        of_masses = np.einsum("mnk,mnk,nk->m", model.shapes, model.shapes, model.masses[:, [0, 0, 0, 1, 2, 3]])
    if export.modal_mass:
        stated = np.array([export.modal_mass.get(mode, np.nan) for mode in model.modes.tolist()])
        if not (stated > 0).all():
            raise InputError(f"mode {listing(model.modes[~(stated > 0)])} has no positive modal mass. Export them all.")
        stated = stated * sizes(export.modal_mass_size, "newton_metres")
        return _checked(stated, "as the files state them", of_masses, model, export)

    system = export.normalised_in or option
    is_unknown = system is None or export.modal_masses_from is not None or _is_scaled_to_one(model, export, system)
    if of_masses is not None and (of_masses > 0).all():
        is_confirmed = system is not None and (np.abs(of_masses / system.newton_metres - 1) < MASS_TOLERANCE).any()
        if system is not None and is_confirmed and not is_unknown:
            ones = np.full(len(model.modes), system.newton_metres)
            return _checked(ones, f"1 in {system.name}", of_masses, model, export)
        if model.has_all_masses:
            export.doubts.append(
                "the modal masses come from the masses alone, so they are too small if a mass or a rotary inertia is "
                "missing. Check the total mass."
            )
            return ModalMasses(values=of_masses, source="from the masses", share_of_masses=np.ones(len(of_masses)))
    if system is None:
        raise InputError(
            "--units: the files do not state the modal masses. If each is 1, name the units that the model was solved "
            "in. SAP2000 solves in the units that its model was started in, which need not be those of its export; "
            f"its table Modal Participation Factors states them. {UNIT_SYSTEM_ADVICE}."
        )
    if is_unknown:
        source = export.modal_masses_from or "a table of mode, frequency and modal_mass, or one of all the masses"
        raise InputError(
            f"the modes are not known to have unit modal mass, and their scale is not stated. Also give {source}."
        )
    export.doubts.append(
        f"the files do not state the modal masses, so each is taken as 1 in {system.name}. Give the sections' mass in "
        "the case, and `gustgpu check` will test that."
    )
    return _checked(np.full(len(model.modes), system.newton_metres), f"1 in {system.name}", of_masses, model, export)


def _is_scaled_to_one(model: Model, export: Export, system: UnitSystem) -> bool:
    """In any unit that its shapes were written or solved in."""
    largest = np.array([np.abs(shape).max(axis=0) for shape in model.shapes])
    moved, turned = largest[:, :3].max(axis=1), largest[:, 3:].max(axis=1)
    lengths = {system.metres, *(motion.metres or system.metres for motion in export.motions)}
    is_one = np.abs(np.array([turned, *(moved / metres for metres in lengths)]) - 1) < _UNITY
    return bool(is_one.any(axis=0).mean() >= 0.5)


def _checked(values: Array, source: str, of_masses: Array | None, model: Model, export: Export) -> ModalMasses:
    if of_masses is None:
        return ModalMasses(values=values, source=source)
    share = of_masses / values
    if np.median(share) > 1 + MASS_TOLERANCE:
        raise InputError(
            f"the masses give the modes {np.median(share):.3g} times their modal masses, which are {source}. A unit or "
            "the modes' scale is wrong. Check --units, and that the files are of one model."
        )
    if share.max() < 1 - MASS_TOLERANCE or np.median(share) < 0.5:
        export.doubts.append(
            f"the masses in the files give only {100 * np.median(share):.3g} % of the modal masses, so they are not "
            "taken. The rest may be in the elements. If it is not, a unit is wrong."
        )
        return ModalMasses(values=values, source=source)
    if np.abs(share - 1).max() > MASS_TOLERANCE:
        worst = np.abs(share - 1).argmax()
        export.doubts.append(
            f"the masses give mode {model.modes[worst]} {share[worst]:.3g} times its modal mass. Complete masses.csv "
            "before you ask for static loads."
        )
    return ModalMasses(values=values, source=source, share_of_masses=share)
