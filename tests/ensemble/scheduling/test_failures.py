"""Real processes that are killed or starved. Resuming must give the arrays of a clean run."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import gustgpu
from gustgpu.ensemble.scheduling.cluster import connection
from tests import cases

pytestmark = pytest.mark.xdist_group("failures")
COUNT = 6000


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    file = cases.write(cases.bridge_keys(analysis__realizations=COUNT, analysis__duration=100.0), folder)
    return file, gustgpu.run(file, folder / "clean")


@pytest.fixture
def start():
    """Each process leads its own group, which is ended with the test."""
    started = []

    def popen(*command, **options):
        command = list(map(str, command))
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True, **options))
        return started[-1]

    yield popen
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def slow_run(start, file, store, *options, **more):
    return start(*cases.GUSTGPU, "run", file, "-o", store, "--backend", "cpu", "--batch-size", 1, *options, **more)


def wait_until(condition, process=None):
    for _ in range(2400):
        with suppress(gustgpu.InputError, FileNotFoundError, json.JSONDecodeError):
            if found := condition():
                return found
        assert process is None or process.poll() is None, process.communicate()[1]
        time.sleep(0.05)
    raise AssertionError("it never happened")


def done(store):
    return int((gustgpu.open_ensemble(store).status == 1).sum())


def assert_resumes(campaign, store):
    assert gustgpu.summary(gustgpu.open_ensemble(store))["realizations"][0] == done(store) < COUNT
    cases.assert_same_results(gustgpu.run(campaign[0], store), campaign[1])


def workers_of(run):
    workers = []
    for child in psutil.Process(run.pid).children():
        # A killed worker is listed until its parent reaps it, but has no command line.
        with suppress(psutil.NoSuchProcess):
            if "spawn_main" in " ".join(child.cmdline()):
                workers.append(child)
    return workers


def test_kills_at_random_moments(start, campaign, tmp_path):
    store = tmp_path / "s"
    chance = random.Random(1)
    before = 0
    for attempt in range(2):
        run = slow_run(start, campaign[0], store, "--workers", 1)
        wait_until(lambda least=before + bool(attempt): done(store) >= least, run)
        time.sleep(chance.uniform(0, 2))
        os.killpg(run.pid, signal.SIGKILL)
        run.wait()
        assert done(store) >= before
        before = done(store)
    assert_resumes(campaign, store)


def test_a_killed_worker_is_replaced_and_ctrl_c_keeps_what_is_finished(start, campaign, tmp_path):
    store = tmp_path / "s"
    run = slow_run(start, campaign[0], store, "--workers", 1)
    wait_until(lambda: done(store), run)
    with pytest.raises(gustgpu.InputError, match="in use"):
        gustgpu.run(campaign[0], store)
    (victim,) = workers_of(run)
    victim.kill()
    before = done(store)
    wait_until(lambda: set(workers_of(run)) - {victim} and done(store) > before + 600, run)
    children = workers_of(run)
    os.killpg(run.pid, signal.SIGINT)
    message = run.communicate(timeout=60)[1]
    assert run.returncode == 130
    assert "To resume: gustgpu run" in message
    assert "Traceback" not in message
    assert not psutil.wait_procs(children, 30)[1]
    assert_resumes(campaign, store)


def test_a_late_worker_gets_work_and_a_lost_scheduler_is_reported(start, campaign, tmp_path):
    store = tmp_path / "s"
    file = tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    scheduler = start(*dask, "scheduler", "--port", 0, *loopback)
    wait_until(lambda: json.loads(file.read_text()), scheduler)
    run = slow_run(start, campaign[0], store, "--scheduler", file)
    next(line for line in run.stderr if "Waiting for workers" in line)
    start(*dask, "worker", "--nthreads", 1, "--no-nanny", *loopback)
    wait_until(lambda: done(store), run)
    scheduler.kill()
    message = run.communicate(timeout=60)[1]
    assert run.returncode == 1
    assert "connection to the Dask scheduler was lost" in message
    assert "Traceback" not in message
    assert_resumes(campaign, store)


def test_a_scheduler_needs_no_gustgpu_and_a_killed_run_leaves_nothing_behind(start, campaign, tmp_path):
    file = tmp_path / "scheduler.json"
    without_gustgpu = "import sys; sys.modules['gustgpu'] = None; from dask.cli import run_cli; run_cli()"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    scheduler = start(sys.executable, "-c", without_gustgpu, "scheduler", "--port", 0, *loopback)
    start(sys.executable, "-m", "dask", "worker", "--nthreads", 1, "--no-nanny", *loopback)
    wait_until(lambda: json.loads(file.read_text()), scheduler)
    run = slow_run(start, campaign[0], tmp_path / "s", "--scheduler", file)
    wait_until(lambda: done(tmp_path / "s"), run)

    with connection(str(file)) as client:

        def held():
            desks = client.run(lambda: len(sys.modules["gustgpu.ensemble.scheduling.remote"]._desks))
            return sum(desks.values()), client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

        assert held()[0] == 1
        run.kill()
        wait_until(lambda: held() == (0, 0))


def test_sigterm_to_every_process_stops_the_run(start, campaign, tmp_path):
    run = slow_run(start, campaign[0], tmp_path / "s", "--workers", 1)
    wait_until(lambda: done(tmp_path / "s"), run)
    os.killpg(run.pid, signal.SIGTERM)
    assert "To resume" in run.communicate(timeout=60)[1]
    assert run.returncode == 130
    assert_resumes(campaign, tmp_path / "s")


def test_a_full_disk(start, campaign, tmp_path):
    """A limit on the size of files stands in for it, because mounting a small disk needs root."""
    gustgpu.run(campaign[0], tmp_path / "s", 100)
    command = [*cases.GUSTGPU, "run", campaign[0], "-o", tmp_path / "s", "--workers", 1]
    run = start(
        *command,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    message = run.communicate(timeout=120)[1]
    assert run.returncode == 1
    assert "disk is full" in message
    assert "Traceback" not in message
    assert done(tmp_path / "s") >= 100
    assert_resumes(campaign, tmp_path / "s")
