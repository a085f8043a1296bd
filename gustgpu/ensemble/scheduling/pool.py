"""What a run needs of its workers, and the simplest kind: threads of this process."""

import threading
from collections.abc import Hashable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Protocol

from gustgpu.ensemble.scheduling.desk import Desk
from gustgpu.ensemble.scheduling.jobs import Answer, Job

Reply = tuple[Hashable, Answer | BaseException]  # with the ticket of its job

_HERE = "this process"


class WorkerDied(Exception):
    """Under a job, which another worker may take."""


class Pool(Protocol):
    def workers(self) -> dict[str, int]:
        """The threads of each that can take work now, by its name. It is an error if none ever can."""

    def submit(self, worker: str, job: Job) -> Hashable:
        """Returns a ticket."""

    def withdraw(self, ticket: Hashable) -> None:
        """Its job may still run, and be answered."""

    def replies(self, seconds: float) -> list[Reply]:
        """Waits at most so long for the first."""

    def retire(self, worker: str, reason: str) -> None: ...

    def allow_for(self, worker_bytes: int) -> None:
        """A plan has shown what a worker needs, which may be more than was foreseen."""


class Threads:
    """One worker with several threads. The kernels and most of the planning release Python's lock."""

    def __init__(self, desk: Desk, count: int) -> None:
        self._desk = desk
        self._jobs = SimpleQueue[tuple[Hashable, Job] | None]()
        self._replies = SimpleQueue[Reply]()
        # Unlike an executor's, these do not hold up the exit of an interrupted program.
        self._threads = [threading.Thread(target=self._work, daemon=True) for _ in range(count)]
        for thread in self._threads:
            thread.start()

    def _work(self) -> None:
        for ticket, job in iter(self._jobs.get, None):
            try:
                self._replies.put((ticket, self._desk.do(job)))
            except BaseException as error:
                self._replies.put((ticket, error))

    def workers(self) -> dict[str, int]:
        return {_HERE: len(self._threads)}

    def submit(self, worker: str, job: Job) -> Hashable:
        ticket = object()
        self._jobs.put((ticket, job))
        return ticket

    def withdraw(self, ticket: Hashable) -> None:
        """Only a run that ends withdraws a job of its one worker, and `close` drops those."""

    def replies(self, seconds: float) -> list[Reply]:
        replies = []
        with suppress(Empty):
            replies.append(self._replies.get(timeout=seconds))
            while True:
                replies.append(self._replies.get_nowait())
        return replies

    def retire(self, worker: str, reason: str) -> None:
        raise AssertionError("threads have no limit of their own to pass")

    def allow_for(self, worker_bytes: int) -> None:
        """The desk keeps its threads within the memory."""

    def close(self, *, waits: bool) -> None:
        with suppress(Empty):
            while True:
                self._jobs.get_nowait()
        for _ in self._threads:
            self._jobs.put(None)
        if waits:
            for thread in self._threads:
                thread.join()
        self._desk.close()
