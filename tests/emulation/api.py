"""The part of NVIDIA's C interfaces that CuPy calls for gustgpu. test_api.py holds it to NVIDIA's headers.

Each function takes the leading arguments of its namesake, as integers.
"""

import ctypes
import itertools
from collections import Counter
from ctypes import c_int, c_size_t, c_void_p
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft

from tests.emulation import kernels
from tests.emulation.kernels import Fault
from tests.emulation.machine import Machine, Refusal, Stream, reserve

ERRORS = {
    "cudaErrorInvalidValue": 1,
    "cudaErrorMemoryAllocation": 2,
    "cudaErrorInsufficientDriver": 35,
    "cudaErrorDevicesUnavailable": 46,
    "cudaErrorNoDevice": 100,
    "cudaErrorInvalidDevice": 101,
    "cudaErrorInvalidResourceHandle": 400,
    "cudaErrorLaunchFailure": 719,
    "CUFFT_INVALID_VALUE": 4,
}
CONSTANTS = {
    "cudaDevAttrClockRate": 13,
    "cudaDevAttrMultiProcessorCount": 16,
    "cudaDevAttrMemoryClockRate": 36,
    "cudaDevAttrGlobalMemoryBusWidth": 37,
    "cudaDevAttrComputeCapabilityMajor": 75,
    "cudaDevAttrComputeCapabilityMinor": 76,
    "cudaMemoryTypeDevice": 2,
    "cudaStreamNonBlocking": 1,
    "CUFFT_C2R": 0x2C,
}
_VERSION = 13000
_FIRST_HANDLE = 16  # the numbers below it name the default streams
_PROPERTIES_BYTES = 900  # less than cudaDeviceProp, whose first member is the name

machine = Machine([], driver_error="cudaErrorInsufficientDriver")
faults = [b""]  # CuPy shows the last one, as the text of the driver's error

# These outlast a machine, because CuPy may free a thing at any time.
_handles = {}
_memory = {}
_numbers = itertools.count(_FIRST_HANDLE)


@dataclass
class _Event:
    clock: Counter


@dataclass
class _Transform:
    size: int = 0
    batch: int = 0
    stream: int = 0


def _int(argument):
    """The upper half of the register that carries an int is undefined."""
    return c_int(argument).value


def _put(address, value, kind=c_int):
    kind.from_address(address).value = value


def _put_handle(address, thing, kind=c_void_p):
    handle = next(_numbers)
    _handles[handle] = thing
    _put(address, handle, kind)


def _put_text(address, text):
    ctypes.memmove(address, text.encode() + b"\0", len(text) + 1)


def _stream(handle):
    return machine.use().default_stream if handle < _FIRST_HANDLE else _handles[handle]


def _destroy(handle):
    del _handles[handle]


def _succeed():
    pass


# Devices.


def cudaRuntimeGetVersion(version):
    _put(version, _VERSION)


cudaDriverGetVersion = cudaRuntimeGetVersion
cudaGetLastError = _succeed


def cudaGetDeviceCount(count):
    if machine.driver_error or not machine.gpus:
        raise Refusal(machine.driver_error or "cudaErrorNoDevice")
    _put(count, len(machine.gpus))


def cudaGetDevice(device):
    _put(device, machine.device)


def cudaSetDevice(device):
    if machine.gpus:  # or CuPy is freeing a thing of an earlier test's machine
        machine.use(_int(device))  # since CUDA 12.0 this opens the device


def cuCtxGetCurrent(context):
    _put(context, machine.device + 1 if machine.has_context else 0, c_void_p)


def cudaDeviceGetAttribute(value, attribute, device):
    gpu = machine.gpus[_int(device)]
    known = {
        "cudaDevAttrMultiProcessorCount": gpu.multiprocessors,
        "cudaDevAttrComputeCapabilityMajor": gpu.capability[0],
        "cudaDevAttrComputeCapabilityMinor": gpu.capability[1],
        # Those of an A100 of 80 GB, in kHz and bits.
        "cudaDevAttrClockRate": 1_410_000,
        "cudaDevAttrMemoryClockRate": 1_593_000,
        "cudaDevAttrGlobalMemoryBusWidth": 5120,
    }
    _put(value, {CONSTANTS[name]: number for name, number in known.items()}.get(_int(attribute), 0))


def cudaGetDeviceProperties(properties, device):
    ctypes.memset(properties, 0, _PROPERTIES_BYTES)
    _put_text(properties, "Emulated GPU")


def cudaDeviceGetPCIBusId(text, length, device):
    _put_text(text, f"0000:{_int(device):02x}:00.0")


def cudaDeviceSynchronize():
    gpu = machine.use()
    machine.wait_for(gpu.default_stream, *gpu.streams)


# Memory.


def cudaMemGetInfo(free, total):
    gpu = machine.use()
    _put(free, int(gpu.reported_memory or gpu.memory - gpu.used), c_size_t)
    _put(total, int(gpu.memory), c_size_t)


def cudaMalloc(pointer, size):
    allocation = machine.allocate(size)
    _memory[allocation.address] = allocation
    _put(pointer, allocation.address, c_void_p)


def cudaFree(address):
    if address:
        machine.free(_memory.pop(address))
    else:
        machine.use()


def cudaHostAlloc(pointer, size):
    block = reserve(size)
    _memory[block.ctypes.data] = block
    _put(pointer, block.ctypes.data, c_void_p)


