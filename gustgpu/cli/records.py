"""What a case and the options say of the test that gave a record."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gustgpu.aero.section import FORCES, Section
from gustgpu.analysis.model.strips import StripsInWind
from gustgpu.case.case import Case
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing, suggest, warn
from gustgpu.tables.names import spelled_as

_SAME_SPEED, _SAME_ANGLE = 0.05, np.radians(1.0)


@dataclass(frozen=True, kw_only=True)
class SectionWind:
    """The mean wind as a section meets it at rest."""

    speed: float  # normal to its strips
    normal_share: float  # of the whole speed, and so of the gust u
    angle: float


def section_wind(case: Case, section: Section, label: str | None) -> SectionWind:
    rows = next(rows for known, rows in case.bridge.sections if known is section)
    if label is None and len({scenario.speed for scenario in case.scenarios}) > 1:
        raise InputError(f"{case.origin}: wind.speed has several values. Name the test's with --scenario.")
    strips = StripsInWind(case, case.scenario(label))
    if label is None and len(case.scenarios) > 1:
        yaw = strips.scenario.yaw_deg
        warn([f"wind.yaw_deg has several values, and the test is taken at {yaw:g}°. Choose with --scenario."])
    speed, angle = strips.speed[rows], strips.rest_angle[rows]
    weights = case.bridge.strips.length[rows] / case.bridge.strips.length[rows].sum()
    wind = SectionWind(
        speed=float(weights @ speed),
        normal_share=float(weights @ strips.frames.normal_share[rows]),
        angle=float(weights @ angle),
    )
    if wind.speed == 0:
        raise InputError(
            f"{case.origin}: the wind blows along section '{section.name}'. Set wind.yaw_deg to the test's."
        )
    if np.ptp(speed) > _SAME_SPEED * wind.speed or np.ptp(angle) > _SAME_ANGLE:
        warn(
            [
                f"the strips of section '{section.name}' meet different winds, through wind.profile or their "
                f"directions. The test is taken at their mean: {wind.speed:.3g} m/s and "
                f"{np.degrees(wind.angle):z.1f}°. Give a case of the section model alone."
            ]
        )
    return wind


def chosen_section(case: Case, name: str | None) -> Section:
    sections = {section.name: section for section, _ in case.bridge.sections}
    name = name and spelled_as(name, sections)
    if name not in sections and (name is not None or len(sections) > 1):
        raise InputError(f"--section: {case.origin} has the sections {listing(sections)}. {suggest(name, sections)}")
    return sections[name or next(iter(sections))]


def segment_coherence(case: Case, section: Section, speed: float) -> Callable[[Array, Array, str, str], Array]:
    """The section's force coherence where it has one, and otherwise the wind's, across the wind."""
    own = next(rows for known, rows in case.bridge.sections if known is section)
    replaced = {
        (model.level_gust, FORCES[model.force]): model
        for model in case.bridge.force_coherence
        if np.array_equal(model.rows, own)
    }

    def coherence(frequency: Array, distance: Array, force: str, gust: str) -> Array:
        if model := replaced.get((gust, force)):
            return model.law(gust, case.origin)(frequency / speed, distance)
        if getattr(getattr(case.settings.wind, gust), "coherence", None) is None:
            raise InputError(f"{case.origin}: wind.{gust}.coherence: --segment-length needs it. Add it.")
        of_gust = case.site.gusts[gust].coherence
        return of_gust.law(frequency / speed, of_gust.decay[1] * distance)

    return coherence


def section_model(case: Case) -> dict[str, Any]:
    """The still-air properties of a case that has one mode of heave and one of twist."""
    strips, modes = StripsInWind(case, case.scenarios[0]), case.bridge.modes
    squares = np.einsum("s,sdm->dm", case.bridge.strips.length, strips.shapes[:, 1:] ** 2)
    order = squares.argmax(axis=1)
    if len(modes.ids) != 2 or order[0] == order[1]:
        raise InputError(
            f"{case.origin}: structure.modes: a section model has one mode of heave and one of twist. Give those two."
        )
    properties = {
        "masses": 1 / squares[[0, 1], order],
        "frequencies": modes.frequency[order],
        "dampings": modes.damping[order],
    }
    return properties | {"width": chosen_section(case, None).width, "air_density": case.settings.wind.air_density}


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(float(f"{value:.4g}"))


def columns_of(options: list[str] | None) -> dict[str, str]:
    pairs = [option.partition("=") for option in options or ()]
    if faulty := [name for name, _, heading in pairs if not heading.strip()]:
        raise InputError(
            f"--column: '{faulty[0]}' does not fit. Give our name and the file's heading, such as u=WindX."
        )
    return {name.strip(): heading.strip() for name, _, heading in pairs}


def positions_of(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in re.split(r"[,\s]+", text.strip())]
    except ValueError:
        raise InputError(f"--positions: '{text}' does not fit. Give metres across the wind, such as 0,20,45.") from None
