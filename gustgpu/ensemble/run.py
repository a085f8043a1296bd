"""Runs a case's ensemble into its store: a new one, or what an old one lacks."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
from distributed import Client

from gustgpu.analysis.checks.runnable import model_for_run
from gustgpu.analysis.checks.scenario import run_warnings
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.case import Case
from gustgpu.case.loading import CaseLike, as_case
from gustgpu.common.blas import reproducibly
from gustgpu.engine.backends import check_name, choose_backend
from gustgpu.engine.planning.scenario import make_plan
from gustgpu.engine.planning.workload import Workload, require_memory
from gustgpu.engine.plans import Plan
from gustgpu.ensemble.recording import Recording
from gustgpu.ensemble.scheduling.background import in_background
from gustgpu.ensemble.scheduling.cluster import check_workers, connection, local_cluster
from gustgpu.ensemble.scheduling.resources import local_workers
from gustgpu.ensemble.scheduling.schedule import Batches, feed, reaching_scheduler
from gustgpu.ensemble.scheduling.worker import PlanHolder
from gustgpu.errors import InputError, require_count, warn
from gustgpu.store.folders import PathLike, is_free, local_path
from gustgpu.store.format import require_same_case
from gustgpu.store.layout import SUPPLIED_WIND, bytes_a_realization, create_store
from gustgpu.store.reading import open_ensemble
from gustgpu.store.revision import require_sound_loads, revision_warnings, stored_method
from gustgpu.store.writing import EnsembleStore, hold_store

Progress = Callable[[int, int], None]
_MOST_ON_THREADS = 64  # realizations; so few do not repay the start of a process
_REMOTE_AT_ONCE = 16  # every cpu backend's lanes divide it

log = logging.getLogger("gustgpu")


@dataclass(frozen=True)
class Options:
    backend: str = "auto"
    workers: int | None = None
    batch_size: int | None = None
    client: Client | None = None
    scheduler: str | None = None
    progress: Progress | None = None
    processes: bool = False  # threads need no __main__ guard in a user's script

    def __post_init__(self) -> None:
        check_name(self.backend)
        require_count("workers", self.workers)
        require_count("batch_size", self.batch_size)
        if self.workers and (self.client or self.scheduler):
            raise InputError("workers sizes a local cluster, and a scheduler has its own. Give one of the two.")


def run(
    case: CaseLike,
    store: PathLike,
    realizations: int | None = None,
    client: Client | None = None,
    *,
    seed: int | None = None,
    backend: str = "auto",
    workers: int | None = None,
    batch_size: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Runs what the store lacks of the ensemble, and returns the store as `open_ensemble` does.

    With no `client`, threads of this process do the work. `progress` is called with the
    realizations done and wanted, over all scenarios.
    """
    options = Options(backend, workers, batch_size, client, progress=progress)
    run_case(as_case(case).with_analysis(realizations=realizations, seed=seed), local_path(store), options)
    return open_ensemble(store)


