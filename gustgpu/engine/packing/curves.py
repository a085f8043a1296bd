"""A section's coefficients as the straight segments of the kernels' struct Curve, in kernels/shared/records.h."""

from dataclasses import dataclass

import numpy as np

from gustgpu.aero.coefficients import Coefficients, CoefficientTable, ConstantSlopes
from gustgpu.common.arrays import Array, round_up
from gustgpu.engine.kernel_source import SHARED

CURVE = SHARED.dtype("Curve")
_KINDS = SHARED.enumeration("CurveKind")
_POOL_ALIGNMENT = 32  # floats

# The rows of a curve's table.
_INTERCEPTS = slice(0, 6, 2)  # of cd, cl and cm
_SLOPES = slice(1, 6, 2)
_MOMENT = slice(4, 6)
_LOWER_ANGLES = 6


@dataclass(frozen=True, kw_only=True)
class PackedCurve:
    record: Array  # one Curve
    segments: Array  # its part of the pool: the table by rows, and then by columns


def pack_curve(coefficients: Coefficients, *, first: int) -> PackedCurve:
    """`first` is where its segments will lie in the pool."""
    record = np.zeros((), CURVE)
    if isinstance(coefficients, ConstantSlopes):
        kind = "SLOPED" if coefficients.varies else "CONSTANT"
        angles = np.array([0.0, 1.0])
        values = coefficients.at_zero[None]
        slopes = coefficients.slopes[None]
        record["low"], record["high"] = coefficients.limits
    else:
        assert isinstance(coefficients, CoefficientTable)
        angles = coefficients.angles
        widths = np.diff(angles)
        kind = "EVEN_TABLE" if np.ptp(widths) < 1e-7 * widths.min() else "UNEVEN_TABLE"
        values = coefficients.values[:-1]
        slopes = np.diff(coefficients.values, axis=0) / widths[:, None]
        record["wraps"] = coefficients.wraps
        record["low"] = angles[0]
        record["high"] = angles[-1]

    count = len(slopes)
    rows = np.zeros((7, round_up(count, _POOL_ALIGNMENT)), np.float32)
    rows[_INTERCEPTS, :count] = (values - slopes * angles[:-1, None]).T
    rows[_SLOPES, :count] = slopes.T
    rows[_LOWER_ANGLES, :count] = angles[:-1]
    columns = np.pad(rows.T, ((0, 0), (0, 1)))

    record["kind"] = _KINDS.index(kind)
    record["twists"] = rows[_MOMENT].any()
    record["first"] = first
    record["stride"] = rows.shape[1]
    record["segments"] = count
    record["segments_per_radian"] = count / np.ptp(angles)
    return PackedCurve(record=record, segments=np.concatenate([rows.ravel(), columns.ravel()]))
