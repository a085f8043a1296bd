"""Feeds one plan's batches to a cluster, a few at a time."""

import logging
import time
import uuid
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker, as_completed
from distributed.comm import CommClosedError

from gustgpu.ensemble.scheduling.background import in_background
from gustgpu.ensemble.scheduling.batches import Batches
from gustgpu.ensemble.scheduling.worker import Capacity, Outcome, PlanHolder, ask_capacity, simulate
from gustgpu.errors import InputError, RunError

_TASKS_A_THREAD = 2
_POLL_SECONDS = 0.01
_CENSUS_SECONDS = 2.0

log = logging.getLogger("gustgpu")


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


def feed(client: Client, holder: PlanHolder, batches: Batches) -> Generator[list[tuple[range, Outcome]], None, None]:
    """Yields what has finished, and an empty list now and then, so that the caller can keep its store current."""
    name = f"gustgpu-{uuid.uuid4().hex}"
    flying: dict[Any, range] = {}
    with reaching_scheduler(client):
        try:
            client.register_plugin(holder, name=name)
            finished = as_completed(with_results=True, raise_errors=False, loop=client.loop)
            census = _Census(client)
            if batches.capacity is None:
                question = client.submit(ask_capacity, name, key=(name, "capacity"))
                flying[question] = batches.pending[0]
                finished.add(question)
            while batches.left or flying:
                most_flying = _TASKS_A_THREAD * census.threads()
                while batches.capacity and batches.left and len(flying) <= most_flying:
                    part = batches.take(census.threads())
                    future = client.submit(simulate, name, part.start, part.stop, key=(name, part.start))
                    flying[future] = part
                    finished.add(future)
                time.sleep(_POLL_SECONDS)
                results = [(flying.pop(future), result) for future, result in finished.next_batch(block=False)]
                good = [(part, result) for part, result in results if isinstance(result, Outcome)]
                for _, outcome in good:
                    batches.learn(outcome)
                yield good
                for part, result in results:
                    if isinstance(result, Capacity):
                        batches.capacity = result
                    elif not isinstance(result, Outcome):
                        raise _failure(client, part, result)
                if client.status != "running":
                    raise _scheduler_lost()
        finally:
            with suppress(Exception):
                in_background(lambda: _withdraw(client, name, list(flying))).result(_CENSUS_SECONDS)


class _Census:
    """The cluster's threads, asked for in the background: a scheduler that hangs must not keep results off the disk."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.count = -1
        self.asked = time.monotonic()
        self.answer = in_background(client.nthreads)
        self.answer.exception()

    def threads(self) -> int:
        if self.answer.done():
            count = sum(self.answer.result().values())
            if count == 0 and self.count != 0:
                log.info("Waiting for workers.")
            self.count = count
            if time.monotonic() > self.asked + _CENSUS_SECONDS:
                self.answer = in_background(self.client.nthreads)
                self.asked = time.monotonic()
        return max(self.count, 1)


def _withdraw(client: Client, name: str, futures: list[Any]) -> None:
    if client.status == "running":
        client.cancel(futures)
        client.unregister_worker_plugin(name)


def _scheduler_lost() -> RunError:
    return RunError("the connection to the Dask scheduler was lost. Start the scheduler again.")


def _failure(client: Client, part: range, result: Any) -> RunError:
    error = result[1] if isinstance(result, tuple) else result
    if client.status != "running" or isinstance(error, CancelledError):
        return _scheduler_lost()
    which = f"realizations {part.start} to {part.stop - 1}"
    if isinstance(error, RunError | InputError):
        return RunError(str(error))
    if isinstance(error, KilledWorker | MemoryError):
        failure = RunError(
            f"workers died or ran out of memory on {which}. Use fewer workers, or give each more memory."
        )
    else:
        failure = RunError(f"{which} failed: {type(error).__name__}: {error}")
    failure.__cause__ = error
    return failure
