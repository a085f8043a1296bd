"""Decides whether a plan may run on tensor cores, with its shapes and its wind rounded to float16."""

from dataclasses import replace

import numpy as np

from gustgpu.engine.cuda.launch import Kernels
from gustgpu.engine.cuda.source import LANES
from gustgpu.engine.cuda.stepper import Stepper
from gustgpu.engine.cuda.synthesis import WindSynthesis
from gustgpu.engine.plans import SteppedPlan

_LEAST_SHAPES = 5000  # strips × modes; fewer stay in the L1 cache, and would gain little
_LEAST_STEPS = 500


def accepted_rounding(kernels: Kernels, plan: SteppedPlan, wind: WindSynthesis) -> float | None:
    """Its error, or None if the plan is not to be rounded. That depends on the plan alone, and not on the batch."""
    strips, _, modes = plan.strips.force_shapes.shape
    if not plan.shape_tolerance or strips * modes < _LEAST_SHAPES:
        return None
    error = rounding_error(kernels, plan, wind)
    return error if error <= plan.shape_tolerance else None


def rounding_error(kernels: Kernels, plan: SteppedPlan, wind: WindSynthesis) -> float:
    """The largest change in any peak, in its channel's sigma, when the start of the first tile is run both ways.

    No bound would do: light damping, or loads that nearly cancel, can magnify the rounding without limit.
    """
    # An automatic lead-in measures the bridge's memory, over which an error builds up.
    steps = min(plan.wind.steps, max(plan.wind.steps // 8, plan.lead_in // 2, _LEAST_STEPS))
    outputs = replace(plan.outputs, steps=steps, static=np.zeros_like(plan.outputs.static), kept=plan.outputs.kept[:0])
    trial = replace(plan, wind=replace(plan.wind, steps=steps), outputs=outputs, lead_in=0)
    plain = Stepper(kernels, trial, wind, on_tensor_cores=False).run(range(LANES)).statistics
    rounded = Stepper(kernels, trial, wind, on_tensor_cores=True).run(range(LANES)).statistics
    change = np.abs([rounded[name] - plain[name] for name in ("maximum", "minimum")]).max(axis=(0, 1))
    sigma = np.maximum(plain["sigma"].mean(axis=0, dtype=float), np.finfo(np.float32).tiny)
    return float((change / sigma).max())  # NaN if either diverged
