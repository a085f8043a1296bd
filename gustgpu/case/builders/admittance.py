"""Builds a section's admittances from its keys and tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gustgpu.aero import admittance
from gustgpu.aero.admittance import Admittance
from gustgpu.aero.section import FORCES
from gustgpu.case.builders.gusts import integral_scale
from gustgpu.case.schema import section as keys_of
from gustgpu.case.schema.wind import Wind
from gustgpu.errors import InputError
from gustgpu.tables.table import Layout, Table
from gustgpu.wind.coherence import laws

PAIRS = [f"{force[0]}{gust}" for force in FORCES for gust in "uw"]  # du, dw, lu and so on
_VALUES = ("value", *FORCES, *PAIRS, *(f"{pair}_{part}" for pair in PAIRS for part in ("re", "im")))
ADMITTANCE = Layout(("reduced_frequency",), _VALUES, blank=_VALUES)
_MACROSCALE = 0.561  # over von Kármán's length (Larose 1997, II-A (7))
_NAMED = {"unit": admittance.unit, "sears": admittance.sears, "liepmann": admittance.liepmann}


@dataclass(frozen=True, kw_only=True)
class AdmittanceChoice:
    """The model that a section's keys give one force in one gust."""

    force: str
    gust: str
    key: str  # dotted, within the section
    model: keys_of.AdmittanceModel


def admittance_choices(keys: keys_of.SectionKeys) -> Iterator[AdmittanceChoice]:
    """All six, in the order of PAIRS."""
    for force in FORCES:
        for gust in "uw":
            key = "admittance"
            model: Any = keys.admittance
            if isinstance(model, keys_of.ByForce):
                key += f".{force}"
                model = getattr(model, force)
            if isinstance(model, keys_of.ByGust):
                key += f".{gust}"
                model = getattr(model, gust)
            yield AdmittanceChoice(force=force, gust=gust, key=key, model=model)


def build_admittances(
    name: str, keys: keys_of.SectionKeys, wind: Wind, tables: Mapping[str, Table], origin: str
) -> tuple[Admittance, ...]:
    """All six, or none if every one is 1."""
    six = []
    for choice in admittance_choices(keys):
        key = f"sections.{name}.{choice.key}"
        if isinstance(choice.model, keys_of.AdmittanceTable):
            six.append(_from_table(tables[f"{key}.file"], choice.model, choice.force, choice.gust))
        else:
            six.append(_from_formula(choice, keys, wind, place=f"{origin}: {key}"))
    return () if set(six) == {admittance.unit} else tuple(six)


def require_depth(keys: keys_of.SectionKeys, place: str) -> float:
    if keys.depth is None:
        raise InputError(f"{place}: this model needs the section's depth. Add the key depth.")
    return keys.depth


def _from_formula(choice: AdmittanceChoice, keys: keys_of.SectionKeys, wind: Wind, *, place: str) -> Admittance:
    model = choice.model
    force = choice.force
    if isinstance(model, keys_of.ZhaoAdmittance):
        row = ("lift", "moment", "drag").index(force)
        coefficients = model.coefficients or admittance.ZHAO_SECTIONS[str(model.section)][row]
        return partial(admittance.zhao, coefficients=coefficients, limits=model.range)
    if isinstance(model, keys_of.MessinaAdmittance):
        return partial(admittance.messina, tunnel=model.model, force=force, hold=model.hold)
    if isinstance(model, keys_of.DavenportAdmittance):
        return partial(admittance.davenport, decay=model.decay, form=model.form)
    if (model.model == "vickery" and force != "drag") or (model.model == "larose" and force == "drag"):
        if choice.key != "admittance":
            raise InputError(f"{place}: the model '{model.model}' is not for {force}. Choose another.")
        return admittance.unit
    if isinstance(model, keys_of.ScaledAdmittance):
        length = laws.KARMAN_LENGTHS["w"] * integral_scale(wind, "w", model.length_scale, place) / keys.width
        if model.model == "mugridge":
            return partial(admittance.mugridge, length=length)
        return partial(admittance.larose, scale=_MACROSCALE * length, force=force)
    if model.model == "vickery":
        return partial(admittance.vickery, aspect=require_depth(keys, place) / keys.width)
    return _NAMED[model.model]


def _from_table(table: Table, model: keys_of.AdmittanceTable, force: str, gust: str) -> Admittance:
    if len(table.columns) == 1:
        raise InputError(
            f"{table.name}: it holds no admittance. Add a column value; drag, lift, moment; or lw_re and the like."
        )
    pair = force[0] + gust
    unit = 2 * np.pi if model.against == "omegaB/U" else 1.0
    column = next((c for c in (f"{pair}_re", pair, force, "value") if not np.isnan(table.get(c, np.nan)).all()), None)
    if column is None:
        return admittance.unit
    known, values = table.curve("reduced_frequency", column)
    if model.form == "squared" and (column.endswith("_re") or values.min() < 0):
        raise InputError(f'{table.name}: {column} is complex or negative, so it is no square. Use form = "amplitude".')
    if column.endswith("_re") and not np.isnan(table.get(f"{pair}_im", np.nan)).all():
        values = values + 1j * np.interp(known, *table.curve("reduced_frequency", f"{pair}_im"))
    return partial(
        admittance.tabulated, known=known / unit, values=np.sqrt(values) if model.form == "squared" else values
    )
