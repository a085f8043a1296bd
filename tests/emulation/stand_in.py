"""A NumPy stand-in for the part of CuPy that the backend uses. test_cuda_names.py holds it to the real one."""

import os
import sys
import threading
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.fft import irfft

from gustgpu.engine.cuda.backend import CudaBackend
from tests.emulation import compiler


class Machine:
    """The emulated GPUs, and a log of what was asked of them."""

    def __init__(self, *, memory=1e9, multiprocessors=2, devices=1, backwards=False, reported_memory=None):
        self.memory = memory
        self.multiprocessors = multiprocessors
        self.devices = devices
        self.backwards = backwards
        self.reported_memory = reported_memory
        self.used = 0
        self.log = []

    def allocate(self, shape, dtype):
        host = np.empty(shape, dtype)
        if self.used + host.nbytes > self.memory:
            raise MemoryError("out of device memory")
        host.reshape(-1).view(np.uint8)[:] = 0xFF  # NaN, so that reading what was never written shows
        self.used += host.nbytes
        weakref.finalize(host, self._release, host.nbytes)
        self.log.append("allocate")
        return ndarray(host)

    def _release(self, size):
        self.used -= size


machine = Machine()
_current = threading.local()


class ndarray:
    """Like CuPy's, it cannot be read from the host without `get`."""

    def __init__(self, host):
        self._host = host
        self.shape = host.shape
        self.dtype = host.dtype
        self.flags = host.flags
        self.ndim = host.ndim

    @property
    def data(self):
        return SimpleNamespace(ptr=self._host.ctypes.data)

    def __len__(self):
        return len(self._host)

    def __getitem__(self, key):
        return ndarray(self._host[key])

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    def __array_function__(self, *args):
        return NotImplemented

    def __array_ufunc__(self, *args):
        return NotImplemented

    def fill(self, value):
        self._host.fill(value)

    def set(self, arr):
        assert (arr.shape, arr.dtype, self.flags.c_contiguous) == (self.shape, self.dtype, True)
        self._host[...] = arr

    def get(self, *, out=None):
        machine.log.append("get")
        if out is None:
            return self._host.copy()
        assert (out.shape, out.dtype, out.flags.c_contiguous) == (self.shape, self.dtype, True)
        out[...] = self._host
        return out


def empty(shape, dtype):
    return machine.allocate(shape, dtype)


def zeros(shape, dtype):
    array = empty(shape, dtype)
    array.fill(0)
    return array


def asarray(a):
    assert a.dtype.kind in "fiu"
    array = empty(a.shape, a.dtype)
    array._host[...] = a
    machine.log.append("upload")
    return array


def get_default_memory_pool():
    return SimpleNamespace(free_all_blocks=lambda: None)


class RawModule:
    def __init__(self, code, *, options):
        self._library = compiler.build(code, "libasan" in os.environ.get("LD_PRELOAD", ""))

    def get_function(self, name):
        def kernel(grid, block, args):
            assert getattr(_current, "stack", None), "a launch outside `with device`"
            values = [np.uint64(a.data.ptr) if isinstance(a, ndarray) else a for a in args]
            machine.log.append(name)
            compiler.launch(self._library, name, grid, block, values, machine.backwards)

        return kernel


class Device:
    def __init__(self, device=None):
        self.id = device or 0

    def __enter__(self):
        _current.stack = [*getattr(_current, "stack", []), self.id]

    def __exit__(self, *error):
        _current.stack.pop()

    @property
    def attributes(self):
        return {"MultiProcessorCount": machine.multiprocessors}

    @property
    def mem_info(self):
        return machine.reported_memory or machine.memory - machine.used, machine.memory

    @property
    def pci_bus_id(self):
        return f"0000:0{self.id}:00.0"


class Plan1d:
    def __init__(self, nx, fft_type, batch):
        assert fft_type == cuda.cufft.CUFFT_C2R
        self._size = nx
        self._batch = batch
        machine.log.append("plan")

    def fft(self, a, out, direction):
        spectra = a._host.view(np.complex64).reshape(self._batch, self._size // 2 + 1)
        assert direction == cuda.cufft.CUFFT_INVERSE
        assert not spectra[:, [0, -1]].imag.any(), "cuFFT's result is undefined unless the end bins are real"
        out._host.reshape(self._batch, self._size)[:] = irfft(spectra, self._size, norm="forward")
        spectra[:] = np.nan  # cuFFT may overwrite its input


class CuFFTError(RuntimeError):
    pass


cuda = SimpleNamespace(
    Device=Device,
    cufft=SimpleNamespace(Plan1d=Plan1d, CuFFTError=CuFFTError, CUFFT_C2R=0x2C, CUFFT_INVERSE=1),
    runtime=SimpleNamespace(
        getDeviceCount=lambda: machine.devices, getDeviceProperties=lambda device: {"name": b"Emulated GPU"}
    ),
)


def install(monkeypatch, **settings):
    """Takes CuPy's place, with a new machine."""
    if sys.platform != "linux":
        pytest.skip("the emulation needs Linux")
    module = sys.modules[__name__]
    monkeypatch.setattr(module, "machine", Machine(**settings))
    monkeypatch.setitem(sys.modules, "cupy", module)
    monkeypatch.setattr("gustgpu.engine.tested_gpu._verdicts", {})
    monkeypatch.setattr("gustgpu.engine.cuda.devices._claims", [])
    return machine


def backend(monkeypatch, source=None, **settings):
    """The real backend on the stand-in, without its self-test."""
    install(monkeypatch, **settings)
    return CudaBackend(sys.modules[__name__], Device(), machine.devices, source)
