"""Cases of awkward sizes, on which every backend must agree with the numpy one."""

from functools import cache

import numpy as np
import pytest

from gustgpu.common.crests import with_crests
from gustgpu.engine.reference.backend import NumpyBackend
from tests import cases

TURN = np.linspace(-180, 180, 121)
UNEVEN = np.array([-20, -7, -2, -1.5, 0, 3, 11.0])
LINEAR = {"analysis": {"loads": "linear", "duration": 13.5, "dt": 0.5}}
SHAPES = {
    "ordinary": lambda: cases.bridge(),
    "one of each": lambda: cases.oscillator(
        outputs=[{"nodes": [1], "dofs": ["uz"]}], analysis__duration=20.1, analysis__lead_in=1.0
    ),
    "two steps": lambda: cases.bridge(analysis__duration=0.4),
    "awkward sizes": lambda: cases.bridge(deck=34, tower=3, modes=19, analysis__duration=13.4, analysis__lead_in=0),
    "random phase": lambda: cases.bridge(analysis__synthesis="random_phase", wind__v=None, analysis__duration=10.0),
    "exact factor": lambda: cases.bridge(analysis__coherence_tolerance=0.0, analysis__duration=10.0),
    "uneven and wrapping tables": lambda: cases.bridge(
        sections__box__coefficients={"alpha_deg": UNEVEN, "cd": 0.1, "cl": np.tanh(0.08 * UNEVEN), "cm": 0.01 * UNEVEN},
        sections__leg__coefficients={
            "alpha_deg": TURN,
            "cd": 1.5 + np.cos(np.radians(TURN)),
            "cl": np.sin(np.radians(TURN)),
        },
        wind__yaw_deg=175.0,
        analysis__duration=20.0,
    ),
    "more than a block holds": lambda: cases.bridge(
        deck=401,
        modes=150,
        outputs=[{"member": "deck", "dofs": ["uz"]}],
        wind__u=None,
        wind__v=None,
        analysis={"duration": 3.8, "dt": 0.2, "lead_in": 0.4, "strip_average": False},
    ),
    "filtered": lambda: cases.bridge(
        wind__uw={"model": "constant", "correlation": -0.2}, wind__phase_lag=True, analysis__duration=8.0
    ),
    **{
        loads: lambda loads=loads: cases.bridge(
            modes=11,
            sections__box__derivatives="flat_plate",
            sections__box__admittance="sears",
            analysis={"loads": loads, "reduced_velocity": 8, "duration": 30.0, "dt": 0.25, "lead_in": 15.0},
        )
        for loads in ("unsteady", "mode_by_mode", "corrected_quasi_steady")
    },
    "an admittance for each force": lambda: cases.bridge(
        sections__box__derivatives={"model": "indicial", "moment": "wagner"},
        sections__box__admittance={"drag": "unit", "lift": {"model": "force"}, "moment": {"w": "sears"}},
        sections__leg__derivatives="flat_plate",
        analysis={"loads": "unsteady", "duration": 10.0, "dt": 0.25, "lead_in": 2.0},
    ),
    "more derivatives than a block holds": lambda: cases.bridge(
        deck=401,
        sections__box__derivatives="flat_plate",
        wind__v=None,
        analysis={"loads": "unsteady", "duration": 2.2, "dt": 0.2, "lead_in": 0.4, "strip_average": False},
    ),
    "twins": lambda: cases.twin_decks(wind__w__intensity=0.15, analysis__duration=10.0),
    "twins that remember": lambda: cases.twin_decks(
        sections__box__derivatives="flat_plate",
        analysis={"loads": "mode_by_mode", "duration": 20.0, "dt": 0.25, "lead_in": 5.0},
    ),
    "ergodic": lambda: cases.bridge(analysis__synthesis="ergodic", analysis__duration=8.0),
    "linear": lambda: cases.bridge(
        **LINEAR, sections__box__derivatives="flat_plate", sections__box__admittance="sears"
    ),
    "linear, one of each": lambda: cases.oscillator(**LINEAR, outputs=[{"nodes": [1], "dofs": ["uz"]}]),
    "linear, more than a block holds": lambda: cases.bridge(
        **LINEAR,
        deck=55,
        modes=149,
        structure__modes__damping=np.full(149, 0.6),
        wind__u=None,
        wind__v=None,
        outputs=[
            {"member": "deck", "dofs": ["uy", "uz", "rx"]},
            {"nodes": [3], "dofs": ["uz"], "quantity": "velocity"},
        ],
    ),
}
WITH_WIND = [shape for shape in SHAPES if not shape.startswith("linear")]
REALIZATIONS = range(999_999_990, 999_999_999)  # astride two tiles of a GPU


@cache
def expected_of(shape):
    plan = cases.plan_of(SHAPES[shape](), histories=True)
    return plan, NumpyBackend().simulator(plan).run(REALIZATIONS)


def assert_plan_agrees(backend, shape, excess_within=1e-5):
    plan, expected = expected_of(shape)
    assert_agrees(backend.simulator(plan).run(REALIZATIONS), expected, excess_within)


def assert_agrees(found, expected, excess_within):
    sigma = np.sqrt((expected.statistics["sigma"] ** 2).mean(axis=0) + expected.statistics["average"].var(axis=0))
    assert not found.diverged.any()
    levels = {name: expected.statistics[name] for name in cases.LEVELS}
    for name, sign in (("maximum", 1), ("minimum", -1)):
        # Where rounding swaps two equal samples, the peak is the top of another parabola, which is as right.
        is_swapped = np.abs((sign * found.history).argmax(axis=2) - (sign * expected.history).argmax(axis=2)) == 1
        of_own_samples = sign * with_crests(sign * found.history.astype(float)).max(axis=2)
        levels[name] = np.where(is_swapped, of_own_samples, levels[name])
    for name, values in levels.items():
        assert (np.abs(found.statistics[name] - values) <= 0.002 * sigma).all()
    assert (np.abs(found.history - expected.history) <= 0.002 * sigma[:, None]).all()
    assert found.excess == pytest.approx(expected.excess, abs=excess_within)


def row_lengths(factor):
    """(bin, point): what a plan divides its amplitudes by."""
    inverse = np.ones((len(factor.interval), factor.points), np.float32)
    factor.normalise(inverse)
    return 1 / inverse
