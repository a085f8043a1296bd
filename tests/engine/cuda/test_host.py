"""The cuda backend's Python side, on the emulated device."""

import sys

import numpy as np
import pytest

import gustgpu
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.cuda import devices
from gustgpu.engine.cuda.source import kernel_source
from tests import cases
from tests.emulation import stand_in


@pytest.fixture(scope="module")
def plan():
    return cases.plan_of(cases.bridge(analysis__duration=6.0, analysis__lead_in=1.0))


def test_later_batches_upload_allocate_and_plan_nothing(monkeypatch, plan):
    simulator = stand_in.backend(monkeypatch).simulator(plan)
    simulator.run(range(16))
    stand_in.machine.log.clear()
    simulator.run(range(16, 32))
    assert stand_in.machine.log == ["wind_spectra", "transpose_histories"] * 2 + ["respond"] + ["get"] * 4


def test_state_is_carried_between_short_launches(monkeypatch, plan):
    whole = stand_in.backend(monkeypatch).simulator(plan).run(range(3))
    monkeypatch.setattr("gustgpu.engine.cuda.stepper.steps_a_launch", lambda flops: 3)
    parts = stand_in.backend(monkeypatch).simulator(plan).run(range(3))
    assert stand_in.machine.log.count("respond") == 12
    np.testing.assert_equal(parts.statistics, whole.statistics)


def test_the_batch_is_sized_from_free_memory_and_halved_on_running_out(monkeypatch, plan):
    simulator = stand_in.backend(monkeypatch, multiprocessors=8).simulator(plan)
    fixed = stand_in.machine.used
    expected = simulator.run(range(40))
    room = fixed + 2.9 * (stand_in.machine.used - fixed) / 5
    del simulator
    assert stand_in.backend(monkeypatch, multiprocessors=8, memory=room).simulator(plan).realizations_at_once == 16

    misled = stand_in.backend(monkeypatch, multiprocessors=8, memory=room, reported_memory=1e12).simulator(plan)
    assert misled.realizations_at_once == 64
    np.testing.assert_equal(misled.run(range(40)).statistics, expected.statistics)
    assert misled.realizations_at_once == 16
    with pytest.raises(gustgpu.RunError, match="too little free memory"):
        stand_in.backend(monkeypatch, memory=fixed + 100).simulator(plan).run(range(1))


@pytest.mark.parametrize(
    "wrong",
    [
        lambda: {"samples": np.zeros(64, np.float32)},
        lambda: {"samples": stand_in.zeros(64, np.float64)},
        lambda: {"samples": stand_in.zeros(128, np.float32)[::2]},
        lambda: {"steps": 8.0},
        lambda: {"steps": 2**31},
        lambda: {"unknown": 1},
    ],
    ids=["on the host", "float64", "strided", "a float", "too large", "unknown"],
)
def test_a_launch_is_held_to_its_signature(monkeypatch, wrong):
    backend = stand_in.backend(monkeypatch)
    arguments = {"samples": stand_in.zeros(64, np.float32), "fields": stand_in.zeros(8, np.float32)}
    arguments |= {"first_lane": 0, "period": 8, "steps": 8}
    with backend.device:
        backend.kernels.launch("crop_histories", (1, 1), **arguments)
        with pytest.raises(TypeError, match=next(iter(wrong()))):
            backend.kernels.launch("crop_histories", (1, 1), **arguments | wrong())


@pytest.mark.parametrize(
    ("member", "value"), [("channels", 2.0), ("history_row", np.zeros(8, np.int32)), ("unknown", 1)]
)
def test_a_struct_is_held_to_its_declaration(monkeypatch, plan, member, value):
    simulator = stand_in.backend(monkeypatch).simulator(plan)
    simulator.simulator._outputs[member] = value
    with pytest.raises(TypeError, match=f"respond: outputs: .*{member}"):
        simulator.run(range(1))


def test_auto_picks_a_gpu_that_works_and_tests_it_once(monkeypatch, tmp_path):
    machine = stand_in.install(monkeypatch)
    assert choose_backend().explanation == "Backend cuda (Emulated GPU)."
    machine.log.clear()
    case = cases.bridge(analysis__duration=6.0)
    field = gustgpu.WindField(case)
    assert machine.log == []

    on_device = field.sample(range(6, 10), on_device=True)
    assert "get" not in machine.log
    np.testing.assert_array_equal(on_device.w.data.get(), field.sample(range(6, 10)).w)
    ensemble = gustgpu.run(case, tmp_path / "s", 10)
    assert (ensemble.backend == 1).all()
    assert ensemble.maximum.values[0] == pytest.approx(
        cases.simulate(case, 10, choose_backend("numpy").backend)["maximum"], abs=1e-5
    )


def test_a_gpu_that_gives_wrong_numbers_is_refused(monkeypatch):
    stand_in.install(monkeypatch)
    wrong = kernel_source().replace("load += state.partial", "load += 1.01f * state.partial")
    monkeypatch.setattr("gustgpu.engine.cuda.backend.kernel_source", lambda: wrong)
    choice = choose_backend()
    assert choice.backend.name != "cuda"
    assert "failed the self-test" in choice.warnings[0]
    with pytest.raises(gustgpu.InputError, match=r"cuda .* failed the self-test"):
        choose_backend("cuda")


@pytest.mark.parametrize(
    ("status", "remedy"), [(None, r"gustgpu\[cuda12\]"), (35, "driver"), (100, "CUDA_VISIBLE_DEVICES")]
)
def test_what_is_missing_is_named_with_its_remedy(monkeypatch, status, remedy):
    def fail():
        raise type("CUDARuntimeError", (RuntimeError,), {"status": status})

    stand_in.install(monkeypatch)
    monkeypatch.setattr(stand_in.cuda.runtime, "getDeviceCount", fail)
    if status is None:
        monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gustgpu.InputError, match=f"cuda.*{remedy}"):
        choose_backend("cuda")
    assert "No cuda: " in choose_backend().explanation


def test_asking_for_cuda_with_no_gpu_exits_with_two(case_file, tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    done = cases.command("run", case_file, "-o", tmp_path / "s", "--backend", "cuda")
    assert done.returncode == 2
    assert "backend cuda cannot run here" in done.stderr
    assert not (tmp_path / "s").exists()


def test_workers_spread_over_the_visible_gpus(monkeypatch, tmp_path):
    stand_in.install(monkeypatch, devices=3)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    held = []
    for _ in range(5):  # each as a new process would
        monkeypatch.setattr(devices, "_claims", [])
        devices.claim_device()
        held.append((devices.current_device(stand_in).id, devices._claims))
    assert [number for number, _ in held] == [0, 1, 2, 0, 1]
