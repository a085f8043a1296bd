"""How runs fill an emulated card. Most of these count launches, and run no kernel."""

import json
import threading

import numpy as np
import pytest
from distributed import Client, LocalCluster

import gustgpu
from gustgpu.engine.cuda.backend import _Simulator
from tests import cases
from tests.emulation.gpus import environment_with
from tests.emulation.machine import Gpu

pytestmark = pytest.mark.usefixtures("without_self_test")
SHORT = {"analysis__duration": 6.0, "analysis__lead_in": 1.0}  # one launch for each batch


def blocks_of_each_batch(machine):
    return [launch.blocks for launch in machine.launches if launch.kernel.startswith("respond")]


@pytest.fixture
def a100(machine_with):
    return machine_with(Gpu(multiprocessors=108, memory=80e9), runs_kernels=False)


def test_the_default_run_is_one_batch_and_gives_the_card_back(a100, tmp_path):
    gustgpu.run(cases.bridge(**SHORT), tmp_path / "s", 256)
    assert blocks_of_each_batch(a100) == [32]
    assert a100.gpus[0].used == 0


def test_histories_do_not_shrink_a_batch(a100, tmp_path, monkeypatch):
    monkeypatch.setattr("gustgpu.ensemble.scheduling.station._BATCH_BYTES", 1)
    outputs = [{"nodes": [3], "dofs": ["uz"], "history": True}]
    gustgpu.run(cases.bridge(**SHORT, outputs=outputs), tmp_path / "s", 10_000)  # more than are sent at first
    assert sorted(blocks_of_each_batch(a100)) == [62] + 11 * [108]


def test_a_resumed_run_takes_whole_cards(a100, tmp_path):
    gustgpu.run(cases.bridge(**SHORT), tmp_path / "s", 3)
    a100.launches.clear()
    gustgpu.run(cases.bridge(**SHORT), tmp_path / "s", 2 * 864)
    assert blocks_of_each_batch(a100) == [108, 108]


def test_a_running_cluster_gets_whole_batches_too(a100, tmp_path):
    settings = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(protocol="tcp://", host="127.0.0.1", **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        gustgpu.run(cases.bridge(**SHORT), tmp_path / "s", 256, client)
        assert blocks_of_each_batch(a100) == [32]
        assert a100.gpus[0].used == 0


def test_supplied_wind_fills_the_card(a100, tmp_path):
    case = cases.bridge(analysis__duration=6.0, analysis__lead_in=0)
    wind = gustgpu.WindField(case, backend="numpy").sample([0] * 50).assign_coords(realization=range(50))
    gustgpu.run_supplied(case, wind, tmp_path / "s")
    assert blocks_of_each_batch(a100) == [7]


def test_every_scenario_gets_the_whole_card(machine_with, tmp_path):
    """The memory holds fewer tiles than there are multiprocessors."""
    speeds = [30.0, 40.0, 54.0]
    alone = []
    for number, speed in enumerate([*speeds, speeds]):
        machine = machine_with(Gpu(multiprocessors=128, memory=2e6), runs_kernels=False)
        gustgpu.run(cases.bridge(**SHORT, wind__speed=speed), tmp_path / str(number), 400)
        alone.append(blocks_of_each_batch(machine))
    in_one_run = alone.pop()
    assert 10 < max(in_one_run) < 50
    assert sorted(in_one_run) == sorted(blocks for run in alone for blocks in run)


@pytest.mark.parametrize(("realizations", "shares"), [(8, True), (400, False)])
def test_small_scenarios_share_the_card(machine_with, monkeypatch, tmp_path, realizations, shares):
    machine = machine_with(Gpu(multiprocessors=64), runs_kernels=shares)
    run = _Simulator.run
    both_are_running = threading.Barrier(2, timeout=60 if shares else 1)
    met = []

    def run_beside_another(self, *arguments):
        try:
            met.append(both_are_running.wait())
        except threading.BrokenBarrierError:
            met.append(None)
        return run(self, *arguments)

    monkeypatch.setattr(_Simulator, "run", run_beside_another)
    case = cases.bridge(**SHORT, wind__speed=[20.0, 30.0])
    ensemble = gustgpu.run(case, tmp_path / "s", realizations)
    assert set(met) == ({0, 1} if shares else {None})
    assert len({launch.stream for launch in machine.launches}) == 2
    if shares:
        expected = gustgpu.run(case, tmp_path / "cpu", realizations, backend="cpu")
        assert (np.abs(ensemble.maximum - expected.maximum) <= 0.002 * expected.sigma).all()


def test_a_run_on_several_gpus_passes_over_a_busy_one_and_says_so(machine_with, case_file, tmp_path):
    machine_with()
    environment = environment_with([{"is_busy": True}, {}, {}]) | {"TMPDIR": str(tmp_path)}
    done = cases.command("run", case_file, "-o", tmp_path / "s", "--realizations", 40, env=environment)
    assert done.returncode == 0, done.stderr
    assert "Workers: 2" in done.stderr
    assert done.stderr.count("Warning: GPU 0 does not run the kernels") == 1
    assert (gustgpu.open_ensemble(tmp_path / "s").backend == 1).all()


def test_doctor_times_each_kernel_beside_its_estimate(a100, cli, monkeypatch):
    monkeypatch.setattr("gustgpu.cli.views.doctor.self_test", lambda backend: 0.0)
    timings = json.loads(cli("doctor", "--benchmark", "--json").stdout)["benchmark"]
    assert (timings["backend"], timings["realizations"]) == ("cuda", 864)
    estimates = {row["kernel"]: row["estimated_ms"] for row in timings["kernels"]}
    assert list(estimates) == ["wind_spectra", "fft", "transpose_to_halves", "respond_on_tensor_cores", "whole batch"]
    assert estimates["fft"] == pytest.approx(1e3 * 57e6 / 2039e9, rel=0.01)  # its bytes at the maker's bandwidth
    assert 2 * estimates["whole batch"] == pytest.approx(sum(estimates.values()))
