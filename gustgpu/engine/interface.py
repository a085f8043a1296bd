"""What every backend provides."""

from typing import Any, Protocol

from gustgpu.engine.batch import Batch
from gustgpu.engine.plans import Plan, WindPlan


class Unavailable(Exception):
    """A backend cannot run here. The message gives the reason and the remedy."""


class UnusableGpu(Unavailable):
    """The machine has a GPU, so passing over it deserves a warning."""


class FailedSelfTest(UnusableGpu):
    """A backend runs, and gives wrong numbers."""


class Sampler(Protocol):
    """Holds its buffers, so one thread uses it at a time."""

    def fill(self, first: int, out: Any) -> None:
        """Writes realizations from `first` on to `out`: (realization, series, step), in float32."""


class Simulator(Protocol):
    """Holds its buffers, so one thread uses it at a time."""

    @property
    def realizations_at_once(self) -> int:
        """Realizations that cost no more than one."""

    def run(self, realizations: range, series: Any = None) -> Batch:
        """`series`, as (realization, series, step), take the place of a stepped plan's random wind."""


class Backend(Protocol):
    name: str
    detail: str
    realizations_at_once: int  # the least that a simulator's can be
    devices: int  # GPUs, of which a process uses one
    warnings: tuple[str, ...]  # of what it had to pass over

    def sampler(self, plan: WindPlan) -> Sampler: ...

    def simulator(self, plan: Plan) -> Simulator: ...


def split(realizations: range, size: int) -> list[range]:
    return [realizations[start : start + size] for start in range(0, len(realizations), size)]
