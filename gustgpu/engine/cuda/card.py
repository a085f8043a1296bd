"""One GPU, and the only way to make it a thread's current one."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Of NVIDIA's driver_types.h. CuPy does not name them all.
ATTRIBUTES = {
    "ClockRate": 13,
    "MultiProcessorCount": 16,
    "MemoryClockRate": 36,
    "GlobalMemoryBusWidth": 37,
    "ComputeCapabilityMajor": 75,
    "ComputeCapabilityMinor": 76,
}
_ALLOCATION_FAILED = 2  # both the runtime's status and cuFFT's result


def is_out_of_memory(error: Exception) -> bool:
    code = getattr(error, "status", getattr(error, "result", None))
    return isinstance(error, MemoryError) or code == _ALLOCATION_FAILED


class Card:
    """Asking what it is does not open it."""

    def __init__(self, cupy: Any, number: int) -> None:
        self.cupy = cupy
        self.number = number
        self._runtime = cupy.cuda.runtime
        self._driver = importlib.import_module("cupy_backends.cuda.api.driver")
        self.name: str = self._runtime.getDeviceProperties(number)["name"].decode()
        self.multiprocessors = self.attribute("MultiProcessorCount")
        self.capability = 10 * self.attribute("ComputeCapabilityMajor") + self.attribute("ComputeCapabilityMinor")

    def __str__(self) -> str:
        return f"GPU {self.number} ({self.name})"

    def attribute(self, name: str) -> int:
        return int(self._runtime.deviceGetAttribute(ATTRIBUTES[name], self.number))

    @contextmanager
    def current(self) -> Iterator[None]:
        """CuPy's `with device` ends by setting the device that it found. In a new thread that opens GPU 0."""
        earlier = self._runtime.getDevice() if self._driver.ctxGetCurrent() else self.number
        self._runtime.setDevice(self.number)
        try:
            yield
        finally:
            if earlier != self.number:
                self._runtime.setDevice(earlier)

    def free_bytes(self) -> int:
        """Of the current card, once CuPy's pool has given back what the user's program no longer needs."""
        self.cupy.get_default_memory_pool().free_all_blocks()
        return int(self._runtime.memGetInfo()[0])
