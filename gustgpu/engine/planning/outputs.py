"""Plans what is recorded of a response."""

from collections.abc import Sequence

import numpy as np

from gustgpu.analysis.model.aeroelastic import Survey
from gustgpu.case.builders.channels import Channel
from gustgpu.common.arrays import Array
from gustgpu.engine.plans import OutputPlan


def plan_outputs(survey: Survey, channels: Sequence[Channel], kept: Sequence[int], shapes: Array) -> OutputPlan:
    """`shapes` (channel, source) combine what a backend computes into the channels."""
    return OutputPlan(
        shapes=shapes,
        static=survey.static_of(channels),
        steps=survey.analysis.steps,
        dt=survey.analysis.dt,
        kept=np.array(kept, int),
        interpolates_crests=survey.case.method.interpolates_crests,
    )
