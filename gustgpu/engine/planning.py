"""Makes the plan of a scenario from its survey."""

from collections.abc import Sequence

import numpy as np

from gustgpu.analysis.survey import Survey
from gustgpu.arrays import Array
from gustgpu.case.channels import Channel
from gustgpu.engine.linear_planning import plan_linear
from gustgpu.engine.plans import OutputPlan, Plan, SteppedPlan
from gustgpu.engine.wind_planning import plan_wind, resolve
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
    series = np.einsum("rcpt,pcd->rpdt", gusts, survey.exposure.gust_share.astype(np.float32))
    return series.reshape(len(gusts), -1, gusts.shape[-1])


def plan_stepped(
    survey: Survey, channels: Sequence[Channel], kept: Sequence[int], *, supplied: bool = False
) -> SteppedPlan:
    analysis, exposure, modes = survey.analysis, survey.exposure, survey.exposure.modes
    steps = survey.lead_in_steps + analysis.steps
    wind = plan_wind(
        [] if supplied else survey.forces.turbulence, len(exposure.speed), analysis, survey.scenario, steps
    )
    return SteppedPlan(
        resolve(wind, exposure.gust_share),
        OutputPlan(
            _state_shapes(channels), survey.static_of(channels), analysis.steps, analysis.dt, np.array(kept, int)
        ),
        survey.lead_in_steps,
        exposure.sections,
        exposure.speed,
        survey.equilibrium.angle,
        exposure.half_density_length,
        exposure.shapes,
        modes.stiffness,
        modes.viscosity,
        step_weights(modes.stiffness, modes.viscosity, analysis.dt),
        _RUNAWAY_SPEEDS * survey.scenario.speed,
    )


def _state_shapes(channels: Sequence[Channel]) -> Array:
    shapes = np.zeros((len(channels), 3, len(channels[0].shape)))
    for row, channel in zip(shapes, channels, strict=True):
        row[channel.order] = channel.shape
    return shapes.reshape(len(channels), -1)