def cudaFreeHost(address):
    del _memory[address]


def cudaPointerGetAttributes(attributes, address):
    ctypes.memset(attributes, 0, 24)
    if allocation := machine.allocation_at(address):
        _put(attributes, CONSTANTS["cudaMemoryTypeDevice"])
        _put(attributes + 4, machine.gpus.index(allocation.gpu))


def cudaMemcpyAsync(target, source, size, kind, stream):
    machine.copy(target=target, source=source, size=size, stream=_stream(stream))


def cudaMemcpy(target, source, size):
    machine.copy(target=target, source=source, size=size, stream=_stream(0))
    cudaStreamSynchronize(0)


def cudaMemsetAsync(address, value, size, stream):
    machine.enqueue(_stream(stream), writes=[machine.allocation_at(address, size)])
    if machine.runs_kernels:
        ctypes.memset(address, _int(value), size)


# Streams and events.


def cudaStreamCreateWithFlags(handle, flags):
    stream = Stream(is_blocking=not flags & CONSTANTS["cudaStreamNonBlocking"])
    machine.use().streams.append(stream)
    _put_handle(handle, stream)


cudaStreamCreateWithPriority = cudaStreamCreateWithFlags
cudaStreamDestroy = _destroy
cudaEventDestroy = _destroy


def cudaStreamSynchronize(stream):
    machine.enqueue(_stream(stream))
    machine.wait_for(_stream(stream))


def cudaStreamIsCapturing(stream, status):
    _put(status, 0)


def cudaStreamWaitEvent(stream, event):
    _stream(stream).clock |= _handles[event].clock


def cudaEventCreateWithFlags(handle):
    machine.use()
    _put_handle(handle, _Event(Counter()))


def cudaEventRecord(event, stream):
    machine.enqueue(_stream(stream))
    _handles[event] = _Event(_stream(stream).clock.copy())


def cudaEventSynchronize(event):
    machine.wait_for(_handles[event])


cudaEventQuery = _succeed


# Kernels.


def cuGetErrorName(error, text):
    _put(text, ctypes.cast(b"CUDA_ERROR", c_void_p).value, c_void_p)


def cuGetErrorString(error, text):
    _put(text, ctypes.cast(faults[-1], c_void_p).value, c_void_p)


def cuModuleLoadData(handle, image):
    _put_handle(handle, (machine.device, kernels.module(ctypes.string_at(image).decode())))


cuModuleUnload = _destroy


def cuModuleGetFunction(handle, module, name):
    device, programs = _handles[module]
    name = ctypes.string_at(name).decode()
    _put_handle(handle, (device, name, programs[name]))


def cuLaunchKernel(function, grid_x, grid_y, grid_z, block_x, block_y, block_z, dynamic_bytes, stream, arguments):
    device, name, load_program = _handles[function]
    if device != machine.device:
        raise Refusal("cudaErrorInvalidResourceHandle")
    if _int(grid_x) < 1 or not 0 < _int(grid_y) < 2**16 or not 0 < _int(block_x) <= 1024:
        raise Refusal("cudaErrorInvalidValue")
    if [_int(size) for size in (grid_z, block_y, block_z, dynamic_bytes)] != [1, 1, 1, 0] or _int(block_x) % 32:
        raise NotImplementedError("the emulation has only rows of whole warps, with static shared memory")
    grid = (_int(grid_x), _int(grid_y))
    machine.launch(name, load_program, grid=grid, threads=_int(block_x), arguments=arguments, stream=_stream(stream))


# cuFFT, for which SciPy stands in.


def cufftCreate(handle):
    machine.use()
    _put_handle(handle, _Transform(), c_int)


cufftSetAutoAllocation = _succeed
cufftSetWorkArea = _succeed


def cufftDestroy(plan):
    _destroy(_int(plan))


def cufftMakePlan1d(plan, size, kind, batch, work_bytes):
    assert _int(kind) == CONSTANTS["CUFFT_C2R"]
    _handles[_int(plan)] = _Transform(size=_int(size), batch=_int(batch))
    _put(work_bytes, 8 * (_int(size) // 2 + 1) * _int(batch), c_size_t)  # a guess: as large as the spectra
    machine.log.append("plan")


def cufftSetStream(plan, stream):
    _handles[_int(plan)].stream = stream


def cufftExecC2R(plan, source, target):
    transform = _handles[_int(plan)]
    if source % 8 or target % 8:
        raise Refusal("CUFFT_INVALID_VALUE")
    spectra, spectra_allocation = _view(source, (transform.batch, transform.size // 2 + 1), np.complex64)
    samples, samples_allocation = _view(target, (transform.batch, transform.size), np.float32)
    machine.enqueue(_stream(transform.stream), writes=[spectra_allocation, samples_allocation])
    if not machine.runs_kernels:
        return
    if spectra[:, [0, -1]].imag.any():
        raise Fault("cuFFT's result is undefined unless the end bins are real")
    samples[:] = irfft(spectra, transform.size, norm="forward")
    spectra[:] = np.nan  # cuFFT may overwrite its input


def _view(address, shape, dtype):
    allocation = machine.allocation_at(address, shape[0] * shape[1] * np.dtype(dtype).itemsize)
    return np.ndarray(shape, dtype, allocation.bytes, offset=address - allocation.address), allocation
