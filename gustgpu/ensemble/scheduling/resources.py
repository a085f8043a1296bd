"""How many local workers a run gets."""

from collections.abc import Sequence

from gustgpu.common.arrays import ceil_div
from gustgpu.common.machine import allowed_cores, allowed_memory
from gustgpu.engine.interface import Backend
from gustgpu.engine.planning.workload import Workload, require_memory

_MEMORY_SHARE = 0.8


def workers_that_fit(backend: Backend, workloads: Sequence[Workload], realizations: int, origin: str) -> int:
    """One for each core or GPU, as far as the memory and the work go."""
    each = max(workload.worker_bytes(backend) for workload in workloads)
    require_memory(each, origin)
    fitting = int(_MEMORY_SHARE * allowed_memory() / each)
    return max(
        1, min(backend.devices or allowed_cores(), fitting, ceil_div(realizations, backend.realizations_at_once))
    )
