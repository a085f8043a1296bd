"""A Dask cluster whose workers are threads of this process."""

import logging

import psutil
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from distributed.core import Status

import gustgpu
from gustgpu.engine.interface import Unavailable
from gustgpu.ensemble.scheduling import dask_pool, desk, remote
from gustgpu.ensemble.scheduling.cluster import connection, local_cluster
from tests import cases

LOOPBACK = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def client(request):
    settings = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": None} | getattr(request, "param", {})
    with (
        LocalCluster(processes=False, silence_logs=logging.CRITICAL, **LOOPBACK, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_each_scenario_is_planned_about_once_few_tasks_fly_and_nothing_stays(client, tmp_path, monkeypatch):
    planners = []
    flying = []
    plan = desk.Desk._plan
    monkeypatch.setattr(desk.Desk, "_plan", lambda self, number: planners.append(self) or plan(self, number))
    scheduler = client.cluster.scheduler

    class Count(SchedulerPlugin):
        def transition(self, *args, **kwargs):
            flying.append(sum(task.state in ("queued", "processing") for task in scheduler.tasks.values()))

    scheduler.add_plugin(Count())
    case = cases.bridge(wind__speed=[10, 20, 30], wind__yaw_deg=[0, 40])
    ensemble = gustgpu.run(case, tmp_path / "s", 6, client, batch_size=1)
    assert len(set(planners)) == 2
    assert 6 <= len(planners) <= 7  # a worker may help with the last
    assert 0 < max(flying) <= 4
    assert client.status == "running"
    assert not remote._desks
    cases.assert_same_results(ensemble, gustgpu.run(case, tmp_path / "here", 6))


def test_supplied_wind_runs_on_it(client, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_pool, "_LARGE_JOB_BYTES", 50_000)  # which only some batches pass
    case = cases.bridge(analysis__lead_in=0)
    wind = gustgpu.WindField(case).sample(range(5))
    ensemble = gustgpu.run_supplied(case, wind, tmp_path / "s", client=client, batch_size=2)
    cases.assert_same_results(ensemble, gustgpu.run_supplied(case, wind, tmp_path / "here"))


def test_a_worker_of_another_version_is_named_at_the_start(client, tmp_path, monkeypatch):
    monkeypatch.setattr(gustgpu, "__version__", "0.0.1")
    with pytest.raises(gustgpu.InputError, match=r"worker tcp://127\.0\.0\.1:\d+ has 0\.0\.1"):
        gustgpu.run(cases.bridge(), tmp_path / "s", client=client)
    assert not (tmp_path / "s").exists()


def test_a_task_that_fails_is_a_run_error(client, tmp_path, monkeypatch):
    monkeypatch.setattr(desk.Desk, "_simulate", lambda *_: 1 / 0)
    with pytest.raises(gustgpu.RunError, match=r"realizations \d+ to \d+ of scenario '30' failed: ZeroDivisionError"):
        gustgpu.run(cases.bridge(), tmp_path / "s", client=client)


def test_a_slow_worker_is_named_and_not_the_run(client, tmp_path):
    with pytest.warns(gustgpu.GustWarning) as caught, pytest.MonkeyPatch.context() as patch:
        patch.setattr("gustgpu.engine.cpu.backend.instruction_sets", no_extension)
        gustgpu.run(cases.oscillator(analysis__duration=5.0), tmp_path / "s", 2, client)
    slow = [str(warning.message) for warning in caught if "slow path" in str(warning.message)]
    assert len(slow) == 2
    assert all(message.startswith("worker tcp://") for message in slow)


def no_extension():
    raise Unavailable("its extension was not built")


@pytest.mark.parametrize("client", [{"memory_limit": "100GB"}], indirect=True)
def test_workers_whose_limit_is_too_low_end_the_run_at_once(client, tmp_path, monkeypatch):
    monkeypatch.setattr(desk, "INTERPRETER_BYTES", 90e9)
    with pytest.raises(gustgpu.RunError, match=r"has a memory limit of .* --memory-limit of"):
        gustgpu.run(cases.bridge(), tmp_path / "s", client=client)


@pytest.mark.parametrize("paused", [1, 2])
def test_a_paused_worker_loses_its_work_and_is_not_waited_for_in_silence(client, tmp_path, monkeypatch, caplog, paused):
    monkeypatch.setattr(dask_pool, "_PAUSED_SECONDS", 1.0)
    monkeypatch.setattr(dask_pool, "_CENSUS_SECONDS", 0.1)

    def pause(done, total):
        for worker in list(client.cluster.workers.values())[: paused * (done > 0)]:
            worker.loop.add_callback(setattr, worker, "status", Status.paused)

    def run():
        return gustgpu.run(cases.bridge(), tmp_path / "s", 40, client, batch_size=1, progress=pause)

    if paused == 1:
        assert (run().status == 1).all()
        return
    with pytest.raises(gustgpu.RunError, match=r"Dask has paused worker .* larger --memory-limit"):
        run()
    assert "Waiting for worker" in caplog.text


def test_a_scheduler_is_reached_by_its_address_and_a_missing_file_is_refused(client, tmp_path):
    with connection(client.scheduler.address) as second:
        assert sum(second.nthreads().values()) == 2
    with pytest.raises(gustgpu.InputError, match="scheduler file"), connection(str(tmp_path / "none.json")):
        pass


def test_the_local_cluster_listens_on_loopback_and_is_shut_down():
    def listening():
        processes = [psutil.Process(), *psutil.Process().children()]
        return {c.laddr for process in processes for c in process.net_connections() if c.status == "LISTEN"}

    before = listening()
    with local_cluster(1, threads=1) as client:
        client()
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
    assert listening() <= before
