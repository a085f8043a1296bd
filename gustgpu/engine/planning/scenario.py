"""Makes the plan of a scenario from its survey."""

from collections.abc import Sequence

import numpy as np

from gustgpu.analysis.model.aeroelastic import Survey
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


def make_plan(survey: Survey, kept: Sequence[int] = (), channels: Sequence[Channel] | None = None) -> Plan:
    """`kept` are the channels whose histories are wanted. `channels` take the place of the case's own."""
    channels = channels or survey.case.channels
    if survey.loads == "linear":
        return plan_linear(survey, channels, kept)
    return plan_stepped(survey, channels, kept)


def supplied_series(survey: Survey, gusts: Array) -> Array:
    """From (realization, (u, v, w), point, step) to the (realization, series, step) that a plan would have drawn."""
    count, steps = len(gusts), gusts.shape[-1]
    series = np.einsum("rcpt,pcd->rpdt", gusts, survey.exposure.gust_share.astype(np.float32)).reshape(count, -1, steps)
    return np.hstack([series, filtered_series(survey, gusts)], dtype=np.float32)


def plan_stepped(
    survey: Survey,
    channels: Sequence[Channel],
    kept: Sequence[int],
    *,
    supplied: bool = False,
    period: int | None = None,
) -> SteppedPlan:
    analysis = survey.analysis
    exposure = survey.exposure
    steps = survey.lead_in_steps + analysis.steps
    turbulence = [] if supplied else survey.forces.turbulence
    wind = plan_wind(turbulence, len(exposure.speed), analysis, survey.scenario, steps, period)
    frequency = np.arange(padded_bins(wind.period)) / (wind.period * analysis.dt)
    equation = plan_modes(survey)
    return SteppedPlan(
        wind=resolve(wind, exposure.gust_share, filter_gains(survey, frequency)),
        outputs=plan_outputs(survey, channels, kept, _state_shapes(channels)),
        lead_in=survey.lead_in_steps,
        strips=plan_strips(survey),
        self_excited=plan_self_excited(survey),
        memory=equation.memory,
        inverse_mass=equation.inverse_mass,
        stiffness=equation.stiffness,
        viscosity=equation.viscosity,
        weights=step_weights(equation.stiffness, equation.viscosity, analysis.dt),
        speed_limit=_RUNAWAY_SPEEDS * survey.scenario.speed,
        start=np.zeros((2, len(exposure.modes.ids))),
    )


def _state_shapes(channels: Sequence[Channel]) -> Array:
    shapes = np.zeros((len(channels), 3, len(channels[0].shape)))
    for row, channel in zip(shapes, channels, strict=True):
        row[channel.order] = channel.shape
    return shapes.reshape(len(channels), -1)
