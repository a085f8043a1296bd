"""Speeds within one step of the flutter scan at which a mode may lose its damping, and then regain it."""

from collections.abc import Sequence

import numpy as np

from gustgpu.aero.derivatives import DerivativeTable
from gustgpu.analysis.model.linear_system import LinearSystem
from gustgpu.analysis.model.poles import NEUTRAL, Poles
from gustgpu.common.arrays import Array

_SUSPECT = 0.5  # of the lesser damping at the two ends: a foreseen dip below it is looked at
_MOST_TURN = np.radians(0.5)  # between two speeds that are looked at; slopes are taken over ± 1°


def dips_of_curves(speeds: Sequence[float], damping: Array) -> list[float]:
    """The troughs of parabolas through each mode's `damping` (speed, mode) at three speeds."""
    bend, slope, level = np.polyfit(np.subtract(speeds, speeds[1]), damping, 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        offset = -slope / (2 * bend)
        trough = speeds[1] + offset
        is_deep = level + slope * offset / 2 < _SUSPECT * np.abs(damping).min(axis=0)
    return list(
        trough[(bend > 0) & is_deep & (speeds[0] < trough) & (trough < speeds[2]) & (damping > NEUTRAL).all(axis=0)]
    )


def dips_of_slopes(low: float, high: float, *, turn: float) -> list[float]:
    """While the deck twists by `turn`, in rad, it may pass through a narrow range of galloping."""
    return list(np.linspace(low, high, num=2 + int(min(turn, np.pi / 2) / _MOST_TURN))[1:-1])


def dips_of_tables(
    system: LinearSystem, poles: Poles, tracked: Array, *, earlier: Poles, earlier_speed: float
) -> list[float]:
    """A table of derivatives is straight between its rows, so a mode's damping can dip where it passes one.

    `system` and `poles` are at the step's end, and `tracked` are the poles that continue the `earlier` ones.
    """
    speed = system.strips.scenario.speed
    branch, ratio = _rows_passed(system, poles.take(tracked), least_ratio=earlier_speed / speed)
    if not len(branch):
        return []
    pole = tracked[branch]

    def growth(ratios: Array) -> Array:
        """The derivatives' share of each pole's real part at these ratios of the speed, to first order."""
        # At the same U/(fB), their force goes with the square of the speed.
        forces = system.remainder_forces(poles.values[pole] / ratios, poles.vectors[:, pole]) * ratios**2
        return np.einsum("pm,mp->p", poles.left[pole, len(forces) :], forces).real

    first_ratio = max(earlier_speed / speed, 1e-3)
    share = (ratio - first_ratio) / (1 - first_ratio)
    ends = np.array([earlier.values[branch].real, poles.values[pole].real])
    straight = (1 - share) * (ends[0] - growth(np.full(len(pole), first_ratio)))
    straight += share * (ends[1] - growth(np.ones(len(pole))))
    foreseen = straight + growth(ratio)
    is_suspect = foreseen > _SUSPECT * ends.max(axis=0) + NEUTRAL * np.abs(poles.values[pole])
    return list(speed * ratio[is_suspect])


def _rows_passed(system: LinearSystem, branches: Poles, *, least_ratio: float) -> tuple[Array, Array]:
    """Each pole that passes a row of a table, where it moves most, and the ratio of the speed at which it does."""
    numbers = [np.zeros(0, int)]
    ratios = [np.zeros(0)]
    for section, strips in system.unsteady:
        if not isinstance(section.derivatives, DerivativeTable):
            continue
        curves = [curve for by_angle in section.derivatives.curves.values() for curve in by_angle.values()]
        rows = np.unique(np.concatenate([vr for vr, _ in curves]))
        shapes = system.strips.shapes[strips] * section.arms[:, None]
        # The phases of a pole's modes do not matter to where it moves most.
        motion = ((shapes**2).sum(axis=1) @ np.abs(branches.vectors) ** 2).argmax(axis=0)
        ratio = rows * (section.width * branches.frequency / system.strips.speed[strips][motion])[:, None]
        number, row = np.nonzero((max(least_ratio, 1e-3) < ratio) & (ratio < 1))
        numbers.append(number)
        ratios.append(ratio[number, row])
    return np.concatenate(numbers), np.concatenate(ratios)
