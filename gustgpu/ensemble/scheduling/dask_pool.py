"""A Dask cluster as a run's workers. Each job goes to one worker, which then keeps that scenario's plan."""

import logging
import pickle
import time
import uuid
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from distributed import Client, KilledWorker, as_completed
from distributed.comm import CommClosedError

from gustgpu.common.formatting import in_time
from gustgpu.ensemble.scheduling.background import in_background
from gustgpu.ensemble.scheduling.jobs import Brief, Job
from gustgpu.ensemble.scheduling.pool import Reply, WorkerDied
from gustgpu.ensemble.scheduling.remote import close_desk, serve
from gustgpu.errors import InputError, RunError, listing
from gustgpu.version import __version__

_POLL_SECONDS = 0.01
_CENSUS_SECONDS = 1.0
_CLOSE_SECONDS = 2.0
_REMINDER_SECONDS = 60.0
_LARGE_JOB_BYTES = 1e6
# How long a run waits for what may never come.
_PAUSED_SECONDS = 20.0
_LOCAL_WORKER_SECONDS = 60.0
_SCHEDULER_SECONDS = 300.0

log = logging.getLogger("gustgpu")


@dataclass(frozen=True)
class _Call:
    """Loading it makes the call, so the scheduler sees only `pickle.loads` and bytes."""

    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Callable[..., bytes], tuple[Any, ...]]:
        return serve, self.arguments


@dataclass(frozen=True, kw_only=True)
class _Census:
    running: dict[str, int]  # the threads of each worker that has the brief
    paused: list[str]


