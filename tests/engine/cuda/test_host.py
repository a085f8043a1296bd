"""The cuda backend's use of memory, streams and launches, through the real CuPy on an emulated GPU."""

from dataclasses import replace

import numpy as np
import pytest

import gustgpu
from gustgpu.engine.cuda.backend import TensorCores
from tests import cases
from tests.emulation.gpus import untested_backend
from tests.emulation.machine import Gpu


@pytest.fixture(scope="module")
def plan():
    return cases.plan_of(cases.bridge(analysis__duration=6.0, analysis__lead_in=1.0))


def test_later_batches_allocate_and_plan_nothing(machine_with, plan):
    machine = machine_with()
    simulator = untested_backend().simulator(plan)
    simulator.run(range(16))
    machine.log.clear()
    simulator.run(range(16, 32))
    start = ["upload"]  # the modes' first state
    work = ["wind_spectra", "transpose_histories"] * 2 + start + ["respond"]
    assert machine.log == work + ["download"] * 3


@pytest.mark.parametrize("tensor_cores", [TensorCores.NEVER, TensorCores.ALWAYS])
def test_state_is_carried_between_short_launches(machine_with, plan, tensor_cores):
    machine = machine_with()
    backend = replace(untested_backend(), tensor_cores=tensor_cores)
    whole = backend.simulator(plan).run(range(3))
    machine.log.clear()
    parts = replace(backend, most_steps_a_launch=3).simulator(plan).run(range(3))
    assert sum(name.startswith("respond") for name in machine.log) == 12
    np.testing.assert_equal(parts.statistics, whole.statistics)


def test_the_batch_is_sized_from_free_memory_and_halved_on_running_out(machine_with, plan):
    (gpu,) = machine_with(Gpu(multiprocessors=8)).gpus
    simulator = untested_backend().simulator(plan)
    fixed = gpu.used
    expected = simulator.run(range(40))
    room = fixed + 2.9 * (gpu.used - fixed) / 5
    del simulator
    assert gpu.used == 0

    gpu.memory = room
    assert untested_backend().simulator(plan).realizations_at_once == 16
    gpu.reported_memory = 1e12
    misled = untested_backend().simulator(plan)
    assert misled.realizations_at_once == 64
    np.testing.assert_equal(misled.run(range(40)).statistics, expected.statistics)
    assert misled.realizations_at_once == 16
    del misled
    for gpu.memory in (fixed + 100, 100):
        with pytest.raises(gustgpu.RunError, match="too little free memory"):
            untested_backend().simulator(plan).run(range(1))


def test_a_batch_of_histories_fits_the_host(machine_with, monkeypatch):
    machine_with(Gpu(multiprocessors=100))
    with_histories = cases.plan_of(cases.bridge(), histories=True)
    one_tile = 4 * 8 * with_histories.outputs.steps * len(with_histories.outputs.kept)
    monkeypatch.setattr("gustgpu.engine.cuda.batches.allowed_memory", lambda: 50 * one_tile)
    assert 8 < untested_backend().simulator(with_histories).realizations_at_once <= 40


@pytest.mark.parametrize(
    "wrong",
    [
        lambda cupy: {"samples": np.zeros(64, np.float32)},
        lambda cupy: {"samples": cupy.zeros(64, np.float64)},
        lambda cupy: {"samples": cupy.zeros(128, np.float32)[::2]},
        lambda cupy: {"steps": 8.0},
        lambda cupy: {"steps": 2**31},
        lambda cupy: {"unknown": 1},
    ],
    ids=["on the host", "float64", "strided", "a float", "too large", "unknown"],
)
def test_a_launch_is_held_to_its_signature(machine_with, wrong):
    machine_with()
    backend = untested_backend()
    cupy = backend.kernels.cupy
    with backend.in_use():
        arguments = {"samples": cupy.zeros(64, np.float32), "fields": cupy.zeros(8, np.float32)}
        arguments |= {"first_lane": 0, "period": 8, "steps": 8}
        backend.kernels.launch("crop_histories", (1, 1), **arguments)
        with pytest.raises(TypeError, match=next(iter(wrong(cupy)))):
            backend.kernels.launch("crop_histories", (1, 1), **arguments | wrong(cupy))


@pytest.mark.parametrize(
    ("member", "value"), [("channels", 2.0), ("history_row", np.zeros(8, np.int32)), ("unknown", 1)]
)
def test_a_struct_is_held_to_its_declaration(machine_with, plan, member, value):
    machine_with()
    simulator = untested_backend().simulator(plan)
    simulator.simulator._outputs[member] = value
    with pytest.raises(TypeError, match=f"respond: outputs: .*{member}"):
        simulator.run(range(1))


def test_a_field_on_the_device_is_made_on_the_callers_stream(machine_with, without_self_test):
    machine = machine_with()
    import cupy

    field = gustgpu.WindField(cases.bridge(analysis__duration=6.0), backend="cuda")
    streams = [cupy.cuda.Stream(non_blocking=True) for _ in range(2)]
    fields = []
    for stream in streams:  # neither is waited for, and both use the sampler's buffers
        machine.launches.clear()
        with stream:
            fields.append(field.sample(range(6, 10), on_device=True))
        assert {launch.stream for launch in machine.launches} == {machine.gpus[0].streams[streams.index(stream)]}
    assert "download" not in machine.log
    for stream, on_device in zip(streams, fields, strict=True):
        np.testing.assert_array_equal(on_device.w.data.get(stream=stream), field.sample(range(6, 10)).w)
