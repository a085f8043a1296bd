"""The whole aerodynamic force on each strip in a stored realization: the mean, the gusts' and the motion's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gustgpu.case.builders.channels import Channel
from gustgpu.common.arrays import Array
from gustgpu.common.blas import reproducibly
from gustgpu.engine.interface import split
from gustgpu.engine.planning.scenario import plan_in_wind
from gustgpu.engine.plans import SteppedPlan
from gustgpu.ensemble.linear_forces import LinearForces
from gustgpu.ensemble.rerun import Rerun

_MOST_VALUES = 4e6  # of one realization's histories
_STRIPS_AT_ONCE = (16, 200)


@dataclass(frozen=True, kw_only=True)
class ForceHistories:
    """Of some realizations, at some strips."""

    realizations: range
    strips: slice
    values: Array  # (realization, strip, (p, h, θ), step), in N and N·m. The steps include any lead-in


def force_histories(rerun: Rerun, batches: list[range]) -> Iterator[ForceHistories]:
    if isinstance(rerun.plan, SteppedPlan):
        yield from _stepped(rerun, rerun.plan, batches)
        return
    with reproducibly():
        linear = LinearForces(rerun.model, rerun.backend)
        for batch in batches:
            for number, values in zip(batch, linear.histories(batch), strict=True):
                yield ForceHistories(realizations=range(number, number + 1), strips=slice(None), values=values[None])


def _stepped(rerun: Rerun, plan: SteppedPlan, batches: list[range]) -> Iterator[ForceHistories]:
    """Each force is the static correction of a channel that feels it alone, so every load model gives it."""
    model = rerun.model
    steps = plan.wind.steps
    count = len(model.strips.speed)
    for strips in split(range(count), int(np.clip(_MOST_VALUES / (3 * steps), *_STRIPS_AT_ONCE))):
        channels = list(_force_channels(rerun, strips))
        with reproducibly():
            own = plan_in_wind(model, plan.wind, channels, range(len(channels)), shape_tolerance=0.0)
        simulator = rerun.backend.simulator(replace(own, lead_in=0, outputs=replace(own.outputs, steps=steps)))
        for batch in batches:
            values = simulator.run(batch, rerun.series(batch)).history.reshape(len(batch), len(strips), 3, steps)
            yield ForceHistories(realizations=batch, strips=slice(strips.start, strips.stop), values=values)


def _force_channels(rerun: Rerun, strips: range) -> Iterator[Channel]:
    directions = rerun.model.strips.frames.directions
    none = np.zeros(len(rerun.case.bridge.modes.ids))
    for strip in strips:
        for number, direction in enumerate(directions[strip]):
            residual = np.zeros((len(directions), len(direction)))
            residual[strip] = direction
            yield Channel(name=f"{strip}.{number}", kind="", unit="", node="", order=0, shape=none, residual=residual)
