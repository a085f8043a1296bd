"""The arrays that the loops of kernels/cpu work in. A vector is one float for each lane."""

import math

import numpy as np
from scipy.fft import irfft

from gustgpu.arrays import Array
from gustgpu.engine.plans import OutputPlan, padded_bins
from gustgpu.engine.statistics import RUNNING_FIELDS
from gustgpu.engine.tiles import Blocks, history_rows, row_tiles

STEP_TILE = 16  # as in kernels/cpu/jobs.h
_ALIGNMENT = 64
_PREFETCH_SLACK = 64


def vectors(*shape: int) -> Array:
    raw = np.zeros(math.prod(shape) + _ALIGNMENT // 4, np.float32)
    return np.ndarray(shape, np.float32, raw.data, offset=-raw.ctypes.data % _ALIGNMENT)


class Transform:
    """`count` spectra, which become their histories in place, and the tables of their FFT."""

    def __init__(self, period: int, count: int, lanes: int) -> None:
        self.half, self.count = period // 2, count
        self.radices = np.array(_radices(self.half), np.int32)
        self.period, self.is_native = period, 2 * math.prod(self.radices.tolist()) == period
        self.position = np.arange(self.radices.prod(), dtype=np.int32).reshape(self.radices).T.ravel()
        self.twiddle = np.exp(1j * np.pi * np.arange(period) / self.half).astype(np.complex64).view(np.float32)
        self.work = vectors(period, lanes)
        # Odd, so that the series do not share their cache sets.
        self.stride = 2 * padded_bins(period) + 1
        self.series = vectors(count * self.stride + _PREFETCH_SLACK, lanes)
        self.rows = self.series[:-_PREFETCH_SLACK].reshape(count, self.stride, lanes)

    def by_scipy(self, out: Array) -> None:
        """For a period that is odd or has a prime factor above 5, as one of ergodic wind may."""
        for lane, field in enumerate(out):
            spectra = np.ascontiguousarray(self.rows[:, :-1, lane]).view(np.complex64)
            field[:] = irfft(spectra, self.period, norm="forward")[:, : field.shape[1]]


def _radices(size: int) -> list[int]:
    found = []
    for radix in (8, 5, 4, 3, 2):
        while size % radix == 0:
            found.append(radix)
            size //= radix
    return found


class Recorder:
    def __init__(self, outputs: OutputPlan, lanes: int) -> None:
        self.channels, self.steps = len(outputs.static), outputs.steps
        self.shapes = Blocks(row_tiles(outputs.shapes))
        self.history_row = history_rows(outputs)
        self.running = vectors(self.channels, RUNNING_FIELDS, lanes)
        self.history = vectors(len(outputs.kept), self.steps, lanes)

    def read(self, count: int) -> tuple[Array, Array]:
        """The first lanes' (field, realization, channel) and (realization, channel, step)."""
        return self.running[..., :count].transpose(1, 2, 0), self.history[..., :count].transpose(2, 0, 1)
