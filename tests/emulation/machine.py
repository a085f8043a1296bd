"""The emulated GPUs: their contexts, memory and streams, and a log of what was asked of them."""

import ctypes
import mmap
import threading
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from tests.emulation.kernels import REGION, SHADOW_BYTES_A_BYTE, Fault

_MAP_NORESERVE = 0x4000


class Refusal(Exception):
    """An error that the real library would return too, by its name in api.ERRORS."""


def reserve(size):
    """Zeros that take no memory until they are touched."""
    return np.frombuffer(mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | _MAP_NORESERVE), np.uint8)


@dataclass(eq=False)
class Stream:
    """Work is done at once. A vector clock (Fidge 1988) tells whether a GPU would have kept to that order."""

    is_blocking: bool = True  # whether it waits for the default stream, and that for it
    clock: Counter = field(default_factory=Counter)  # how much of each stream's work is sure to precede its next


@dataclass(eq=False, kw_only=True)
class Gpu:
    memory: float = 2e9
    multiprocessors: int = 2
    capability: tuple[int, int] = (8, 0)
    is_busy: bool = False  # held by another process, in exclusive mode
    reported_memory: float | None = None  # as free, whatever is used
    is_open: bool = False  # whether this process has a context on it
    used: int = 0
    default_stream: Stream = field(default_factory=Stream)
    streams: list[Stream] = field(default_factory=list)


class Allocation:
    def __init__(self, gpu, size):
        self.gpu = gpu
        self.bytes = reserve(size)
        self.shadow = reserve(SHADOW_BYTES_A_BYTE * (size + 3))
        self.address = self.bytes.ctypes.data
        self.writes = Counter()  # the tick of the last one on each stream
        self.reads = Counter()


@dataclass(frozen=True, kw_only=True)
class Launched:
    kernel: str
    blocks: int
    stream: Stream


class Machine:
    def __init__(self, gpus, *, runs_kernels=True, driver_error=None):
        """Without `runs_kernels`, memory is never touched, so that a case of any size shows its batches at once."""
        self.gpus = gpus
        self.runs_kernels = runs_kernels
        self.driver_error = driver_error
        self.removed_barrier = None  # a line of the source
        self.intercept = lambda kernel, grid, parameters: grid  # sees each launch first, and gives the grid to run
        self.allocations = {}  # by address
        self.log = []
        self.launches = []
        self.reached = {}  # of each program that was launched, whether each instruction was
        self._awaited = Counter()  # the work that the host knows to be done
        self._thread = threading.local()

    @property
    def device(self):
        return getattr(self._thread, "device", 0)

    @property
    def has_context(self):
        """Whether this thread has used a GPU."""
        return hasattr(self._thread, "device")

    def use(self, device=None):
        """Like most calls of the runtime, this opens the thread's GPU, which is the first until another is set."""
        device = self.device if device is None else device
        if not 0 <= device < len(self.gpus):
            raise Refusal("cudaErrorInvalidDevice")
        gpu = self.gpus[device]
        if gpu.is_busy:
            raise Refusal("cudaErrorDevicesUnavailable")
        gpu.is_open = True
        self._thread.device = device
        return gpu

    def allocate(self, size):
        gpu = self.use()
        if gpu.used + size > gpu.memory:
            raise Refusal("cudaErrorMemoryAllocation")
        allocation = Allocation(gpu, size)
        if self.runs_kernels:
            allocation.bytes[:] = 0xFF  # NaN, so that reading what was never written shows
        gpu.used += size
        self.allocations[allocation.address] = allocation
        self.log.append("allocate")
        return allocation

    def free(self, allocation):
        if self.allocations.pop(allocation.address, None):  # or it is of an earlier test's machine
            self.wait_for(*self.use().streams, allocation.gpu.default_stream)
        allocation.gpu.used -= len(allocation.bytes)

    def allocation_at(self, address, size=0):
        for allocation in list(self.allocations.values()):
            if 0 <= address - allocation.address < len(allocation.bytes):
                if address + size > allocation.address + len(allocation.bytes):
                    raise Fault("a copy or a transform is out of bounds")
                return allocation
        return None

    def wait_for(self, *streams):
        for stream in streams:
            self._awaited |= stream.clock

    def enqueue(self, stream, *, reads=(), writes=()):
        """Notes work on some allocations, and refuses it if earlier work on them may still be running."""
        gpu = self.use()
        stream.clock |= self._awaited
        if stream is gpu.default_stream:
            for other in gpu.streams:
                if other.is_blocking:
                    stream.clock |= other.clock
        elif stream not in gpu.streams:
            raise Fault("a stream is used on another GPU than its own")
        elif stream.is_blocking:
            stream.clock |= gpu.default_stream.clock
        stream.clock[stream] += 1

        for allocation in (*reads, *writes):
            if allocation.gpu is not gpu:
                raise Fault("an array is used on another GPU than its own")
            earlier = allocation.writes | allocation.reads if allocation in writes else allocation.writes
            if not earlier <= stream.clock:
                raise Fault("two streams race for an array")
        for allocation in reads:
            allocation.reads[stream] = stream.clock[stream]
        for allocation in writes:
            allocation.writes[stream] = stream.clock[stream]

    def copy(self, *, target, source, size, stream):
        written = self.allocation_at(target, size)
        read = self.allocation_at(source, size)
        self.enqueue(stream, reads=[read] if read else [], writes=[written] if written else [])
        self.log.append("upload" if written else "download")
        if self.runs_kernels:
            ctypes.memmove(target, source, size)
        elif not written:
            ctypes.memset(target, 0, size)

    def launch(self, name, load_program, *, grid, threads, arguments, stream):
        self.log.append(name)
        self.launches.append(Launched(kernel=name, blocks=grid[0] * grid[1], stream=stream))
        if not self.runs_kernels:
            return
        program = load_program()
        parameters = program.pack_parameters(arguments)
        grid = self.intercept(name, grid, parameters.raw)
        allocations = [allocation for _, allocation in sorted(self.allocations.copy().items())]
        rows = [(one.address, one.shadow.ctypes.data, len(one.bytes), False, False, False) for one in allocations]
        regions = np.array(rows, REGION)
        program.launch(
            grid=grid,
            threads=threads,
            parameters=parameters,
            regions=regions,
            is_reached=self.reached.setdefault(program, np.zeros(len(program.lines), bool)),
            removed_barrier=self.removed_barrier,
        )
        self.enqueue(
            stream,
            reads=[allocations[number] for number in np.flatnonzero(regions["is_read"])],
            writes=[allocations[number] for number in np.flatnonzero(regions["is_written"])],
        )
