"""The dispatcher, with workers and a clock that are simulated."""

import heapq
import itertools
from collections import Counter
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gustgpu
from gustgpu.case.builders.scenarios import Scenario
from gustgpu.ensemble.scheduling import dask_pool, dispatch
from gustgpu.ensemble.scheduling.jobs import BatchJob, Capacity, Outcome, Planned

PLAN_SECONDS = 0.3


class Cluster:
    """Each worker has one thread, and takes its `seconds` for a realization. It goes at its time in `deaths`."""

    def __init__(self, seconds, deaths=()):
        self.seconds = {str(number): each for number, each in enumerate(seconds)}
        self.deaths = dict(zip(self.seconds, deaths, strict=False))
        self.free = dict.fromkeys(self.seconds, 0.0)
        self.now = 0.0
        self.coming = []
        self.plans = []

    def workers(self):
        return {name: 1 for name in self.seconds if self.now < self.deaths.get(name, 1e99)}

    def submit(self, worker, job):
        if isinstance(job, BatchJob):
            seconds = self.seconds[worker] * len(job.realizations)
            answer = Outcome(batch=job.realizations, seconds=seconds, backend="", detail="")
        else:
            seconds = PLAN_SECONDS
            capacity = Capacity(realizations_at_once=4, tile=4)
            answer = Planned(figures=None, warnings=[], values=1, worker_bytes=1, capacity=capacity)
            self.plans.append((worker, job.scenario))
        self.free[worker] = max(self.free[worker], self.now) + seconds
        if self.free[worker] < self.deaths.get(worker, 1e99):
            heapq.heappush(self.coming, (self.free[worker], job.serial, answer))
        return job.serial

    def replies(self, seconds):
        if self.coming and self.coming[0][0] <= self.now + seconds:
            self.now, ticket, answer = heapq.heappop(self.coming)
            return [(ticket, answer)]
        self.now += seconds
        assert self.now < 1e4, "the run hangs"
        return []

    def withdraw(self, ticket):
        pass

    def allow_for(self, worker_bytes):
        pass


def dispatched(cluster, *, speeds=1, yaws=1, realizations):
    """How often each realization was delivered."""
    scenarios = [Scenario(f"{u}@{yaw}", u, yaw) for u, yaw in itertools.product(range(speeds), range(yaws))]
    pending = {number: [range(realizations)] for number in range(len(scenarios))}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch, "time", SimpleNamespace(monotonic=lambda: cluster.now))
        events = dispatch.Dispatcher(cluster, scenarios, pending, batch_size=None, bytes_each=1).events()
        return Counter((e.scenario, number) for e in events if e for part in e.realizations for number in part)


@given(
    st.lists(st.floats(0.001, 2), min_size=2, max_size=4),
    st.lists(st.floats(0, 6), max_size=3),
    st.integers(1, 5),
    st.integers(1, 70),
)
def test_each_realization_is_delivered_once_whoever_lags_or_dies(seconds, deaths, speeds, realizations):
    cluster = Cluster(seconds, deaths[: len(seconds) - 1])
    delivered = dispatched(cluster, speeds=speeds, realizations=realizations)
    assert delivered == dict.fromkeys(itertools.product(range(speeds), range(realizations)), 1)


def test_many_small_scenarios_keep_every_worker_busy_and_each_keeps_to_few_headings():
    cluster = Cluster([0.03] * 8)
    dispatched(cluster, speeds=20, yaws=12, realizations=16)
    assert cluster.now < 1.05 * 240 * (PLAN_SECONDS + 16 * 0.03) / 8
    assert len(cluster.plans) < 250
    assert len({(worker, scenario % 12) for worker, scenario in cluster.plans}) <= 24


@pytest.mark.parametrize("slowness", [100, 1e5])
def test_a_slow_worker_does_not_hold_up_a_fast_one(slowness):
    cluster = Cluster([0.001, 0.001 * slowness])
    dispatched(cluster, realizations=60_000)
    assert cluster.now < 1.02 * 60


def test_a_long_wait_is_explained(caplog):
    with caplog.at_level("INFO", "gustgpu"):
        dispatched(Cluster([40.0]), realizations=1)
    assert "Waiting for realizations 0 to 0 of scenario '0@0', which 0 has had for 15 s" in caplog.text


def test_a_batch_that_kills_every_worker_ends_the_run():
    cluster = Cluster([100.0] * 9, deaths=range(2, 20, 2))
    with pytest.raises(gustgpu.RunError, match="workers died or ran out of memory on realizations 0 to 0"):
        dispatched(cluster, realizations=1)


def test_a_local_run_ends_if_no_worker_starts_again(monkeypatch, caplog):
    monkeypatch.setattr(dask_pool, "_LOCAL_WORKER_SECONDS", 0.2)
    client = SimpleNamespace(status="running", scheduler=SimpleNamespace(identity=None))
    client.sync = lambda *_, **__: {"workers": {}}
    pool = dask_pool.DaskPool(lambda: client, brief=None, is_local=True)
    dispatcher = dispatch.Dispatcher(pool, [Scenario("", 1, 0)], {0: [range(1)]}, batch_size=None, bytes_each=1)
    with pytest.raises(gustgpu.RunError, match="none started again"):
        list(dispatcher.events())
    assert "Waiting for a worker to start again" in caplog.text
