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

_RUNAWAY_SPEEDS = 10


def make_plan(model: AeroelasticModel, kept: Sequence[int] = (), channels: Sequence[Channel] | None = None) -> Plan:
    """`kept` are the channels whose histories are wanted. `channels` take the place of the case's own."""
    channels = channels or model.case.channels
    if model.load_model.is_linear:
        return plan_linear(model, channels, kept)
    return plan_stepped(model, channels, kept)


def supplied_series(model: AeroelasticModel, gusts: Array) -> Array:
    """From (realization, (u, v, w), point, step) to the (realization, series, step) that a plan would have drawn."""
    count = len(gusts)
    steps = gusts.shape[-1]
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
    """With `supplied`, the plan draws no wind. `period`, in steps, takes the place of the one that the wind needs."""
    analysis = model.analysis
    strips = model.strips
    steps = model.lead_in_steps + analysis.steps
    turbulence = [] if supplied else model.forces.turbulence
    wind = plan_wind(
        turbulence,
        points=len(strips.speed),
        analysis=analysis,
        scenario=model.scenario,
        heading=model.case.heading(model.scenario, for_loads=True),
        steps=steps,
        period=period,
    )
    frequency = np.arange(padded_bins(wind.period)) / (wind.period * analysis.dt)
    equations = plan_modes(model)
    return SteppedPlan(
        wind=resolve(wind, strips.gust_share, filter_gains(model, frequency)),
        strips=plan_strips(model),
        self_excited=plan_self_excited(model),
        oscillators=equations.oscillators,
        modal_forces=equations.forces,
        outputs=plan_outputs(model, channels, kept, _state_shapes(channels)),
        lead_in=model.lead_in_steps,
        speed_limit=_RUNAWAY_SPEEDS * model.scenario.speed,
        shape_tolerance=0.0 if supplied else analysis.shape_tolerance,  # its trial needs random wind
    )


def _state_shapes(channels: Sequence[Channel]) -> Array:
    """(channel, source), where the sources are q, q̇ and q̈ of every mode."""
    shapes = np.zeros((len(channels), 3, len(channels[0].shape)))
    for row, channel in zip(shapes, channels, strict=True):
        row[channel.order] = channel.shape
    return shapes.reshape(len(channels), -1)
