"""One suite for every backend."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.signal import argrelmax

from gustgpu.engine.batch import join
from gustgpu.engine.packing.allocation import vectors
from gustgpu.engine.reference.backend import NumpyBackend
from gustgpu.engine.selftest import TOLERANCE, self_test
from gustgpu.engine.statistics import STATISTICS, from_histories
from tests import cases
from tests.comparison import SHAPES, WITH_WIND, assert_plan_agrees, expected_of


@pytest.mark.parametrize("shape", SHAPES)
def test_peaks_and_histories_agree_with_numpy(kernels, shape):
    assert_plan_agrees(kernels, shape)


@pytest.mark.parametrize("shape", WITH_WIND)
def test_wind_agrees_with_numpy(kernels, shape):
    plan = expected_of(shape)[0].wind
    found, expected = np.full((2, 3, plan.series, plan.steps), np.nan, np.float32)
    kernels.sampler(plan).fill(999_999_990, found)
    NumpyBackend().sampler(plan).fill(999_999_990, expected)
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.std())


def highest_crest(history):
    """The value and the sample of the highest top of any parabola through a local maximum and its neighbours."""
    crests = history.copy()
    for step in argrelmax(history)[0]:
        parabola = Polynomial.fit([-1, 0, 1], history[step - 1 : step + 2], 2)
        crests[step] = parabola(parabola.deriv().roots()[0])
    return crests.max(), crests.argmax()


def test_statistics_are_those_of_the_history(backend):
    plan = cases.plan_of(cases.bridge(), histories=True)
    batch = backend.simulator(plan).run(range(3))
    history = batch.history.astype(float)
    dt = 0.2
    static = plan.outputs.static[:, None]
    crossings = ((history[..., :-1] < static) & (history[..., 1:] >= static)).sum(axis=2)
    highest, at_highest = np.moveaxis(np.apply_along_axis(highest_crest, 2, history), 2, 0)
    lowest, at_lowest = np.moveaxis(np.apply_along_axis(highest_crest, 2, -history), 2, 0)
    expected = {
        "maximum": highest,
        "minimum": -lowest,
        "average": history.mean(2),
        "sigma": history.std(2),
        "t_maximum": dt * at_highest,
        "t_minimum": dt * at_lowest,
        "upcrossing_rate": crossings / (199 * dt),
    }
    assert history.shape == (3, 8, 200)
    for name, values in expected.items():
        np.testing.assert_allclose(batch.statistics[name], values, rtol=1e-5, atol=1e-8, err_msg=name)


def test_both_ways_to_each_statistic_agree(kernels):
    plan = cases.plan_of(cases.bridge(), histories=True)
    plan = replace(plan, outputs=replace(plan.outputs, static=np.zeros_like(plan.outputs.static)))
    batch = kernels.simulator(plan).run(range(3))
    expected = from_histories(plan.outputs, batch.history.astype(float))
    assert batch.statistics.keys() == STATISTICS.keys()
    for name in STATISTICS:
        np.testing.assert_allclose(
            batch.statistics[name], expected.statistics[name], rtol=1e-5, atol=1e-8, err_msg=name
        )


def largest_velocity(batch):
    """Of an oscillator, in each realization."""
    return np.maximum(np.abs(batch.statistics["maximum"][:, 1]), np.abs(batch.statistics["minimum"][:, 1]))


@pytest.mark.parametrize("phase", np.linspace(0.1, 0.9, 5))
def test_a_crest_between_two_steps_is_found(backend, phase):
    """A free vibration of amplitude 1, with 8.3 samples a cycle. Its largest sample is up to 7 % low."""
    case = cases.oscillator(
        structure__modes__damping=[0.0],
        sections__deck__coefficients={"cl": 1e-12},
        wind__w=None,
        analysis={"dt": 0.6, "duration": 4.8, "lead_in": 0},
    )
    omega = 0.4 * np.pi
    lag = omega * 0.6 * (1 + phase)
    start = np.sqrt(2e4) * np.array([[np.cos(lag)], [omega * np.sin(lag)]])
    plan = cases.plan_of(case)
    batch = backend.simulator(replace(plan, oscillators=replace(plan.oscillators, start=start))).run(range(1))
    assert batch.statistics["maximum"][0, 0] == pytest.approx(1, abs=0.01)
    assert batch.statistics["minimum"][0, 0] == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("loads", ["quasi_steady", "linear"])
def test_a_realization_is_bit_identical_in_any_batch(backend, loads):
    plan = cases.plan_of(cases.bridge(analysis__duration=6.0, analysis__lead_in=1.0, analysis__loads=loads))
    whole = backend.simulator(plan).run(range(21))
    simulator = backend.simulator(plan)
    parts = join([simulator.run(part) for part in (range(1), range(1, 4), range(4, 21))])
    np.testing.assert_equal(parts.statistics, whole.statistics)


def test_a_bridge_at_rest_in_steady_wind_stays_at_rest(backend):
    case = cases.bridge(wind__u=None, wind__v=None, wind__w=None)
    found = cases.simulate(case, 2, backend)
    static = cases.model_of(case).static.astype(np.float32)
    assert static[:6].all()
    assert (found["maximum"] == static).all()
    assert (found["minimum"] == static).all()
    assert not found["sigma"].any()


def test_a_large_mean_costs_no_precision(kernels):
    case = cases.oscillator(
        sections__deck__coefficients={"cl": 2.0, "dcl": 4.0}, wind__w__intensity=1e-4, analysis__lead_in=0
    )
    found, expected = (cases.simulate(case, 2, backend) for backend in (kernels, NumpyBackend()))
    assert expected["average"][0, 0] > 1000 * expected["sigma"][0, 0]
    assert found["sigma"] == pytest.approx(expected["sigma"], rel=1e-3)


def test_a_realization_that_blows_up_spoils_no_other(backend):
    plan = cases.plan_of(cases.oscillator(analysis__duration=30.0, analysis__lead_in=0))
    sound = backend.simulator(plan).run(range(12))
    fastest = largest_velocity(sound)
    mixed = backend.simulator(replace(plan, speed_limit=float(np.median(fastest)))).run(range(12))
    assert 0 < mixed.diverged.sum() < 12
    for name, values in mixed.statistics.items():
        assert np.isnan(values[mixed.diverged]).all()
        np.testing.assert_array_equal(values[~mixed.diverged], sound.statistics[name][~mixed.diverged])


def test_a_velocity_that_a_derivative_replaces_can_run_away(backend):
    keys = {"duration": 30.0, "dt": 0.1, "lead_in": 0, "loads": "unsteady"}
    plan = cases.plan_of(cases.oscillator(sections__deck__derivatives="flat_plate", analysis=keys))
    fastest = largest_velocity(backend.simulator(plan).run(range(12)))
    limit = float(np.median(fastest))
    diverged = backend.simulator(replace(plan, speed_limit=limit)).run(range(12)).diverged
    is_clear = np.abs(fastest / limit - 1) > 0.02
    np.testing.assert_array_equal(diverged[is_clear], fastest[is_clear] > limit)


def test_an_overflow_counts_as_diverged(backend):
    case = cases.oscillator(sections__deck__coefficients={"dcl": -400.0}, analysis__lead_in=0, analysis__duration=60.0)
    assert backend.simulator(cases.plan_of(case)).run(range(2)).diverged.all()


def test_the_self_test_passes(kernels):
    assert self_test(kernels) <= TOLERANCE


def test_the_self_test_notices_a_wrong_backend():
    class Skewed(NumpyBackend):
        def simulator(self, plan):
            return NumpyBackend.simulator(
                replace(plan, outputs=replace(plan.outputs, shapes=1.002 * plan.outputs.shapes))
            )

    assert self_test(Skewed()) > TOLERANCE


@pytest.mark.parametrize("steps", [48, 50])
def test_wind_is_the_same_wherever_it_is_written(kernels, steps):
    plan = cases.plan_of(cases.bridge(analysis__duration=0.2 * steps, analysis__lead_in=0)).wind
    size = 3 * plan.series * steps
    sampler = kernels.sampler(plan)
    aligned, offset = (part.reshape(3, -1, steps) for part in (vectors(size), vectors(size + 1)[1:]))
    sampler.fill(0, aligned)
    sampler.fill(0, offset)
    assert aligned.all()
    np.testing.assert_array_equal(aligned, offset)
