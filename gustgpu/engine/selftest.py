"""Holds a backend to the numpy backend on a small case that uses every kernel."""

from functools import cache

import numpy as np

from gustgpu.aero.load_models import LINEAR, MODE_BY_MODE, UNSTEADY
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.case import Case
from gustgpu.case.loading import build_case
from gustgpu.common.arrays import Array
from gustgpu.engine.interface import Backend
from gustgpu.engine.planning.scenario import make_plan
from gustgpu.engine.plans import Plan, SteppedPlan
from gustgpu.engine.reference.backend import NumpyBackend
from gustgpu.engine.reference.philox import philox

TOLERANCE = 0.002  # of sigma
_REALIZATIONS = range(5, 14)
_COMPARED = ("maximum", "minimum", "average", "sigma")  # a time or a count may jump with the rounding
_KNOWN_ANSWER = [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]  # of Philox4x32-10 for zeros (Salmon et al. 2011)


def self_test(backend: Backend) -> float:
    """The largest error of any wind sample or statistic, in standard deviations. NaN is a failure."""
    if [int(word) for word in philox([0] * 4, [0] * 2)] != _KNOWN_ANSWER:
        return np.nan
    errors = [
        np.abs(values - expected).max(axis=-1) / scale
        for values, (expected, scale) in zip(_results(backend), _expected(), strict=True)
    ]
    return float(np.max([error.max() for error in errors]))


def _results(backend: Backend) -> list[Array]:
    """Arrays whose last axis shares one standard deviation."""
    results = []
    for plan in _plans():
        if isinstance(plan, SteppedPlan):
            results.append(np.empty((2, plan.wind.series, plan.wind.steps), np.float32))
            backend.sampler(plan.wind).fill(3, results[-1])
        batch = backend.simulator(plan).run(_REALIZATIONS)
        results.append(np.dstack([batch.history, *(batch.statistics[name] for name in _COMPARED)]))
    return results


@cache
def _expected() -> list[tuple[Array, Array]]:
    return [(values, values[..., : -len(_COMPARED)].std(axis=-1)) for values in _results(NumpyBackend())]


@cache
def _plans() -> list[Plan]:
    case = _case()
    models = [AeroelasticModel(case, case.scenarios[0], loads) for loads in (MODE_BY_MODE, UNSTEADY, LINEAR)]
    return [make_plan(model, range(len(case.channels))) for model in models]


def _case() -> Case:
    x = np.linspace(0, 1, 37)
    angles = np.arange(-8.0, 9.0, 2.0)
    waves = np.sin(np.pi * np.arange(1, 6)[:, None] * (0.1 + 0.8 * x))
    gust = {"intensity": 0.1, "length_scale": 30.0, "coherence": {"model": "davenport", "decay": [3.0, 7.0, 7.0]}}
    table = {"alpha_deg": angles, "cd": 0.1 + 1e-3 * angles**2, "cl": np.tanh(0.07 * angles), "cm": 0.01 * angles}
    return build_case(
        wind={"speed": 30.0, "yaw_deg": 15.0, "u": gust, "v": gust, "w": gust},
        structure={
            "nodes": {"node": range(37), "x": 400 * x, "y": 0, "z": 50 + 9 * x, "member": "deck"}
            | {"section": np.where(x < 0.7, "box", "truss")},
            "modes": {"mode": range(5), "frequency": np.linspace(0.2, 0.6, 5), "damping": 0.02, "modal_mass": 8e6},
            "shapes": {"uy": waves[::-1], "uz": waves, "rx": np.roll(waves, 2, axis=0) / 30},
        },
        sections={
            "box": {
                "width": 20.0,
                "coefficients": table,
                "lever": 0.2,
                "derivatives": "flat_plate",
                "admittance": "sears",
            },
            "truss": {"width": 15.0, "coefficients": {"cd": 0.5, "dcl": 3.0, "dcm": 0.3}},
        },
        analysis={"duration": 30.0, "dt": 0.2, "lead_in": 5.0, "seed": 2**40 + 7},
        outputs=[
            {"nodes": [4, 29], "dofs": ["uy", "uz", "rx"], "quantity": quantity}
            for quantity in ("displacement", "velocity", "acceleration")
        ],
    )
