"""The backend of one GPU."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gustgpu.engine.batch import Batch
from gustgpu.engine.cuda.launch import Kernels
from gustgpu.engine.cuda.linear import Linear
from gustgpu.engine.cuda.source import LANES, kernel_source
from gustgpu.engine.cuda.stepper import Stepper
from gustgpu.engine.cuda.synthesis import WindSynthesis, tiles_of
from gustgpu.engine.interface import Simulator
from gustgpu.engine.plans import LinearPlan, Plan, WindPlan
from gustgpu.errors import RunError

_CUFFT_ALLOC_FAILED = 2


class CudaBackend:
    name = "cuda"
    realizations_at_once = LANES

    def __init__(self, cupy: Any, device: Any, devices: int, source: str | None = None) -> None:
        self.fft_error = cupy.cuda.cufft.CuFFTError  # the attribute, unlike an import, makes CuPy look for cuFFT
        self.cupy = cupy
        self.device = device
        self.devices = devices
        self.detail: str = cupy.cuda.runtime.getDeviceProperties(device.id)["name"].decode()
        with device:
            self.kernels = Kernels(cupy, source or kernel_source())

    def sampler(self, plan: WindPlan) -> "_Sampler":
        with self.in_use():
            return _Sampler(self, WindSynthesis(self.kernels, plan))

    def simulator(self, plan: Plan) -> "_Simulator":
        with self.in_use():
            if isinstance(plan, LinearPlan):
                return _Simulator(self, Linear(self.kernels, self.device, plan))
            return _Simulator(self, Stepper(self.kernels, self.device, plan))

    def zeros(self, shape: tuple[int, ...]) -> Any:
        """On the device, for a sampler to fill with no copy."""
        with self.in_use():
            return self.cupy.zeros(shape, np.float32)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """CUDA's current device belongs to a thread, and Dask has many."""
        try:
            with self.device:
                yield
        except (MemoryError, self.fft_error) as error:
            if getattr(error, "result", _CUFFT_ALLOC_FAILED) != _CUFFT_ALLOC_FAILED:
                raise
            raise RunError(
                f"{self.detail} has too little free memory for {LANES} realizations of this case. Close what else uses "
                "it, raise dt, shorten duration, or use --backend cpu."
            ) from error


class _Sampler:
    def __init__(self, backend: CudaBackend, synthesis: WindSynthesis) -> None:
        self.backend = backend
        self.synthesis = synthesis
        self.staging: Any = None

    def fill(self, first: int, out: Any) -> None:
        on_host = isinstance(out, np.ndarray)
        with self.backend.in_use():
            if on_host and self.staging is None:
                self.staging = self.backend.zeros((LANES, *out.shape[1:]))
            for tile in tiles_of(range(first, first + len(out))):
                part = out[tile.start - first : tile.stop - first]
                fields = self.staging[: len(tile)] if on_host else part
                self.synthesis.draw(tile).by_realization(tile.start % LANES, fields)
                if on_host:
                    fields.get(out=part)


class _Simulator:
    def __init__(self, backend: CudaBackend, simulator: Simulator) -> None:
        self.backend = backend
        self.simulator = simulator

    @property
    def realizations_at_once(self) -> int:
        return self.simulator.realizations_at_once

    def run(self, realizations: range, series: Any = None) -> Batch:
        with self.backend.in_use():
            return self.simulator.run(realizations, series)
