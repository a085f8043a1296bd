"""The workers of one run: those of a cluster that is running, or local ones that the run starts."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from distributed import Client

from gustgpu.engine.backends import Choice
from gustgpu.ensemble.scheduling.cluster import check_workers, connection, local_cluster
from gustgpu.ensemble.scheduling.options import Options
from gustgpu.ensemble.scheduling.schedule import reaching_scheduler
from gustgpu.ensemble.scheduling.worker import Capacity

_MOST_ON_THREADS = 64  # realizations; so few do not repay the start of a process
MOST_ON_A_CARD = 4  # scenarios at once

log = logging.getLogger("gustgpu")


@dataclass(frozen=True, kw_only=True)
class Workers:
    client: Callable[[], Client]  # waits until they have started
    backend: str
    capacity: Capacity | None  # if it is known without asking them
    in_process: bool  # whether they are threads of this process
    warnings: list[str]


@contextmanager
def remote_workers(options: Options) -> Iterator[Workers]:
    with ExitStack() as stack:
        client = options.client or stack.enter_context(connection(str(options.scheduler)))
        with reaching_scheduler(client):
            warnings = check_workers(client, options.backend)
        yield Workers(
            client=lambda: client,
            backend=options.backend,
            capacity=None,
            in_process=False,
            warnings=warnings,
        )


@contextmanager
def local_workers(choice: Choice, options: Options, *, count: int, realizations: int) -> Iterator[Workers]:
    """`count` of them, for about so many `realizations` in all."""
    backend = choice.backend
    capacity = None
    threads = count
    if backend.name == "cuda":
        processes = count > 1  # a process holds one GPU, and this one has its own ready
        threads = MOST_ON_A_CARD
    else:
        capacity = Capacity(realizations_at_once=backend.realizations_at_once)
        is_short = backend.name == "cpu" and realizations <= _MOST_ON_THREADS
        processes = options.processes and not is_short
    with local_cluster(count if processes else threads, processes=processes) as client:
        log.info("%s Workers: %d.", choice.explanation, count)
        yield Workers(
            client=client,
            backend=backend.name,
            capacity=capacity,
            in_process=not processes,
            warnings=choice.warnings,
        )
