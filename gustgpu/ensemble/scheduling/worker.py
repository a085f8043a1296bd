"""What runs on a Dask worker. It receives each plan once, and keeps its buffers between batches."""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

from distributed import WorkerPlugin, get_worker
from threadpoolctl import threadpool_limits

from gustgpu.common.arrays import round_up
from gustgpu.engine.backends import Choice, choose_backend
from gustgpu.engine.batch import Batch
from gustgpu.engine.interface import Backend, Simulator
from gustgpu.engine.plans import Plan
from gustgpu.errors import RunError
from gustgpu.version import __version__

_MEMORY_SHARE = 0.6  # Dask pauses a worker at 0.8 of its limit
_CPU_LANES = 16  # the lanes of every cpu backend divide it, so any worker of a cluster can take such a batch
_OWN_PLANS = WeakValueDictionary[uuid.UUID, Plan]()


@dataclass(frozen=True)
class Outcome:
    batch: Batch
    seconds: float
    backend: str
    detail: str
    realizations_at_once: int
    warnings: list[str]  # of the worker's choice of backend


@dataclass(frozen=True, kw_only=True)
class Capacity:
    """What a worker's backend takes of one plan."""

    realizations_at_once: int  # that cost no more than one
    tile: int = 1  # a batch should end on a multiple of it
    is_gpu: bool = False


class PlanHolder(WorkerPlugin):
    """The scheduler hands a plugin to every worker, also to one that joins later or starts again."""

    def __init__(self, plan: Plan, backend: str, values: int, *, in_process: bool = False) -> None:
        """Workers that are threads of this process get no copy of the plan, so the caller must keep it alive."""
        self.plan = None if in_process else plan
        self.key = uuid.uuid4()
        self.backend_name = backend
        self.values = values
        self.version = __version__
        if in_process:
            _OWN_PLANS[self.key] = plan

    def setup(self, worker: Any) -> None:
        self.address = worker.address
        self.threads = worker.state.nthreads
        self.memory = worker.memory_manager.memory_limit or float("inf")
        self.choice: Choice | None = None
        self.idle: list[Simulator] = []
        self.starting = threading.Lock()
        self.blas = threadpool_limits(1, "blas")

    def teardown(self, worker: Any) -> None:
        self.idle.clear()
        self.blas.restore_original_limits()

    def capacity(self) -> Capacity:
        """A GPU's depends on its free memory, so only a simulator of this plan can tell."""
        backend = self._start().backend
        if backend.name != "cuda":
            return Capacity(realizations_at_once=round_up(_CPU_LANES, backend.realizations_at_once))
        with self._simulator(backend) as simulator:
            return Capacity(
                realizations_at_once=simulator.realizations_at_once, tile=backend.realizations_at_once, is_gpu=True
            )

    def run(self, realizations: range) -> Outcome:
        choice = self._start()
        with self._simulator(choice.backend) as simulator:
            start = time.perf_counter()
            batch = simulator.run(realizations)
            return Outcome(
                batch=batch,
                seconds=time.perf_counter() - start,
                backend=choice.backend.name,
                detail=choice.backend.detail,
                realizations_at_once=simulator.realizations_at_once,
                warnings=choice.warnings,
            )

    @contextmanager
    def _simulator(self, backend: Backend) -> Iterator[Simulator]:
        with self.places:
            try:
                simulator = self.idle.pop()
            except IndexError:
                simulator = backend.simulator(self.plan or _OWN_PLANS[self.key])
            yield simulator
            self.idle.append(simulator)

    def _start(self) -> Choice:
        """Here and not in `setup`, so that a failure reaches the run as a task's error."""
        with self.starting:
            if self.choice is None:
                if self.version != __version__:
                    raise RunError(f"worker {self.address} has gustgpu {__version__}, and this run has {self.version}.")
                choice = choose_backend(self.backend_name, as_worker=self.plan is not None)
                fitting = _MEMORY_SHARE * self.memory / (4 * choice.backend.realizations_at_once * self.values)
                self.places = threading.Semaphore(
                    1 if choice.backend.name == "cuda" else max(1, int(min(fitting, self.threads)))
                )
                self.choice = choice
            return self.choice


def ask_capacity(holder: str) -> Capacity:
    return get_worker().plugins[holder].capacity()


def simulate(holder: str, start: int, stop: int) -> Outcome:
    return get_worker().plugins[holder].run(range(start, stop))


def load_engine() -> None:
    """To call this a worker must import this module, which it can thus do before the plan is ready."""


def describe_backend(name: str) -> tuple[str, list[str]]:
    choice = choose_backend(name, as_worker=True)
    return choice.explanation, choice.warnings
