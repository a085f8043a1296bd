"""Shapes as a solver leaves them, with no exact zero or mirror."""

from dataclasses import replace

import numpy as np
import pytest

from gustgpu.engine.reference.backend import NumpyBackend
from tests import cases
from tests.comparison import assert_agrees
from tests.conftest import make_backend


@pytest.fixture
def cpu(monkeypatch):
    monkeypatch.setattr("gustgpu.engine.trial._LEAST_SHAPES", 0)
    return make_backend("cpu-baseline", monkeypatch)


@pytest.fixture(scope="module")
def clean():
    return cases.plan_of(cases.twin_decks(wind__w__intensity=0.15, analysis__duration=30.0), histories=True)


def with_noise(plan):
    rng = np.random.default_rng(4)
    shapes = {name: getattr(plan.strips, name) for name in ("motion_shapes", "force_shapes")}
    for name, values in shapes.items():
        shapes[name] = values + 1e-6 * np.abs(values).max(axis=(0, 1)) * rng.standard_normal(values.shape)
    return replace(plan, strips=replace(plan.strips, **shapes))


def columns(simulator):
    return simulator.job.quasi_steady.shapes.extent[:, 1].sum()


def test_noise_costs_no_work_and_the_results_are_those_of_the_noisy_model(cpu, clean):
    noisy = with_noise(clean)
    simulator = cpu.simulator(noisy)
    assert columns(simulator) == columns(cpu.simulator(clean))
    batch = simulator.run(range(9, 12))
    assert 0 < batch.shape_error < 1e-3
    assert_agrees(batch, NumpyBackend().simulator(noisy).run(range(9, 12)), excess_within=1e-5)


def test_a_clean_model_needs_no_trial(cpu, clean):
    assert cpu.simulator(clean).run(range(1)).shape_error == 0


@pytest.mark.parametrize("tolerance", [0.0, 1e-9])
def test_the_noise_is_kept_if_the_tolerance_forbids_its_effect(cpu, clean, tolerance):
    simulator = cpu.simulator(replace(with_noise(clean), shape_tolerance=tolerance))
    assert columns(simulator) > 1.3 * columns(cpu.simulator(clean))
    assert simulator.run(range(1)).shape_error == 0


def test_a_small_value_that_alone_drives_a_mode_is_kept(cpu, clean):
    """The first mode is largest on a strip that has no pressure."""
    noisy = with_noise(clean)
    force_shapes = noisy.strips.force_shapes.copy()
    force_shapes[0, 0, 0] = 1e5 * np.abs(force_shapes[..., 0]).max()
    pressure = noisy.strips.half_density_length.copy()
    pressure[0] = 0
    plan = replace(noisy, strips=replace(noisy.strips, force_shapes=force_shapes, half_density_length=pressure))
    batch = cpu.simulator(plan).run(range(2))
    assert batch.shape_error == 0
    assert_agrees(batch, NumpyBackend().simulator(plan).run(range(2)), excess_within=1e-5)
