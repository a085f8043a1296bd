"""Plans the modes' equations, with the self-excited forces that are found on the modes and not on the strips.

With rational functions (Roger 1977), the self-excited force on the modes q, in a wind of the mean speed, is

    K·q + C·q̇ + M·q̈ + Σ Lₖ·xₖ,  where  ẋₖ = q̇ − rₖ·xₖ.

Unsteady loads find all of it strip by strip, apart from M·q̈: no explicit step can follow a force of the acceleration.
Loads that are mode by mode find all of it here; see mode_by_mode.py.
"""

from dataclasses import dataclass

import numpy as np

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.analysis.model.coordinates import Coordinates
from gustgpu.common.arrays import Array
from gustgpu.engine.planning.mode_by_mode import plan_mode_by_mode
from gustgpu.engine.planning.self_excited import fitted_sections, force_terms
from gustgpu.engine.plans import ModalForces, Oscillators
from gustgpu.structure.integrator import StepWeights, step_weights


@dataclass(frozen=True, kw_only=True)
class ModalEquations:
    oscillators: Oscillators
    forces: ModalForces


def plan_modes(model: AeroelasticModel, coordinates: Coordinates) -> ModalEquations:
    count = len(coordinates)
    forces = ModalForces(matrix=np.zeros((count, 0)))
    if fitted_sections(model):
        if model.load_model.is_mode_by_mode:
            forces = plan_mode_by_mode(model, coordinates)
        elif (added_mass := _added_mass(model, coordinates)).any():
            return _with_added_mass(model, coordinates, added_mass)
    return ModalEquations(oscillators=_oscillators(model, coordinates, inverse_mass=np.eye(count)), forces=forces)


def _added_mass(model: AeroelasticModel, coordinates: Coordinates) -> Array:
    """−M, as (coordinate, coordinate). It is the same at every wind speed."""
    per_strip = np.zeros((len(model.strips.speed), 3, 3))
    for fitted in fitted_sections(model):
        per_strip[fitted.rows] = -force_terms(model, fitted).on_acceleration
    return coordinates.forces_of_motion(per_strip)


def _with_added_mass(model: AeroelasticModel, coordinates: Coordinates, added_mass: Array) -> ModalEquations:
    """q̈ = W·(loads − c·q̇ − k·q), with W = (I + added mass)⁻¹ and the structure's own c and k.

    The oscillators step the diagonal of W exactly. The rest of it couples the modes, as a force of q and q̇.
    """
    modes = model.strips.modes
    count = coordinates.modes
    # By blocks, so that the zeros by which no correction acts on a mode are exact.
    inverse_mass = np.eye(len(coordinates))
    inverse_mass[:count, :count] = np.linalg.inv(np.eye(count) + added_mass[:count, :count])
    inverse_mass[count:, :count] = -added_mass[count:, :count] @ inverse_mass[:count, :count]
    coupling = np.diag(np.diag(inverse_mass)) - inverse_mass
    terms = [coupling * coordinates.padded(factor) for factor in (modes.stiffness, modes.damping_coefficient)]
    return ModalEquations(
        oscillators=_oscillators(model, coordinates, inverse_mass=inverse_mass),
        forces=ModalForces(matrix=np.hstack(terms)),
    )


def _oscillators(model: AeroelasticModel, coordinates: Coordinates, *, inverse_mass: Array) -> Oscillators:
    """Those of the static corrections have no weights, so they stay at rest."""
    modes = model.strips.modes
    own_share = np.diag(inverse_mass)[: coordinates.modes]
    stiffness = own_share * modes.stiffness
    damping = own_share * modes.damping_coefficient
    weights = step_weights(stiffness, damping, model.analysis.dt)
    return Oscillators(
        stiffness=coordinates.padded(stiffness),
        damping=coordinates.padded(damping),
        inverse_mass=inverse_mass,
        weights=StepWeights(**{name: coordinates.padded(values, axis=0) for name, values in vars(weights).items()}),
        start=np.zeros((2, len(coordinates))),
    )
