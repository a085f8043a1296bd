"""Starts or reaches the workers of one run. Dask is imported only if they are other processes."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from gustgpu.case.case import Case
from gustgpu.engine.backends import Choice
from gustgpu.ensemble.scheduling.desk import Desk
from gustgpu.ensemble.scheduling.jobs import Brief
from gustgpu.ensemble.scheduling.options import Options
from gustgpu.ensemble.scheduling.pool import Pool, Threads
from gustgpu.ensemble.scheduling.resources import memory_for_workers
from gustgpu.ensemble.scheduling.station import MOST_ON_A_CARD

_MOST_ON_THREADS = 64  # realizations; so few do not repay the start of a process

log = logging.getLogger("gustgpu")


@dataclass(frozen=True, kw_only=True)
class Workers:
    pool: Pool
    cores: int  # or GPUs, at the start
    warnings: list[str]


@contextmanager
def remote_workers(brief: Brief, options: Options) -> Iterator[Workers]:
    from gustgpu.ensemble.scheduling.cluster import check_workers, connection, silence_dask
    from gustgpu.ensemble.scheduling.dask_pool import DaskPool, reaching_scheduler

    with ExitStack() as stack:
        if options.processes:
            silence_dask()
        client = options.client or stack.enter_context(connection(str(options.scheduler)))
        with reaching_scheduler(client):
            warnings = check_workers(client, options.backend)
            cores = max(1, sum(client.nthreads().values()))
        pool = stack.enter_context(closing(DaskPool(lambda: client, brief, is_local=False)))
        yield Workers(pool=pool, cores=cores, warnings=warnings)


@contextmanager
def local_workers(
    brief: Brief, case: Case, choice: Choice, options: Options, *, count: int, realizations: float
) -> Iterator[Workers]:
    """`count` of them, for about so many `realizations` in all."""
    backend = choice.backend
    if backend.devices:
        in_processes = count > 1  # a process holds one GPU, and this one has its own ready
    else:
        is_short = backend.name == "cpu" and realizations <= _MOST_ON_THREADS
        in_processes = options.processes and not (is_short or options.shard or brief.is_supplied)
    log.info("%s Workers: %d.", choice.explanation, count)

    if in_processes:
        pool = _processes(brief, options, count=count, threads=MOST_ON_A_CARD if backend.devices else 1)
    else:
        pool = _threads(Desk(brief, case, choice), count=MOST_ON_A_CARD if backend.devices else count)
    with pool as started:
        yield Workers(pool=started, cores=count, warnings=choice.warnings)


@contextmanager
def _threads(desk: Desk, *, count: int) -> Iterator[Pool]:
    pool = Threads(desk, count)
    is_interrupted = False
    try:
        yield pool
    except KeyboardInterrupt:
        is_interrupted = True
        raise
    finally:
        pool.close(waits=not is_interrupted)


@contextmanager
def _processes(brief: Brief, options: Options, *, count: int, threads: int) -> Iterator[Pool]:
    from gustgpu.ensemble.scheduling.cluster import local_cluster, silence_dask
    from gustgpu.ensemble.scheduling.dask_pool import DaskPool

    if options.processes:
        silence_dask()
    memory = float("inf") if options.workers else memory_for_workers()
    with local_cluster(count, threads=threads) as client:
        yield DaskPool(client, brief, is_local=True, memory=memory)
