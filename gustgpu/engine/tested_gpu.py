"""Gives the backend of this process's GPU, which is refused unless it agrees with the numpy backend."""

import threading
from typing import Any

from gustgpu.engine.cuda.backend import CudaBackend
from gustgpu.engine.cuda.devices import INSTALL, current_device, first_line, load_cupy
from gustgpu.engine.interface import FailedSelfTest, Unavailable
from gustgpu.engine.selftest import TOLERANCE, self_test

_verdicts: dict[int, CudaBackend | Unavailable] = {}  # of each device that this process has tried
_trying = threading.Lock()


def tested_backend() -> CudaBackend:
    cupy, count = load_cupy()
    with _trying:
        try:
            device = current_device(cupy)
            if device.id not in _verdicts:
                _verdicts[device.id] = _try_device(cupy, device, count)
        except Exception as error:
            raise Unavailable(
                f"the GPU does not run the kernels ({first_line(error)}). Check that it is free with nvidia-smi, "
                f"and that CuPy has its libraries: {INSTALL}"
            ) from error
    verdict = _verdicts[device.id]
    if isinstance(verdict, Unavailable):
        raise verdict
    return verdict


def _try_device(cupy: Any, device: Any, count: int) -> CudaBackend | Unavailable:
    backend = CudaBackend(cupy, device, count)
    error = self_test(backend)
    if error <= TOLERANCE:
        return backend
    return FailedSelfTest(
        f"{backend.detail} failed the self-test: it differs from the numpy backend by {error:.2g} σ, and the limit is "
        f"{TOLERANCE}. Use --backend cpu, and report the output of `gustgpu doctor`"
    )
