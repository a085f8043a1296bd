"""Times one batch of `strait` on a backend, and each kernel in it, for `gustgpu doctor --benchmark`."""

import time
from typing import Any

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.loading import as_case
from gustgpu.common.blas import reproducibly
from gustgpu.engine.cuda.backend import CudaBackend
from gustgpu.engine.cuda.estimate import estimated_seconds
from gustgpu.engine.interface import Backend
from gustgpu.engine.planning.scenario import plan_stepped
from gustgpu.engine.stopwatch import stopwatch

_CASE = "strait"
_WHOLE = "whole batch"


def benchmark(backend: Backend) -> dict[str, Any]:
    """Times are in milliseconds for one realization. A GPU also gets the estimates of its counts."""
    case = as_case(_CASE)
    with reproducibly():
        start = time.perf_counter()
        plan = plan_stepped(AeroelasticModel(case, case.scenarios[0]), case.channels, kept=[])
        planned = time.perf_counter()
        simulator = backend.simulator(plan)
        ready = time.perf_counter()
        batch = range(simulator.realizations_at_once)
        simulator.run(batch)  # the first also allocates
        with stopwatch() as measured:
            simulator.run(batch)
        # Apart from the kernels' own times, for which a GPU is made to wait between them.
        before = time.perf_counter()
        simulator.run(batch)
        measured[_WHOLE] = time.perf_counter() - before

    estimated: dict[str, float] = {}
    if isinstance(backend, CudaBackend):
        estimated = estimated_seconds(
            backend.kernels.card,
            plan.wind,
            realizations=len(batch),
            on_tensor_cores="respond_on_tensor_cores" in measured,
        )
    if estimated:
        estimated[_WHOLE] = sum(estimated.values())
    return {
        "case": _CASE,
        "backend": backend.name,
        "detail": backend.detail,
        "realizations": len(batch),
        "planning_seconds": planned - start,
        "setup_seconds": ready - planned,
        "kernels": [
            {
                "kernel": name,
                "measured_ms": 1e3 * seconds / len(batch),
                "estimated_ms": 1e3 * estimated[name] if name in estimated else None,
            }
            for name, seconds in measured.items()
        ],
    }
