"""The static equilibrium in mean wind, followed up from still air."""

from dataclasses import dataclass

import numpy as np

from gustgpu.aero.coefficients import ROUNDING
from gustgpu.analysis.model.strips import StripsInWind
from gustgpu.common.arrays import Array
from gustgpu.errors import Unstable
from gustgpu.wind.coherence.repair import cholesky

_STAGES = 10
_SPEED_RESOLUTION = 1e-5
_LARGEST_TURN = np.radians(2.0)  # in one stage; a larger one may have jumped to another branch
_LOCAL_SLOPE = 1e-7


@dataclass(frozen=True)
class Equilibrium:
    speed: float  # of the scenario, m/s
    modal: Array  # (mode,): the static displacement
    angle: Array  # (strip,), rad: of attack


class Divergence(Unstable):
    """The tangent stiffness turns singular at `speed`, in `mode`."""

    speed: float
    mode: int


def undeformed(strips: StripsInWind) -> Equilibrium:
    """The mean response with no feedback of the twist."""
    modal = strips.to_modes(strips.mean_force(strips.rest_angle)) / strips.modes.stiffness
    return Equilibrium(speed=strips.scenario.speed, modal=modal, angle=strips.rest_angle)


def find_equilibrium(strips: StripsInWind, start: Equilibrium | None = None) -> Equilibrium:
    """The state at which a linear analysis is made."""
    at_rest = strips.case.settings.analysis.linearise_at == "rest"
    return undeformed(strips) if at_rest else follow_equilibrium(strips, start)


def softening(stiffness: Array, aerodynamic: Array) -> tuple[float, int]:
    """The largest share of the structure's stiffness that the wind cancels, and its chief mode. At 1 it diverges."""
    scale = stiffness**-0.5
    values, vectors = np.linalg.eig(aerodynamic * np.outer(scale, scale))
    real = np.where(np.abs(values.imag) <= 1e-6 * np.abs(values), values.real, -np.inf)
    return float(real.max()), int(np.abs(vectors[:, real.argmax()]).argmax())


def diverges(stiffness: Array, aerodynamic: Array) -> bool:
    """Whether the softening reaches 1. No eigenvalue passes those of the symmetric part (Bendixson 1902)."""
    if cholesky(np.diag(stiffness) - (aerodynamic + aerodynamic.T) / 2, jitter=0.0) is not None:
        return False
    return softening(stiffness, aerodynamic)[0] >= 1


def follow_equilibrium(strips: StripsInWind, start: Equilibrium | None = None) -> Equilibrium:
    """Raises the wind in stages, which shrink where the path turns, so that no singular point is stepped over."""
    target = strips.scenario.speed
    stiffness = strips.modes.stiffness
    state = start or Equilibrium(speed=0.0, modal=np.zeros(len(stiffness)), angle=strips.rest_angle)
    stage = target / _STAGES
    while state.speed < target:
        trial = strips.at_speed(min(state.speed + stage, target))
        solved = _newton(trial, state.modal)
        if solved is not None and _is_on_path(trial, state, solved):
            state = solved
            stage = min(1.5 * stage, target / _STAGES)
        elif stage > _SPEED_RESOLUTION * target:
            stage /= 2
        else:
            raise _divergence(strips, state)
    return state


def _is_on_path(strips: StripsInWind, before: Equilibrium, after: Equilibrium) -> bool:
    # Constant slopes have one branch, along which the twist grows without bound toward divergence.
    slopes = [strips.force_per_twist(state.angle, _LOCAL_SLOPE) for state in (before, after)]
    if np.abs(after.angle - before.angle).max() > _LARGEST_TURN and not np.array_equal(slopes[0], slopes[1]):
        return False
    return not diverges(strips.modes.stiffness, _judged_stiffness(strips, after.angle))


def _judged_stiffness(strips: StripsInWind, angle: Array) -> Array:
    """A bridge that twists out of the range of its constant slopes is not saved by the values held there."""
    judged = angle.copy()
    for section, rows in strips.sections:
        if section.coefficients.is_straight:
            began_within = rows[section.coefficients.excess(strips.rest_angle[rows]) <= ROUNDING]
            judged[began_within] = strips.rest_angle[began_within]
    return strips.twist_stiffness(judged)


def _newton(strips: StripsInWind, modal: Array) -> Equilibrium | None:
    stiffness = strips.modes.stiffness
    for _ in range(25):
        angle = strips.rest_angle + strips.shapes[:, 2] @ modal
        load = strips.to_modes(strips.mean_force(angle))
        residual = load - stiffness * modal
        if np.linalg.norm(residual) <= 1e-11 * np.linalg.norm(load):
            return Equilibrium(speed=strips.scenario.speed, modal=modal, angle=angle)
        try:
            modal = modal + np.linalg.solve(np.diag(stiffness) - strips.twist_stiffness(angle, _LOCAL_SLOPE), residual)
        except np.linalg.LinAlgError:
            break
    return None


def _divergence(strips: StripsInWind, last: Equilibrium) -> Divergence:
    modes = strips.modes
    scenario = strips.scenario
    mode = softening(modes.stiffness, _judged_stiffness(strips, last.angle))[1]
    error = Divergence(
        f"{strips.case.origin}: scenario '{scenario.label}': the bridge diverges at {last.speed:.1f} m/s, below its "
        f"{scenario.speed:g} m/s: the wind cancels the stiffness of mode {modes.ids[mode]}, and no static equilibrium "
        "is left. Lower wind.speed, or check the moment coefficients and the modal masses."
    )
    error.speed = last.speed
    error.mode = mode
    return error
