"""Makes the plan of a scenario from its aeroelastic model."""

from collections.abc import Sequence

import numpy as np

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.builders.channels import Channel
from gustgpu.common.arrays import Array
from gustgpu.engine.planning.admittance import filter_gains, filtered_series
from gustgpu.engine.planning.linear import plan_linear
from gustgpu.engine.planning.modes import plan_modes
from gustgpu.engine.planning.outputs import plan_outputs
from gustgpu.engine.planning.self_excited import plan_self_excited
from gustgpu.engine.planning.strips import plan_strips
from gustgpu.engine.planning.wind import plan_wind, resolve
from gustgpu.engine.plans import Plan, SteppedPlan, padded_bins
from gustgpu.structure.integrator import step_weights

_RUNAWAY_SPEEDS = 10


def make_plan(model: AeroelasticModel, kept: Sequence[int] = (), channels: Sequence[Channel] | None = None) -> Plan:
    """`kept` are the channels whose histories are wanted. `channels` take the place of the case's own."""
    channels = channels or model.case.channels
    if model.load_model.is_linear:
        return plan_linear(model, channels, kept)
    return plan_stepped(model, channels, kept)


def supplied_series(model: AeroelasticModel, gusts: Array) -> Array:
    """From (realization, (u, v, w), point, step) to the (realization, series, step) that a plan would have drawn."""
    count, steps = len(gusts), gusts.shape[-1]
    series = np.einsum("rcpt,pcd->rpdt", gusts, model.strips.gust_share.astype(np.float32)).reshape(count, -1, steps)
    return np.hstack([series, filtered_series(model, gusts)], dtype=np.float32)


def plan_stepped(
    model: AeroelasticModel,
    channels: Sequence[Channel],
    kept: Sequence[int],
    *,
    supplied: bool = False,
    period: int | None = None,
) -> SteppedPlan:
    analysis = model.analysis
    strips = model.strips
    steps = model.lead_in_steps + analysis.steps
    turbulence = [] if supplied else model.forces.turbulence
    wind = plan_wind(turbulence, len(strips.speed), analysis, model.scenario, steps, period)
    frequency = np.arange(padded_bins(wind.period)) / (wind.period * analysis.dt)
    equation = plan_modes(model)
    return SteppedPlan(
        wind=resolve(wind, strips.gust_share, filter_gains(model, frequency)),
        outputs=plan_outputs(model, channels, kept, _state_shapes(channels)),
        lead_in=model.lead_in_steps,
        strips=plan_strips(model),
        self_excited=plan_self_excited(model),
        memory=equation.memory,
        inverse_mass=equation.inverse_mass,
        stiffness=equation.stiffness,
        damping=equation.damping,
        weights=step_weights(equation.stiffness, equation.damping, analysis.dt),
        speed_limit=_RUNAWAY_SPEEDS * model.scenario.speed,
        start=np.zeros((2, len(strips.modes.ids))),
    )


def _state_shapes(channels: Sequence[Channel]) -> Array:
    shapes = np.zeros((len(channels), 3, len(channels[0].shape)))
    for row, channel in zip(shapes, channels, strict=True):
        row[channel.order] = channel.shape
    return shapes.reshape(len(channels), -1)
