"""How many local workers a run gets, and how long it will take them."""

from collections.abc import Sequence

from gustgpu.common.arrays import ceil_div
from gustgpu.common.machine import allowed_cores, allowed_memory
from gustgpu.engine.interface import Backend
from gustgpu.engine.planning.workload import Workload, require_memory

_MEMORY_SHARE = 0.8
_START_SECONDS = 3.0
_PLAN_REALIZATIONS = 10  # a further scenario of a sweep takes about as long to plan as so many do to run


def memory_for_workers() -> float:
    return _MEMORY_SHARE * allowed_memory()


def workers_that_fit(backend: Backend, worker_bytes: int, realizations: Sequence[int], origin: str) -> int:
    """One for each core or GPU, as far as the memory and the `realizations` of each scenario go."""
    require_memory(worker_bytes, origin)
    batches = sum(ceil_div(count, backend.realizations_at_once) for count in realizations)
    return max(1, min(backend.devices or allowed_cores(), int(memory_for_workers() / worker_bytes), batches))


def expected_seconds(
    workloads: Sequence[Workload], realizations: Sequence[int], *, backend: Backend | None, cores: int
) -> float:
    """At the speed of this machine's cores, whatever runs it."""
    pairs = zip(workloads, realizations, strict=True)
    work = sum(count * one.seconds(backend) + _PLAN_REALIZATIONS * one.seconds(None) for one, count in pairs)
    return _START_SECONDS + work / cores
