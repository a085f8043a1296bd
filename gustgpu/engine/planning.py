"""Makes the plan of a scenario from its survey."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from gustgpu.analysis.survey import Survey
from gustgpu.case.channels import Channel
from gustgpu.engine.plans import OutputPlan, Plan, SteppedPlan
from gustgpu.engine.wind_planning import plan_wind
from gustgpu.structure.integrator import step_weights

_RUNAWAY_SPEEDS = 10


def reproducibly() -> threadpool_limits:
    """BLAS rounds differently on each number of threads, and a resumed run must find the same plan."""
    return threadpool_limits(1, "blas")


def make_plan(survey: Survey, kept: Sequence[int] = ()) -> Plan:
    """`kept` are the channels whose histories are wanted."""
    analysis, exposure, modes = survey.analysis, survey.exposure, survey.exposure.modes
    turbulence = survey.case.turbulence(survey.scenario, for_loads=True)
    steps = survey.lead_in_steps + analysis.steps
    shapes = _state_shapes(survey.case.channels)
    return SteppedPlan(
        plan_wind(turbulence, exposure.gust_share, analysis, survey.scenario, steps),
        OutputPlan(shapes, survey.static, analysis.steps, analysis.dt, np.array(kept, int)),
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


def _state_shapes(channels: Sequence[Channel]) -> np.ndarray:
    shapes = np.zeros((len(channels), 3, len(channels[0].shape)))
    for row, channel in zip(shapes, channels, strict=True):
        row[channel.order] = channel.shape
    return shapes.reshape(len(channels), -1)
