"""Plans the modes' equations, with the self-excited forces that are found on the modes and not on the strips.

With rational functions (Roger 1977), the self-excited force on the modes q, in a wind of the mean speed, is

    K·q + C·q̇ + M·q̈ + Σ Lₖ·xₖ,  where  ẋₖ = q̇ − rₖ·xₖ.

Unsteady loads find all of it strip by strip, apart from M·q̈: no explicit step can follow a force of the acceleration.
Loads that are mode by mode find all of it here; see mode_by_mode.py.
"""

from dataclasses import dataclass

import numpy as np

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.common.arrays import Array
from gustgpu.engine.planning.mode_by_mode import plan_mode_by_mode
from gustgpu.engine.planning.self_excited import fitted_sections, force_terms
from gustgpu.engine.plans import ModalForces, Oscillators
from gustgpu.structure.integrator import step_weights


@dataclass(frozen=True, kw_only=True)
class ModalEquations:
    oscillators: Oscillators
    forces: ModalForces


def plan_modes(model: AeroelasticModel) -> ModalEquations:
    count = len(model.strips.modes.ids)
    forces = ModalForces(matrix=np.zeros((count, 0)))
    if fitted_sections(model):
        if model.load_model.is_mode_by_mode:
            forces = plan_mode_by_mode(model)
        elif (added_mass := _added_mass(model)).any():
            return _with_added_mass(model, added_mass)
    return ModalEquations(oscillators=_oscillators(model, inverse_mass=np.eye(count)), forces=forces)


def _added_mass(model: AeroelasticModel) -> Array:
    """−M, as (mode, mode). It is the same at every wind speed."""
    strips = model.strips
    per_strip = np.zeros((len(strips.speed), 3, 3))
    for fitted in fitted_sections(model):
        per_strip[fitted.rows] = -force_terms(model, fitted).on_acceleration
    return strips.to_modes(per_strip @ strips.shapes)


def _with_added_mass(model: AeroelasticModel, added_mass: Array) -> ModalEquations:
    """q̈ = W·(loads − c·q̇ − k·q), with W = (I + added mass)⁻¹ and the structure's own c and k.

    The oscillators step the diagonal of W exactly. The rest of it couples the modes, as a force of q and q̇.
    """
    modes = model.strips.modes
    inverse_mass = np.linalg.inv(np.eye(len(added_mass)) + added_mass)
    coupling = np.diag(np.diag(inverse_mass)) - inverse_mass
    return ModalEquations(
        oscillators=_oscillators(model, inverse_mass=inverse_mass),
        forces=ModalForces(matrix=np.hstack([coupling * modes.stiffness, coupling * modes.damping_coefficient])),
    )


def _oscillators(model: AeroelasticModel, *, inverse_mass: Array) -> Oscillators:
    modes = model.strips.modes
    stiffness = np.diag(inverse_mass) * modes.stiffness
    damping = np.diag(inverse_mass) * modes.damping_coefficient
    return Oscillators(
        stiffness=stiffness,
        damping=damping,
        inverse_mass=inverse_mass,
        weights=step_weights(stiffness, damping, model.analysis.dt),
        start=np.zeros((2, len(modes.ids))),
    )
