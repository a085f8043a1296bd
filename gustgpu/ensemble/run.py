"""Runs a case's ensemble into its store: a new one, or what an old one lacks."""

import logging
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

import xarray as xr
from distributed import Client

from gustgpu.analysis.checks.scenario import run_warnings
from gustgpu.case.case import Case
from gustgpu.case.loading import CaseLike, as_case
from gustgpu.common.blas import reproducibly
from gustgpu.engine.backends import Choice, choose_backend
from gustgpu.engine.planning.workload import Workload, require_memory
from gustgpu.engine.time_step import with_time_step
from gustgpu.ensemble.prepared import Prepared
from gustgpu.ensemble.scheduling.options import Options, Progress
from gustgpu.ensemble.scheduling.resources import workers_that_fit
from gustgpu.ensemble.scheduling.workers import Workers, local_workers, remote_workers
from gustgpu.ensemble.sweep import PendingScenario, PlansAhead, Sweep
from gustgpu.errors import InputError, warn
from gustgpu.store.folders import PathLike, is_free, local_path
from gustgpu.store.format import require_same_case
from gustgpu.store.layout import SUPPLIED_WIND, create_store
from gustgpu.store.reading import open_ensemble
from gustgpu.store.revision import require_sound_loads, revision_warnings, stored_method
from gustgpu.store.writing import EnsembleStore, hold_store

Pending = dict[int, list[range]]  # the realizations that a store lacks, by the number of their scenario

log = logging.getLogger("gustgpu")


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
    options = Options(backend=backend, workers=workers, batch_size=batch_size, client=client, progress=progress)
    run_case(as_case(case).with_analysis(realizations=realizations, seed=seed), local_path(store), options)
    return open_ensemble(store)


def run_case(case: Case, path: Path, options: Options, prepared: Prepared | None = None) -> None:
    """`prepared` carries plans to a later run of the same case, with more realizations."""
    case = with_time_step(case)
    prepared = prepared or Prepared(most_bytes=0)
    with ExitStack() as stack:
        stack.enter_context(reproducibly())
        choice = None if options.is_remote else choose_backend(options.backend)
        store = None if is_free(path) else stack.enter_context(hold_store(path))
        pending = _find_pending(store, case)
        if store is not None:
            if not pending:
                _say_that_it_is_whole(store, case)
                return
            case = _by_stored_method(store, case)

        scenarios = _prepare(case, pending, choice, prepared)
        models = [scenario.model for scenario in sorted(scenarios, key=lambda scenario: scenario.index)]
        workers = stack.enter_context(_workers_for(scenarios, choice, options))
        messages = workers.warnings + run_warnings(models)
        warn(messages)
        plans = PlansAhead([scenario.model for scenario in scenarios], prepared.plan)

        if store is None:
            create_store(path, case, models)
            store = stack.enter_context(hold_store(path))
        store.extend(case.settings.analysis.realizations)
        store.note_warnings(messages)
        Sweep(store, case, scenarios, plans, workers=workers, options=options).run()


def _find_pending(store: EnsembleStore | None, case: Case) -> Pending:
    wanted = case.settings.analysis.realizations
    scenarios = range(len(case.scenarios))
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


def _say_that_it_is_whole(store: EnsembleStore, case: Case) -> None:
    log.info(
        "%s already holds %s realizations of each scenario.", store.path, f"{case.settings.analysis.realizations:,}"
    )
    warn(revision_warnings(store.root.attrs, store.path))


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


def _prepare(case: Case, pending: Pending, choice: Choice | None, prepared: Prepared) -> list[PendingScenario]:
    """`choice` is the backend of local workers, for which a case that cannot fit is refused before any work."""
    if choice is not None:
        require_memory(Workload.at_least(case).worker_bytes(choice.backend), case.origin)
    scenarios = []
    # A heading at a time, because its speeds share their wind's factor.
    for index, realizations in sorted(pending.items(), key=lambda item: case.scenarios[item[0]].yaw_deg):
        model = prepared.model(case, case.scenarios[index])
        workload = Workload.of(model, len(case.history_channels))
        scenarios.append(PendingScenario(index=index, realizations=realizations, model=model, workload=workload))
    return scenarios


def _workers_for(
    scenarios: list[PendingScenario], choice: Choice | None, options: Options
) -> AbstractContextManager[Workers]:
    if choice is None:
        return remote_workers(options)
    most = max(scenario.count for scenario in scenarios)
    workloads = [scenario.workload for scenario in scenarios]
    fitting = workers_that_fit(choice.backend, workloads, most, scenarios[0].model.case.origin)
    return local_workers(choice, options, count=options.workers or fitting, realizations=most * len(scenarios))
