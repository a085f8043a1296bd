"""What runs on a Dask worker. It receives each plan once, and keeps its buffers between batches."""

import threading
import time
import uuid
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

from distributed import WorkerPlugin, get_worker
from threadpoolctl import threadpool_limits

from gustgpu.engine.backends import Choice, choose_backend
from gustgpu.engine.batch import Batch
from gustgpu.engine.cuda.devices import claim_device
from gustgpu.engine.interface import Backend, Simulator
from gustgpu.engine.plans import Plan
from gustgpu.errors import RunError
from gustgpu.version import __version__

_MEMORY_SHARE = 0.6  # Dask pauses a worker at 0.8 of its limit
_OWN_PLANS = WeakValueDictionary[uuid.UUID, Plan]()


@dataclass(frozen=True)
class Outcome:
    batch: Batch
    seconds: float
    backend: str
    detail: str
    realizations_at_once: int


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
        self.backend: Backend | None = None
        self.idle: list[Simulator] = []
        self.starting = threading.Lock()
        self.blas = threadpool_limits(1, "blas")

    def teardown(self, worker: Any) -> None:
        self.idle.clear()
        self.blas.restore_original_limits()

    def run(self, realizations: range) -> Outcome:
        backend = self._start()
        with self.places:
            try:
                simulator = self.idle.pop()
            except IndexError:
                simulator = backend.simulator(self.plan or _OWN_PLANS[self.key])
            start = time.perf_counter()
            batch = simulator.run(realizations)
            self.idle.append(simulator)
        return Outcome(
            batch=batch,
            seconds=time.perf_counter() - start,
            backend=backend.name,
            detail=backend.detail,
            realizations_at_once=simulator.realizations_at_once,
        )

    def _start(self) -> Backend:
        """Here and not in `setup`, so that a failure reaches the run as a task's error."""
        with self.starting:
            if self.backend is None:
                if self.version != __version__:
                    raise RunError(f"worker {self.address} has gustgpu {__version__}, and this run has {self.version}.")
                backend = _choose(self.backend_name).backend
                fitting = _MEMORY_SHARE * self.memory / (4 * backend.realizations_at_once * self.values)
                self.places = threading.Semaphore(
                    1 if backend.name == "cuda" else max(1, int(min(fitting, self.threads)))
                )
                self.backend = backend
            return self.backend


def simulate(holder: str, start: int, stop: int) -> Outcome:
    return get_worker().plugins[holder].run(range(start, stop))


def load_engine() -> None:
    """To call this a worker must import this module, which it can thus do before the plan is ready."""


def describe_backend(name: str) -> tuple[str, list[str]]:
    choice = _choose(name)
    return choice.explanation, choice.warnings


def _choose(name: str) -> Choice:
    if name in ("auto", "cuda"):
        claim_device()
    return choose_backend(name)
