"""Takes a run's scenarios through the workers and into the store."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.case import Case
from gustgpu.engine.planning.workload import Workload
from gustgpu.engine.plans import Plan
from gustgpu.ensemble.recording import Recording
from gustgpu.ensemble.scheduling.background import in_background
from gustgpu.ensemble.scheduling.batches import Batches
from gustgpu.ensemble.scheduling.options import Options
from gustgpu.ensemble.scheduling.schedule import feed
from gustgpu.ensemble.scheduling.worker import Outcome, PlanHolder
from gustgpu.ensemble.scheduling.workers import MOST_ON_A_CARD, Workers
from gustgpu.errors import warn
from gustgpu.store.layout import bytes_a_realization
from gustgpu.store.writing import EnsembleStore

_OVERHEAD_ON_A_CARD = 64  # a scenario's tables and FFT take the memory of about so many realizations


@dataclass(frozen=True, kw_only=True)
class PendingScenario:
    index: int  # among the case's scenarios
    realizations: list[range]
    model: AeroelasticModel
    workload: Workload

    @property
    def count(self) -> int:
        return sum(map(len, self.realizations))


class PlansAhead:
    """Each scenario's plan. The first is begun at once, and each next one while the workers are busy."""

    def __init__(self, models: Sequence[AeroelasticModel], make_plan: Callable[[AeroelasticModel], Plan]) -> None:
        self._models = deque(models)
        self._make_plan = make_plan
        self._begin_next()

    @property
    def is_ready(self) -> bool:
        return self._coming.done()

    def take(self) -> Plan:
        plan = self._coming.result()
        if self._models:
            self._begin_next()
        return plan

    def _begin_next(self) -> None:
        model = self._models.popleft()
        self._coming = in_background(lambda: self._make_plan(model))


@dataclass(frozen=True, kw_only=True, eq=False)
class _RunningScenario:
    scenario: PendingScenario
    plan: Plan  # workers that are threads have no copy of their own
    batches: Batches
    results: Generator[list[tuple[range, Outcome]], None, None]


class Sweep:
    """Scenarios run in turn, except that small ones share a GPU when their plans are ready."""

    def __init__(
        self,
        store: EnsembleStore,
        case: Case,
        scenarios: list[PendingScenario],
        plans: PlansAhead,
        *,
        workers: Workers,
        options: Options,
    ) -> None:
        self._store = store
        self._plans = plans
        self._workers = workers
        self._options = options
        self._case = case
        self._waiting = deque(scenarios)
        self._running: list[_RunningScenario] = []
        self._last_alone: _RunningScenario | None = None  # it found the card empty, so its capacity is the card's
        self._total = self._case.settings.analysis.realizations * len(self._case.scenarios)
        self._done = self._total - sum(scenario.count for scenario in scenarios)
        self._recording = Recording(store)
        self._warned = set(workers.warnings)

    def run(self) -> None:
        try:
            while self._waiting or self._running:
                if self._waiting and (not self._running or self._next_can_share()):
                    self._start(self._waiting.popleft())
                for running in list(self._running):
                    self._collect(running)
        finally:
            try:
                self._store.flush()
            finally:
                for running in self._running:
                    running.results.close()

    def _next_can_share(self) -> bool:
        """Only if all fit one card together, in its multiprocessors and in its memory."""
        assert self._last_alone is not None
        capacity = self._last_alone.batches.capacity
        if not (capacity and capacity.is_gpu and self._plans.is_ready and len(self._running) < MOST_ON_A_CARD):
            return False
        scenarios = [*(running.scenario for running in self._running), self._waiting[0]]
        values = self._last_alone.scenario.workload.values
        needed = sum((one.count + _OVERHEAD_ON_A_CARD) * max(1, one.workload.values / values) for one in scenarios)
        return needed <= capacity.realizations_at_once + _OVERHEAD_ON_A_CARD

    def _start(self, scenario: PendingScenario) -> None:
        workers = self._workers
        if not self._running:
            self._last_alone = None  # so that its plan is freed
        plan = self._plans.take()
        self._store.note_plan(
            scenario.index, coherence_error=plan.coherence_error, coherence_repair=plan.coherence_repair
        )
        holder = PlanHolder(plan, workers.backend, scenario.workload.values, in_process=workers.in_process)
        batches = Batches(
            scenario.realizations,
            fixed=self._options.batch_size,
            capacity=workers.capacity,
            bytes_each=sum(bytes_a_realization(self._case)),
        )
        results = feed(workers.client(), holder, batches)
        running = _RunningScenario(scenario=scenario, plan=plan, batches=batches, results=results)
        self._running.append(running)
        self._last_alone = self._last_alone or running
        self._show_progress()

    def _collect(self, running: _RunningScenario) -> None:
        scenario = running.scenario
        finished = next(running.results, None)
        if finished is None:
            self._running.remove(running)
            self._store.flush()
            warn(self._recording.warnings(scenario.index, scenario.model))
            return
        for realizations, outcome in finished:
            self._recording.add(
                scenario.index, realizations, outcome.batch, backend=outcome.backend, detail=outcome.detail
            )
            self._done += len(realizations)
            self._warn_once(outcome.warnings)
        self._store.flush_if_due()
        if finished:
            self._show_progress()

    def _warn_once(self, messages: list[str]) -> None:
        """A worker may start late, and only then pass over a GPU."""
        if new := [message for message in messages if message not in self._warned]:
            self._warned.update(new)
            self._store.note_warnings(new)
            warn(new)

    def _show_progress(self) -> None:
        if self._options.progress:
            self._options.progress(self._done, self._total)