class DaskPool:
    def __init__(
        self, client: Callable[[], Client], brief: Brief, *, is_local: bool, memory: float = float("inf")
    ) -> None:
        """`client` waits until the cluster has started. Its workers must fit `memory` together."""
        self._client = client
        self._brief = pickle.dumps(brief)
        self._is_local = is_local
        self._memory = memory
        self._most_workers: int | None = None
        self._name = f"gustgpu-{uuid.uuid4().hex}"
        self._briefs: dict[str, Any] = {}  # the future of each worker's copy
        self._flying: dict[str, Any] = {}
        self._finished: Any = None
        self._retired: dict[str, str] = {}

        # In the background: a scheduler that hangs must not keep results off the disk.
        self._census: _Census | None = None
        self._coming = in_background(self._take_census)
        self._asked = self._had_workers = time.monotonic()
        self._reminded = float("-inf")

    def workers(self) -> dict[str, int]:
        now = time.monotonic()
        if self._census is not None and self._client().status != "running":
            raise _scheduler_lost()
        if self._coming.done():
            with reaching_scheduler(self._client()):
                self._census = self._coming.result()
            if now > self._asked + _CENSUS_SECONDS:
                self._coming = in_background(self._take_census)
                self._asked = now
        elif now > self._asked + _SCHEDULER_SECONDS:
            raise RunError(f"the Dask scheduler has not answered for {in_time(now - self._asked)}. Start it again.")
        elif now > self._asked + _PAUSED_SECONDS:
            self._remind("Waiting for the Dask scheduler to answer.")
        if self._census is None:
            self._had_workers = now
            return {}

        usable = [(name, threads) for name, threads in self._census.running.items() if name not in self._retired]
        if usable:
            self._had_workers = now
        else:
            self._wait_or_give_up(self._census, now - self._had_workers)
        return dict(usable[: self._most_workers])

    def _wait_or_give_up(self, census: _Census, seconds: float) -> None:
        if paused := [name for name in census.paused if name not in self._retired]:
            if seconds > _PAUSED_SECONDS:
                raise RunError(
                    f"Dask has paused worker {listing(paused)} for lack of memory, and no other is left. Start the "
                    "workers with a larger --memory-limit; `gustgpu check` shows what each needs."
                )
            self._remind(f"Waiting for worker {listing(paused)}, which Dask has paused for lack of memory.")
        elif reasons := [self._retired[name] for name in [*census.running, *census.paused]]:
            raise RunError(reasons[0])
        elif not self._is_local:
            self._remind("Waiting for workers.")
        elif seconds > _LOCAL_WORKER_SECONDS:
            raise RunError("the workers have died, and none started again. Use fewer --workers, or free some memory.")
        else:
            self._remind("Waiting for a worker to start again.")

    def _remind(self, message: str) -> None:
        if time.monotonic() > self._reminded + _REMINDER_SECONDS:
            self._reminded = time.monotonic()
            log.warning(message)

    def _take_census(self) -> _Census:
        client = self._client()
        workers = client.sync(client.scheduler.identity, n_workers=-1)["workers"]
        running = {}
        for name, worker in workers.items():
            if worker["status"] == "running" and name not in self._briefs:
                with suppress(OSError, TimeoutError):  # it may have gone since
                    self._briefs[name] = self._send(name, self._brief)
            if worker["status"] == "running" and name in self._briefs:
                running[name] = worker["nthreads"]
        return _Census(running=running, paused=[name for name in workers if workers[name]["status"] == "paused"])

    def _send(self, worker: str, data: bytes) -> Any:
        key = f"{self._name}-{uuid.uuid4().hex}"
        return self._client().scatter({key: data}, workers=[worker], direct=False, timeout=_CLOSE_SECONDS)[key]

    def submit(self, worker: str, job: Job) -> Hashable:
        call = pickle.dumps(_Call((__version__, self._briefs[worker].key, self._is_local, pickle.dumps(job))))
        ticket = f"{self._name}-{job.serial}"
        with reaching_scheduler(self._client()):
            client = self._client()
            argument = self._send(worker, call) if len(call) > _LARGE_JOB_BYTES else call
            future = client.submit(pickle.loads, argument, key=ticket, workers=[worker], priority=-job.serial)
            if self._finished is None:
                self._finished = as_completed(with_results=True, raise_errors=False, loop=client.loop)
            self._finished.add(future)
        self._flying[ticket] = future
        return ticket

    def withdraw(self, ticket: Hashable) -> None:
        if future := self._flying.pop(str(ticket), None):
            in_background(future.cancel)

    def replies(self, seconds: float) -> list[Reply]:
        time.sleep(min(seconds, _POLL_SECONDS))
        if self._finished is None:
            return []
        with reaching_scheduler(self._client()):
            finished = self._finished.next_batch(block=False)
        return [(future.key, _answer(result)) for future, result in finished if self._flying.pop(future.key, None)]

    def retire(self, worker: str, reason: str) -> None:
        self._retired[worker] = reason

    def allow_for(self, worker_bytes: int) -> None:
        if self._memory < float("inf"):
            fitting = max(1, int(self._memory / worker_bytes))
            self._most_workers = min(fitting, self._most_workers or fitting)

    def close(self) -> None:
        """Frees the workers of a cluster that goes on."""

        def withdraw_all() -> None:
            client = self._client()
            if client.status == "running":
                client.cancel(list(self._flying.values()))
                briefs = dict(self._briefs)
                client.cancel(list(briefs.values()))
                for worker, brief in briefs.items():
                    with suppress(Exception):
                        client.run(close_desk, brief.key, workers=[worker], on_error="ignore")

        with suppress(Exception):
            in_background(withdraw_all).result(_CLOSE_SECONDS)


@contextmanager
def reaching_scheduler(client: Client) -> Iterator[None]:
    try:
        yield
    except (RunError, InputError):
        raise
    except Exception as error:
        if client.status == "running" and not isinstance(error, CommClosedError | CancelledError):
            raise
        raise _scheduler_lost() from error


def _scheduler_lost() -> RunError:
    return RunError("the connection to the Dask scheduler was lost. Start the scheduler again.")


def _answer(result: Any) -> Any:
    """Dask gives an error as (its type, itself, its traceback)."""
    if isinstance(result, bytes):
        return pickle.loads(result)
    error = result[1] if isinstance(result, tuple) else result
    return WorkerDied() if isinstance(error, KilledWorker | CancelledError) else error
