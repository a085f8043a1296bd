import pytest
from distributed import SchedulerPlugin

import gustgpu
from gustgpu.ensemble.scheduling.cluster import connection, local_cluster
from gustgpu.ensemble.scheduling.worker import PlanHolder
from tests import cases


@pytest.fixture
def client():
    with local_cluster(2, processes=False) as get_client:
        yield get_client()


def test_a_plan_arrives_once_and_few_tasks_are_in_flight(client, tmp_path, monkeypatch):
    arrivals = []
    flying = []
    setup = PlanHolder.setup
    monkeypatch.setattr(PlanHolder, "setup", lambda self, worker: arrivals.append(setup(self, worker)))

    class Count(SchedulerPlugin):
        def transition(self, *args, **kwargs):
            flying.append(
                sum(task.state in ("queued", "processing") for task in client.cluster.scheduler.tasks.values())
            )

    client.cluster.scheduler.add_plugin(Count())
    ensemble = gustgpu.run(cases.bridge(), tmp_path / "s", 60, client, batch_size=1)
    assert (ensemble.status == 1).all()
    assert len(arrivals) == 1
    assert 0 < max(flying) <= 5
    assert client.status == "running"
    assert not any(name.startswith("gustgpu") for name in client.cluster.scheduler.worker_plugins)


def test_a_worker_of_another_version_is_named_at_the_start(client, tmp_path, monkeypatch):
    monkeypatch.setattr(gustgpu, "__version__", "0.0.1")
    with pytest.raises(gustgpu.InputError, match=r"worker tcp://127\.0\.0\.1:\d+ has 0\.0\.1"):
        gustgpu.run(cases.bridge(), tmp_path / "s", client=client)
    assert not (tmp_path / "s").exists()


def test_a_task_that_fails_is_a_run_error(client, tmp_path, monkeypatch):
    monkeypatch.setattr(PlanHolder, "run", lambda self, realizations: 1 / 0)
    with pytest.raises(gustgpu.RunError, match="ZeroDivisionError"):
        gustgpu.run(cases.bridge(), tmp_path / "s", client=client)


def test_a_scheduler_is_reached_by_its_address_and_a_missing_file_is_refused(client, tmp_path):
    with connection(client.scheduler.address) as second:
        assert sum(second.nthreads().values()) == 2
    with pytest.raises(gustgpu.InputError, match="scheduler file"), connection(str(tmp_path / "none.json")):
        pass
