"""Follows the poles up from still air, to the first flutter or divergence."""

from dataclasses import dataclass, replace

import numpy as np

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.analysis.model.equilibrium import Divergence, Equilibrium, find_equilibrium, softening
from gustgpu.analysis.model.linear_system import LinearSystem
from gustgpu.analysis.model.poles import NEUTRAL, Poles, find_poles, still_air_poles
from gustgpu.analysis.model.strips import StripsInWind
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError

_GROWTH = 0.04  # of the speed, in one step
_PRECISION = 2e-5
_STEPS_PAST = 3  # so that the curves show the crossing


@dataclass(frozen=True)
class Onset:
    speed: float  # m/s
    frequency: float  # Hz
    kind: str  # "flutter" or "divergence"
    mode: int  # its place among the modes


@dataclass(frozen=True)
class Stage:
    speed: float
    equilibrium: Equilibrium
    poles: Poles
    tracked: Array  # the pole of each mode of still air
    onset: Onset | None  # what is unstable at this speed
    stands: bool = True  # if not, the bridge has diverged, and the rest is of the stage before

    @property
    def branches(self) -> Poles:
        return self.poles.take(self.tracked)


def sweep(strips: StripsInWind, max_speed: float) -> tuple[list[Stage], Onset | None]:
    modes = strips.modes
    width = max(section.width for section, _ in strips.sections)
    least_step = min(0.5 * modes.frequency.min() * width, max_speed / 20)
    at_rest = Equilibrium(speed=0.0, modal=0 * modes.omega, angle=strips.rest_angle)
    stages = [
        Stage(
            speed=0.0, equilibrium=at_rest, poles=still_air_poles(modes), tracked=np.arange(len(modes.ids)), onset=None
        )
    ]
    onset = None
    past = 0
    while stages[-1].speed < max_speed and past < _STEPS_PAST:
        last = stages[-1]
        stage = _advance(strips, last, min(max_speed, last.speed + max(least_step, _GROWTH * last.speed)))
        if onset is None and stage.onset is not None:
            onset = _bisect(strips, last, stage)
        if not stage.stands:
            break
        stages.append(stage)
        if onset is not None:
            past += 1
    return stages, onset


def _advance(strips: StripsInWind, last: Stage, speed: float) -> Stage:
    strips = strips.at_speed(speed)
    try:
        equilibrium = find_equilibrium(strips, last.equilibrium)
    except Divergence as error:
        return replace(
            last,
            speed=speed,
            onset=Onset(speed=error.speed, frequency=0.0, kind="divergence", mode=error.mode),
            stands=False,
        )
    system = LinearSystem(strips, equilibrium)
    share, mode = static_softening(system)
    if share >= 1:
        return replace(
            last, speed=speed, onset=Onset(speed=speed, frequency=0.0, kind="divergence", mode=mode), stands=False
        )
    poles = find_poles(system, last.poles)
    tracked = poles.successors(last.poles, last.tracked)
    worst = poles.damping.argmin()
    onset = None
    if poles.damping[worst] < -NEUTRAL:
        mode = int(
            np.abs(poles.values[tracked] - complex(poles.values[worst].real, abs(poles.values[worst].imag))).argmin()
        )
        onset = Onset(
            speed=speed,
            frequency=poles.frequency[worst],
            kind="flutter" if poles.frequency[worst] else "divergence",
            mode=mode,
        )
    return Stage(speed=speed, equilibrium=equilibrium, poles=poles, tracked=tracked, onset=onset)


def _bisect(strips: StripsInWind, stable: Stage, unstable: Stage) -> Onset | None:
    precision = _PRECISION * unstable.speed
    while unstable.speed - stable.speed > precision:
        middle = _advance(strips, stable, (stable.speed + unstable.speed) / 2)
        stable, unstable = (stable, middle) if middle.onset else (middle, unstable)
    return unstable.onset


def static_softening(system: LinearSystem) -> tuple[float, int]:
    stiffness = system.strips.modes.stiffness
    return softening(stiffness, np.diag(stiffness) - system.matrices()[0])


def require_stable(model: AeroelasticModel) -> None:
    """The spectrum of an unstable bridge looks plausible, and means nothing."""
    scenario = model.scenario
    ids = model.strips.modes.ids
    place = f"{model.case.origin}: scenario '{scenario.label}'"
    if model.poles.damping.min() < -NEUTRAL or static_softening(model.system)[0] >= 1:
        onset = sweep(model.strips, scenario.speed)[1]
        critical = f" of {onset.speed:.1f} m/s ({onset.kind} in mode {ids[onset.mode]})" if onset else ""
        raise InputError(
            f"{place}: {scenario.speed:g} m/s is beyond the critical speed{critical}. The bridge is unstable, and has "
            "no stationary linear response. Lower wind.speed; `gustgpu flutter` shows the damping against speed."
        )
    if model.slowest_pole is not None and model.poles.damping[model.slowest_pole] <= NEUTRAL:
        raise InputError(
            f"{place}: mode {ids[model.poles.chief_mode[model.slowest_pole]]} has no damping in this wind, so its "
            "linear response has no bound. Give it some in the table of modes."
        )
