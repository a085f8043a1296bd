"""The inputs of a case that a sensitivity study moves, and how each is scaled."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gustgpu.aero.admittance import unit
from gustgpu.aero.coefficients import CoefficientTable, ConstantSlopes
from gustgpu.aero.derivatives import NAMES, Derivatives
from gustgpu.arrays import Array
from gustgpu.case.case import Case

_SEPARATE_MODES = 4
Change = Callable[[Case, float], None]  # multiplies one input of a shallow copy


def perturbed(base: Case, change: Change, factor: float) -> Case:
    case = copy(base)
    case.site = copy(base.site)
    change(case, factor)
    return case


def perturbations(case: Case) -> Iterator[tuple[str, Change]]:
    yield "speed", _speed
    for name in case.site.sigma:
        yield from ((f"{name}.{key}", partial(_gust, name, key)) for key in ("intensity", "length_scale"))
    ids = case.bridge.modes.ids
    groups = {f"mode {own} ": ids == own for own in ids} if len(ids) <= _SEPARATE_MODES else {"": ids == ids}
    for label, chosen in groups.items():
        yield from ((label + key, partial(_modes, key, chosen)) for key in ("mass", "frequency", "damping"))
    for number, (section, _) in enumerate(case.bridge.sections):
        at = np.zeros(1)
        sizes = [
            *section.coefficients(at)[0],
            *section.coefficients.slope(at)[0],
            *section.gust_coefficients(at).ravel(),
        ]
        names = [
            "cd",
            "cl",
            "cm",
            "dcd",
            "dcl",
            "dcm",
            *(f"admittance.{force}{gust}" for force in "dlm" for gust in "uw"),
            *NAMES,
        ]
        for which, size in enumerate([*sizes, *(section.derivatives.given if section.derivatives else [])]):
            if size:
                yield f"{section.name}.{names[which]}", partial(_section, number, which)


def _speed(case: Case, factor: float) -> None:
    case.scenarios = (replace(case.scenarios[0], speed=factor * case.scenarios[0].speed),)


def _gust(name: str, key: str, case: Case, factor: float) -> None:
    site = case.site
    if key == "intensity":
        site.sigma = site.sigma | {name: factor * site.sigma[name]}
    else:
        site.parts = site.parts | {name: (factor * site.parts[name][0], *site.parts[name][1:])}


def _modes(key: str, chosen: Array, case: Case, factor: float) -> None:
    """A mass changes with its frequency held."""
    modes, factors = case.bridge.modes, np.where(chosen, factor, 1.0)
    if key == "mass":
        channels = tuple(replace(c, shape=c.shape / np.sqrt(factors)) for c in case.channels)
        case.bridge = replace(
            case.bridge, modes=replace(modes, shapes=modes.shapes / np.sqrt(factors)[:, None, None]), channels=channels
        )
    else:
        case.bridge = replace(case.bridge, modes=replace(modes, **{key: factors * getattr(modes, key)}))


@dataclass(frozen=True)
class _Scaled:
    plain: Derivatives
    factors: Array

    def scaled(self, v: Array, angle: Array) -> Array:
        return self.factors * self.plain.scaled(v, angle)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.plain, name)


def _section(number: int, which: int, case: Case, factor: float) -> None:
    (section, rows), factors = case.bridge.sections[number], np.where(np.arange(30) == which, factor, 1.0)
    old, at_zero = section.coefficients, section.coefficients(np.zeros(1))[0]
    if which >= 12 and section.derivatives:
        section = replace(section, derivatives=_Scaled(section.derivatives, factors[12:]))
    elif which >= 6:
        six = zip(section.admittance or (unit,) * 6, factors[6:12], strict=True)
        section = replace(
            section, admittance=tuple(partial(lambda f, own, by: by * own(f), own=own, by=by) for own, by in six)
        )
    elif isinstance(old, CoefficientTable):
        section = replace(
            section, coefficients=replace(old, values=factors[:3] * at_zero + factors[3:6] * (old.values - at_zero))
        )
    elif isinstance(old, ConstantSlopes):
        section = replace(section, coefficients=ConstantSlopes(factors[:3] * at_zero, factors[3:6] * old.slopes))
    sections = case.bridge.sections
    case.bridge = replace(case.bridge, sections=(*sections[:number], (section, rows), *sections[number + 1 :]))
