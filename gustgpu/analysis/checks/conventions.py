"""Warnings that a table of flutter derivatives is not in the convention that its keys state."""

from collections.abc import Iterator

import numpy as np

from gustgpu.aero.derivatives import NAMES, DerivativeTable
from gustgpu.aero.section import Section
from gustgpu.case.case import Case
from gustgpu.case.schema.section import DerivativeFile, ScanlanTable
from gustgpu.common.arrays import Array
from gustgpu.errors import listing

_TELLING = ("H1", "H3", "A1", "A3")
_PLACES = [NAMES.index(name) for name in _TELLING]
# A flat plate's are 0.7 to 1 of their limits from U/(fB) = 12 on, so a factor of two falls outside these.
_TOO_SMALL = 0.6
_TOO_LARGE = 1.4
_NEAR_TWO_PI = (3.5, 12.0)
_LEAST_TOP = 5.0  # U/(fB) at the end of a deck's table; tests for flutter go to 10 or more


def convention_warnings(case: Case) -> list[str]:
    return [text for section, _ in case.bridge.sections for text in _of_section(case, section)]


def _of_section(case: Case, section: Section) -> Iterator[str]:
    table = section.derivatives
    keys = case.settings.sections[section.name].derivatives
    if not isinstance(table, DerivativeTable) or not isinstance(keys, DerivativeFile):
        return
    place = f"sections.{section.name}.derivatives"
    at_top = np.where(table.given, table.scaled(np.array([1e9]), np.zeros(1))[0], np.nan)[_PLACES]
    limits = section.quasi_steady_derivatives(np.zeros(1))[0, _PLACES]
    ratios = at_top / np.where(limits == 0, np.nan, limits)
    power = _power_of_two_pi(at_top, ratios) if isinstance(keys, ScanlanTable) else 0
    top = max(known[-1] for by_angle in table.curves.values() for known, _ in by_angle.values())
    is_stated = keys.against is not None or case.tables[f"{place}.file"].unit_of("vr") != ""
    if power > 0:
        yield (
            f"{place}: its values fit a reduced velocity 2π times as high as the one given, so its column seems to "
            'hold U/(Bω), where U/(fB) is taken. If so, add against = "U/omegaB".'
        )
    elif power < 0:
        yield f"{place}: its values fit a reduced velocity 2π times lower than the one read. Check the key against."
    elif top <= _LEAST_TOP and not is_stated:
        yield (
            f"{place}: the table ends at U/(fB) = {top:.3g}, which is low for a deck. If its column holds U/(Bω), "
            'which is 2π times smaller, add against = "U/omegaB". If not, add against = "U/fB".'
        )
    if power == 0 and np.isfinite(ratios).all() and (doubts := _signs_and_factor(ratios)):
        yield (
            f"{place}: at the table's highest speed, {listing(_TELLING)} are "
            f"{listing(f'{ratio:.2f}' for ratio in ratios)} times what the static slopes give. That suggests "
            f"{', and '.join(doubts)}."
        )


def _power_of_two_pi(at_top: Array, ratios: Array) -> int:
    """At high speed H3/H1 and A3/A1 tend to U/(Bω) in size, whatever the slopes, the signs and the factor.

    So the scaled derivatives are alike, unless the table's speeds are off.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        hints = np.abs(at_top[1::2] / at_top[::2])
    if not np.isfinite(hints).any():
        hints = np.abs(ratios) ** [1, 0.5, 1, 0.5]
    hints = hints[np.isfinite(hints) & (hints > 0)]
    for power in (1, -1):
        if len(hints) and ((hints**power > _NEAR_TWO_PI[0]) & (hints**power < _NEAR_TWO_PI[1])).all():
            return power
    return 0


def _signs_and_factor(ratios: Array) -> list[str]:
    doubts = []
    if (ratios * [1, -1, -1, 1] > 0).all():
        doubts.append("a wrong sign: check `vertical`")
    elif (ratios < 0).all():
        doubts.append("a wrong sign: check `convention`")
    if (np.abs(ratios) < _TOO_SMALL).all() or (np.abs(ratios) > _TOO_LARGE).all():
        doubts.append("a factor of two: check `factor`")
    return doubts