def run_case(case: Case, path: Path, options: Options) -> None:
    wanted, kept = case.settings.analysis.realizations, len(case.history_channels)
    with ExitStack() as stack:
        stack.enter_context(reproducibly())
        choice = None if options.client or options.scheduler else choose_backend(options.backend)
        store = None if is_free(path) else stack.enter_context(hold_store(path))
        pending = _find_pending(store, case)
        if not pending:
            log.info("%s already holds %s realizations of each scenario.", path, f"{wanted:,}")
            if store is not None:
                warn(revision_warnings(store.root.attrs, path))
            return
        if store is not None:
            case = _by_stored_method(store, case)
        if choice is not None:
            require_memory(Workload.at_least(case).worker_bytes(choice.backend), case.origin)
        models = {index: model_for_run(case, case.scenarios[index]) for index in pending}
        workloads = {index: Workload.of(model, kept) for index, model in models.items()}

        if choice is None:
            client = options.client or stack.enter_context(connection(str(options.scheduler)))
            with reaching_scheduler(client):
                found = check_workers(client, options.backend)
            get_client, backend, realizations_at_once, processes = (
                lambda: client,
                options.backend,
                _REMOTE_AT_ONCE,
                True,
            )
        else:
            most = max(sum(map(len, ranges)) for ranges in pending.values())
            fitting = local_workers(choice.backend, list(workloads.values()), most, case.origin)
            workers, backend, realizations_at_once = (
                options.workers or fitting,
                choice.backend.name,
                choice.backend.realizations_at_once,
            )
            is_short = backend == "cpu" and most * len(pending) <= _MOST_ON_THREADS
            # A process holds one GPU, and this one has its own ready.
            processes = workers > 1 if backend == "cuda" else options.processes and not is_short
            get_client, found = stack.enter_context(local_cluster(workers, processes=processes)), choice.warnings
            log.info("%s Workers: %d.", choice.explanation, workers)

        found += run_warnings(list(models.values()))
        warn(found)
        plans = _planned_ahead(models, case.history_channels)
        if store is None:
            create_store(path, case, list(models.values()))
            store = stack.enter_context(hold_store(path))
        store.extend(wanted)
        store.note_warnings(found)
        batches = {
            index: Batches(ranges, options.batch_size, realizations_at_once, sum(bytes_a_realization(case)))
            for index, ranges in pending.items()
        }
        job = _Job(store, wanted * len(case.scenarios), sum(b.left for b in batches.values()), options.progress)
        for index, plan in plans:
            store.note_plan(index, coherence_error=plan.coherence_error, coherence_repair=plan.coherence_repair)
            holder = PlanHolder(plan, backend, workloads[index].values, in_process=not processes)
            job.run_scenario(index, models[index], holder, get_client(), batches[index])


def _find_pending(store: EnsembleStore | None, case: Case) -> dict[int, list[range]]:
    wanted, scenarios = case.settings.analysis.realizations, range(len(case.scenarios))
    if store is None:
        return {index: [range(wanted)] for index in scenarios}
    if SUPPLIED_WIND in store.root:
        raise InputError(
            f"{store.path}: this store was run in supplied wind, and is left as it is. Choose another name."
        )
    require_same_case(store.root, store.path, case)
    store.extend(0)
    if lost := store.repair():
        warn([f"{store.path} has damaged chunks. Their {lost:,} realizations are pending again."])
    return {index: ranges for index in scenarios if (ranges := store.pending(index, wanted))}


def _by_stored_method(store: EnsembleStore, case: Case) -> Case:
    """One ensemble never mixes two revisions of the method."""
    require_sound_loads(store.root.attrs, store.path, action="be extended")
    method = stored_method(store.root.attrs, store.path)
    if method != case.method:
        log.info(
            "%s is extended by revision %d of the method, which wrote it. For the corrections of revision %d, run "
            "the case into a new store.",
            store.path,
            method.revision,
            case.method.revision,
        )
    return case.with_method(method)


def _planned_ahead(models: dict[int, AeroelasticModel], kept: Sequence[int]) -> Iterator[tuple[int, Plan]]:
    """Each scenario's plan. The first is begun at once, and each next one while the workers are busy."""
    order = list(models)

    def start(index: int) -> Future[Plan]:
        return in_background(lambda: make_plan(models[index], kept))

    def in_turn(coming: Future[Plan]) -> Iterator[tuple[int, Plan]]:
        for index, following in zip(order, [*order[1:], None], strict=True):
            plan = coming.result()
            if following is not None:
                coming = start(following)
            yield index, plan

    return in_turn(start(order[0]))


class _Job:
    def __init__(self, store: EnsembleStore, total: int, left: int, progress: Progress | None) -> None:
        self.store, self.total, self.done = store, total, total - left
        self.progress, self.recording = progress or (lambda done, total: None), Recording(store)

    def run_scenario(
        self, index: int, model: AeroelasticModel, holder: PlanHolder, client: Client, batches: Batches
    ) -> None:
        self.progress(self.done, self.total)
        with closing(feed(client, holder, batches)) as results:
            try:
                for finished in results:
                    for realizations, outcome in finished:
                        self.recording.add(index, realizations, outcome.batch, outcome.backend, outcome.detail)
                        self.done += len(realizations)
                    self.store.flush_if_due()
                    if finished:
                        self.progress(self.done, self.total)
            finally:
                self.store.flush()
        warn(self.recording.warnings(index, model))
