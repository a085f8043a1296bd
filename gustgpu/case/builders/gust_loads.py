"""Builds a section's admittances, and the coherence of its forces, from its keys and tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from gustgpu.aero import admittance
from gustgpu.aero.admittance import Admittance
from gustgpu.aero.section import FORCES
from gustgpu.case.builders.site import has_integral_scale, integral_scale
from gustgpu.case.schema import section as keys_of
from gustgpu.case.schema.wind import Wind
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError
from gustgpu.tables.table import Layout, Table
from gustgpu.wind.coherence import laws as coherence_laws
from gustgpu.wind.turbulence import COMPONENTS

ALONG = 0  # a strip's direction p
ACROSS = 1  # and h
_PAIRS = [f"{force[0]}{gust}" for force in FORCES for gust in "uw"]
_VALUES = ("value", *FORCES, *_PAIRS, *(f"{pair}_{part}" for pair in _PAIRS for part in ("re", "im")))
ADMITTANCE = Layout(("reduced_frequency",), _VALUES, blank=_VALUES)
_MACROSCALE = 0.561  # over von Kármán's length (Larose 1997, II-A (7))


def admittance_keys(keys: keys_of.SectionKeys) -> Iterator[tuple[str, str, str, keys_of.AdmittanceModel]]:
    """For each of the six: its force, its gust, its dotted key within the section, and its model."""
    for force in FORCES:
        whole = keys.admittance
        own, key = (
            (getattr(whole, force), f"admittance.{force}")
            if isinstance(whole, keys_of.ByForce)
            else (whole, "admittance")
        )
        for gust in "uw":
            yield (
                (force, gust, f"{key}.{gust}", getattr(own, gust))
                if isinstance(own, keys_of.ByGust)
                else (force, gust, key, own)
            )


def build_admittances(
    name: str, keys: keys_of.SectionKeys, wind: Wind, tables: Mapping[str, Table], origin: str
) -> tuple[Admittance, ...]:
    def build(force: str, gust: str, key: str, model: keys_of.AdmittanceModel) -> Admittance:
        place = f"{origin}: sections.{name}.{key}"
        if isinstance(model, keys_of.AdmittanceTable):
            return _from_table(tables[f"sections.{name}.{key}.file"], model, force, gust)
        if isinstance(model, keys_of.ZhaoAdmittance):
            fit = (
                model.coefficients
                or admittance.ZHAO_SECTIONS[str(model.section)][("lift", "moment", "drag").index(force)]
            )
            return partial(admittance.zhao, coefficients=fit, limits=model.range)
        if isinstance(model, keys_of.MessinaAdmittance):
            return partial(admittance.messina, tunnel=model.model, force=force, hold=model.hold)
        if isinstance(model, keys_of.DavenportAdmittance):
            return partial(admittance.davenport, decay=model.decay, form=model.form)
        if (model.model == "vickery" and force != "drag") or (model.model == "larose" and force == "drag"):
            if key != "admittance":
                raise InputError(f"{place}: the model '{model.model}' is not for {force}. Choose another.")
            return admittance.unit
        if isinstance(model, keys_of.ScaledAdmittance):
            length = (
                coherence_laws.KARMAN_LENGTHS["w"] * integral_scale(wind, "w", model.length_scale, place) / keys.width
            )
            if model.model == "mugridge":
                return partial(admittance.mugridge, length=length)
            return partial(admittance.larose, scale=_MACROSCALE * length, force=force)
        if model.model == "vickery":
            return partial(admittance.vickery, aspect=_depth(keys, place) / keys.width)
        return getattr(admittance, model.model)

    six = tuple(build(*choice) for choice in admittance_keys(keys))
    return () if set(six) == {admittance.unit} else six


def _depth(keys: keys_of.SectionKeys, place: str) -> float:
    if keys.depth is None:
        raise InputError(f"{place}: this model needs the section's depth. Add the key depth.")
    return keys.depth


def _from_table(table: Table, model: keys_of.AdmittanceTable, force: str, gust: str) -> Admittance:
    if len(table.columns) == 1:
        raise InputError(
            f"{table.name}: it holds no admittance. Add a column value; drag, lift, moment; or lw_re and the like."
        )
    pair, unit = force[0] + gust, 2 * np.pi if model.against == "omegaB/U" else 1.0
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


@dataclass(frozen=True)
class ForceCoherence:
    """Replaces the coherence of the gusts on one direction of some strips, for one force."""

    key: str  # dotted
    rows: Array  # the strips
    force: int  # in FORCES
    direction: int  # ALONG or ACROSS the strip's wind
    laws: Mapping[str, coherence_laws.Law]  # by the wind's component; none for one that lacks a length scale

    @property
    def level_gust(self) -> str:
        """The component that has this direction on a level deck in square wind."""
        return "u" if self.direction == ALONG else "w"

    def law(self, gust: str, origin: str) -> coherence_laws.Law:
        if gust not in self.laws:
            raise InputError(
                f"{origin}: {self.key}.length_scale: this key is needed, because wind.{gust} loads the section and has "
                "no single one. Add it."
            )
        return self.laws[gust]


def build_force_coherence(
    name: str, keys: keys_of.SectionKeys, rows: Array, wind: Wind, origin: str
) -> list[ForceCoherence]:
    model = keys.force_coherence
    key = f"sections.{name}.force_coherence"
    place = f"{origin}: {key}"
    if model is None:
        return []
    if isinstance(model, keys_of.HjorthHansenCoherence):
        law = partial(coherence_laws.hjorth_hansen, length=model.length_scale, c1=model.c1, c2=model.c2)
        return [ForceCoherence(key, rows, FORCES.index("drag"), ALONG, dict.fromkeys(COMPONENTS, law))]

    def law_of(force: str, gust: str) -> coherence_laws.Law:
        if isinstance(model, keys_of.NamedForceCoherence):
            return partial(coherence_laws.jakobsen, width=keys.width, force=force)
        scale = integral_scale(wind, gust, model.length_scale, place)
        if isinstance(model, keys_of.KimuraCoherence):
            return partial(coherence_laws.kimura, length=scale, width=keys.width, test_speed=model.test_speed)
        length = coherence_laws.KARMAN_LENGTHS[gust] * scale
        return partial(coherence_laws.larose, length=length, width=keys.width, depth=_depth(keys, place), force=force)

    # The direction across a strip's wind is square to the mean wind, so u has no share in it.
    gusts = ["v", "w"]
    if not isinstance(model, keys_of.NamedForceCoherence) and model.length_scale is None:
        gusts = [gust for gust in gusts if has_integral_scale(wind, gust)] or ["w"]
    forces = ["lift"] if isinstance(model, keys_of.KimuraCoherence) else ["lift", "moment"]
    return [
        ForceCoherence(key, rows, FORCES.index(force), ACROSS, {gust: law_of(force, gust) for gust in gusts})
        for force in forces
    ]
