"""A plan's tables in single precision, laid out as kernels/shared/records.h declares them."""

from dataclasses import dataclass

import numpy as np

from gustgpu.aero.coefficients import Coefficients, CoefficientTable, ConstantSlopes
from gustgpu.common.arrays import Array, round_up
from gustgpu.engine.plans import LAG_STEP, SteppedPlan

STREAM = np.dtype([(name, "u4") for name in ("seed_low", "seed_high", "scenario", "gaussian")])
STRIP = np.dtype(
    [
        ("speed", "f4"),
        ("angle", "f4"),
        ("pressure", "f4"),
        ("width", "f4"),
        ("curve", "i4"),
        ("gust", "i4"),
        ("speed_terms", "i4"),
    ]
)
SELF_EXCITED = np.dtype(
    [("speed", "f4"), ("top_speed", "f4"), ("gust", "i4"), ("stiffness", "f4", (3, 3)), ("damping", "f4", (3, 3))]
)
LAG = np.dtype([("rate", "f4"), *((name, "f4") for name in LAG_STEP), ("force", "f4", (3, 3))])
CURVE = np.dtype(
    [(name, "i4") for name in ("kind", "wraps", "twists", "first", "stride", "segments")]
    + [(name, "f4") for name in ("low", "high", "segments_per_radian")]
)
OSCILLATOR = np.dtype(
    [
        ("transition", "f4", (2, 2)),
        ("predictor", "f4", (2, 2)),
        ("corrector", "f4", (2, 3)),
        ("stiffness", "f4"),
        ("damping", "f4"),
    ]
)
RECORDS = {
    "Stream": STREAM,
    "Strip": STRIP,
    "Curve": CURVE,
    "Oscillator": OSCILLATOR,
    "SelfExcited": SELF_EXCITED,
    "Lag": LAG,
}
CONSTANT, SLOPED, EVEN_TABLE, UNEVEN_TABLE = range(4)
LAG_FIELDS = 2  # as in kernels/shared/self_excited.h
_POOL_ALIGNMENT = 32


@dataclass(frozen=True, kw_only=True)
class SteppedRecords:
    strips: Array
    curves: Array
    pool: Array
    oscillators: Array
    motion_shapes: Array  # (strip, 3, mode): q̇ to the velocities on p and h, and q to the twist
    force_shapes: Array  # (strip, 3, mode); rows that no force can reach are zero
    rates: Array
    memory_start: Array
    gauges: Array
    gauge_weights: Array
    segment: int
    lead_in: int
    speed_limit: float


@dataclass(frozen=True, kw_only=True)
class SelfExcitedRecords:
    """Shapes are (strip, (p, h, θ), mode), with zeros in the rows that nothing needs."""

    strips: Array
    lags: Array  # (strip, lag)
    position_shapes: Array
    velocity_shapes: Array
    force_shapes: Array


def pack(plan: SteppedPlan) -> SteppedRecords:
    given = plan.strips
    strips = np.zeros(len(given.speed), STRIP)
    for name in ("speed", "angle", "gust", "speed_terms"):
        strips[name] = getattr(given, name)
    curves = np.zeros(len(given.sections), CURVE)
    motion = given.motion_shapes.copy()
    force = given.force_shapes @ plan.inverse_mass.T
    pool: list[Array] = []
    for number, (section, rows) in enumerate(given.sections):
        strips["pressure"][rows] = given.half_density_length[rows] * section.width
        strips["width"][rows], strips["curve"][rows] = section.width, number
        curves[number], segments = _curve(section.coefficients, sum(part.size for part in pool))
        pool += [segments.ravel(), np.pad(segments.T, ((0, 0), (0, 1))).ravel()]
        if not section.coefficients.varies:
            motion[rows, 2] = 0
        if not curves["twists"][number]:
            force[rows, 2] = 0

    oscillators = np.zeros(len(plan.stiffness), OSCILLATOR)
    for name in ("transition", "predictor", "corrector"):
        oscillators[name] = getattr(plan.weights, name)
    oscillators["stiffness"], oscillators["damping"] = plan.stiffness, plan.damping
    memory = plan.memory
    return SteppedRecords(
        strips=strips,
        curves=curves,
        pool=np.concatenate(pool),
        oscillators=oscillators,
        motion_shapes=motion.astype(np.float32),
        force_shapes=force.astype(np.float32),
        rates=memory.rates.astype(np.float32),
        memory_start=memory.start.astype(np.float32),
        gauges=memory.gauges,
        gauge_weights=memory.gauge_weights.astype(np.float32),
        segment=memory.segment,
        lead_in=plan.lead_in,
        speed_limit=plan.speed_limit,
    )


def pack_self_excited(plan: SteppedPlan) -> SelfExcitedRecords:
    given = plan.self_excited
    strips = np.zeros(len(given.speed), SELF_EXCITED)
    for name in ("speed", "top_speed", "gust", "stiffness", "damping"):
        strips[name] = getattr(given, name)
    lags = np.zeros(given.lag_rate.shape, LAG)
    lags["rate"] = given.lag_rate
    lags["force"] = given.lag_force
    for number, name in enumerate(LAG_STEP):
        lags[name] = given.lag_step[..., number]

    on_position = given.stiffness != 0
    on_velocity = (given.damping != 0) | given.lag_force.any(axis=1)
    feels_velocity = on_velocity.any(axis=1)
    feels_velocity[:, :2] |= given.replaces[:, :2]  # the quasi-steady force cannot see these run away
    gives_force = (on_position | on_velocity).any(axis=2)
    return SelfExcitedRecords(
        strips=strips,
        lags=lags,
        position_shapes=(given.shapes * on_position.any(axis=1)[..., None]).astype(np.float32),
        velocity_shapes=(given.shapes * feels_velocity[..., None]).astype(np.float32),
        force_shapes=(given.shapes * gives_force[..., None] @ plan.inverse_mass.T).astype(np.float32),
    )


def _curve(coefficients: Coefficients, first: int) -> tuple[tuple[float, ...], Array]:
    if isinstance(coefficients, ConstantSlopes):
        kind, wraps = SLOPED if coefficients.varies else CONSTANT, False
        angles, values, slopes = np.array([0.0, 1.0]), coefficients.at_zero[None], coefficients.slopes[None]
        low, high = coefficients.limits
    else:
        assert isinstance(coefficients, CoefficientTable)
        angles, values, wraps = coefficients.angles, coefficients.values[:-1], coefficients.wraps
        low, high = angles[[0, -1]]
        widths = np.diff(angles)
        kind = EVEN_TABLE if np.ptp(widths) < 1e-7 * widths.min() else UNEVEN_TABLE
        slopes = np.diff(coefficients.values, axis=0) / widths[:, None]
    count = len(slopes)
    rows = np.zeros((7, round_up(count, _POOL_ALIGNMENT)), np.float32)
    rows[0:6:2, :count], rows[1:6:2, :count] = (values - slopes * angles[:-1, None]).T, slopes.T
    rows[6, :count] = angles[:-1]
    layout = (kind, wraps, bool(rows[4:6].any()), first, rows.shape[1], count)
    return (*layout, low, high, count / np.ptp(angles)), rows
