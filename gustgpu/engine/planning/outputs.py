"""Plans what is recorded of a response."""

from collections.abc import Sequence

import numpy as np

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.builders.channels import Channel
from gustgpu.common.arrays import Array
from gustgpu.engine.plans import OutputPlan


def plan_outputs(
    model: AeroelasticModel, channels: Sequence[Channel], kept: Sequence[int], shapes: Array
) -> OutputPlan:
    """`shapes` (channel, source) combine what a backend computes into the channels."""
    return OutputPlan(
        shapes=shapes,
        static=model.static_of(channels),
        steps=model.analysis.steps,
        dt=model.analysis.dt,
        kept=np.array(kept, int),
        interpolates_crests=model.case.method.interpolates_crests,
    )
