"""Lays the mode shapes out for kernels/cuda/tensor_shapes.cu: scaled, in float16, and as each thread holds them."""

from typing import Any

import numpy as np

from gustgpu.aero.coefficients import Coefficients, CoefficientTable, ConstantSlopes
from gustgpu.common.arrays import Array, round_up
from gustgpu.engine.cuda.source import THREADS, WARP, constant
from gustgpu.engine.packing.records import StripRecords
from gustgpu.engine.plans import SteppedPlan

SIDE = constant("FRAGMENT_SIDE")

# float16 holds 6e-5 to 65,504 at full precision. Scales put these values near the top of that range.
_LARGEST_SHAPE = 2.0**14
_DIVERGED_MOTION = 2.0**10  # the speed limit, or a twist of one radian, in a single mode
_LARGEST_FORCE = 2.0**15


def tensor_shapes(plan: SteppedPlan, records: StripRecords) -> dict[str, Any]:
    """The kernels' struct TensorShapes."""
    motion = _padded(records.motion_shapes)  # (strip, direction, mode)
    reach = np.array([_largest(motion[:, 2:]), _largest(motion[:, :2])])  # (position or velocity, mode)
    limits = np.array([[1.0], [plan.speed_limit]])
    motion *= _LARGEST_SHAPE * _inverse(reach[[1, 1, 0]])

    force_unit = _force_bounds(plan, records) / _LARGEST_FORCE  # (strip, direction)
    force = _padded(records.force_shapes * force_unit[..., None])
    load_unit = _largest(force) / _LARGEST_SHAPE
    force *= _inverse(load_unit)
    # Where there is no shape there may be no bound, and the force must not overflow.
    force_scale = _inverse(force_unit) * records.force_shapes.any(axis=2)

    twists = (motion[:, 2].any(axis=1) | force[:, 2].any(axis=1)).reshape(-1, WARP).any(axis=1)
    # Both to (panel, fragment of modes, direction, fragment of strips, row, column).
    split = (-1, WARP // SIDE, SIDE, 3, motion.shape[2] // SIDE, SIDE)
    return {
        "velocity_unit": plan.speed_limit / (_DIVERGED_MOTION * _LARGEST_SHAPE),
        "twist_unit": 1 / (_DIVERGED_MOTION * _LARGEST_SHAPE),
        "mode_scale": (_DIVERGED_MOTION * reach / limits).T.astype(np.float32),
        "force_scale": np.pad(force_scale, ((0, -len(force_scale) % THREADS), (0, 0))).astype(np.float32),
        "load_unit": load_unit.astype(np.float32),
        "directions": np.where(twists, 3, 2).astype(np.int32),
        "motion": _by_thread(motion.reshape(split).transpose(0, 4, 3, 1, 2, 5)),
        "force": _by_thread(force.reshape(split).transpose(0, 4, 3, 1, 5, 2)),
    }


def _by_thread(matrices: Array) -> Array:
    """From (..., row, column) to each thread's eight values.

    Thread 4g + t holds rows g and g + 8 ("PTX ISA", matrix fragments for mma.m16n8k16). Any order of the columns
    will do if the operand has the same, and `load_operand` gives that thread t, t + 4, t + 8 and t + 12.
    """
    # The row is 8·lower + g, and the column 8·right + 4·second + t.
    parts = matrices.reshape(-1, 2, 8, 2, 2, 4)
    _, lower, g, right, second, t = range(6)
    return parts.transpose(0, g, t, right, lower, second).reshape(-1, 8).astype(np.float16)


def _force_bounds(plan: SteppedPlan, records: StripRecords) -> Array:
    """(strip, direction): more than any force or moment of a motion that has not diverged."""
    strips = records.strips
    coefficient = np.array([_largest_coefficient(section.coefficients) for section, _ in plan.strips.sections])
    force = strips["pressure"].astype(float) * coefficient[strips["curve"]] * (2 * plan.speed_limit) ** 2
    return np.stack([force, force, force * strips["width"]], axis=1)


def _largest_coefficient(coefficients: Coefficients) -> float:
    if isinstance(coefficients, ConstantSlopes):
        return float((np.abs(coefficients.at_zero) + 2 * np.pi * np.abs(coefficients.slopes)).max())
    assert isinstance(coefficients, CoefficientTable)
    return float(np.abs(coefficients.values).max())


def _padded(shapes: Array) -> Array:
    strips, _, modes = shapes.shape
    padded = np.zeros((round_up(strips, WARP), 3, round_up(modes, SIDE)))
    padded[:strips, :, :modes] = shapes
    return padded


def _largest(shapes: Array) -> Array:
    """Of each mode."""
    return np.abs(shapes).max(axis=(0, 1))


def _inverse(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)
