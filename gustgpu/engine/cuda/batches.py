"""Sizes a batch from the device's free memory, and halves it on running out."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.engine.batch import Batch, Excursions, join
from gustgpu.engine.cuda.launch import Kernels
from gustgpu.engine.cuda.source import LANES
from gustgpu.engine.cuda.synthesis import tiles_of
from gustgpu.engine.packing.tiles import OutputTiles
from gustgpu.engine.plans import OutputPlan
from gustgpu.engine.statistics import RUNNING, from_running

_MEMORY_SHARE = 0.85
_LAUNCH_SECONDS = 0.1  # far below a display's watchdog
_SLOW_MULTIPROCESSOR = 2e10  # flops a second
_SLOW_STEP = 2e-5  # seconds of latency


class TiledSimulator(ABC):
    """A block of threads simulates one tile of realizations. Every buffer has the tile as its first axis."""

    def __init__(self, kernels: Kernels, device: Any, outputs: OutputPlan, buffers: dict[str, tuple[int, ...]]) -> None:
        """`buffers` are the shapes of one tile's, in floats."""
        self.kernels = kernels
        self.device = device
        self.outputs = outputs
        channels = len(outputs.static)
        kept = len(outputs.kept)
        tiles = OutputTiles(outputs)
        self.row = tiles.row
        self._outputs = kernels.upload_struct(
            channels=channels,
            kept=kept,
            steps=outputs.steps,
            interpolates_crests=int(outputs.interpolates_crests),
            shapes=kernels.upload_struct(**vars(tiles.shapes)),
            history_row=tiles.history_row,
        )
        self.shapes = buffers | {"running": (channels, len(RUNNING), LANES), "history": (kept, outputs.steps, LANES)}
        self.buffers: dict[str, Any] = {}
        kernels.cupy.get_default_memory_pool().free_all_blocks()
        fitting = _MEMORY_SHARE * device.mem_info[0] / (4 * sum(map(math.prod, self.shapes.values())))
        # The kernels' registers allow one block on a multiprocessor, so more tiles would only wait.
        self.tiles = int(np.clip(fitting, 1, device.attributes["MultiProcessorCount"]))

    @property
    def realizations_at_once(self) -> int:
        return self.tiles * LANES

    def run(self, realizations: range, series: Array | None = None) -> Batch:
        tiles = list(tiles_of(realizations))
        batches = []
        with self.device:
            while tiles:
                count = self._reserve(min(len(tiles), self.tiles))
                buffers = {name: buffer[:count] for name, buffer in self.buffers.items()}
                start = tiles[0].start % LANES
                if series is None:
                    self._draw(tiles[:count], buffers)
                else:
                    done = tiles[0].start - realizations.start
                    _upload_series(series[done:], start, buffers["wind"])
                wanted = slice(start, start + sum(map(len, tiles[:count])))
                batches.append(self._simulate(count, buffers, wanted))
                tiles = tiles[count:]
        return join(batches)

    @abstractmethod
    def _draw(self, tiles: list[range], buffers: dict[str, Any]) -> None: ...

    @abstractmethod
    def _simulate(self, tiles: int, buffers: dict[str, Any], wanted: slice) -> Batch: ...

    def _outputs_in(self, buffers: dict[str, Any]) -> dict[str, Any]:
        """The kernels' struct Outputs."""
        return self._outputs | {"running": buffers["running"], "history": buffers["history"]}

    def _recorded(self, buffers: dict[str, Any], wanted: slice, excursions: Excursions | None = None) -> Batch:
        running = by_realization(buffers["running"], wanted)
        history = by_realization(buffers["history"], wanted)
        return from_running(self.outputs, running[:, self.row].transpose(2, 0, 1), history, excursions)

    def _reserve(self, count: int) -> int:
        cupy = self.kernels.cupy
        while not self.buffers or len(self.buffers["running"]) < count:
            self.buffers = {}
            cupy.get_default_memory_pool().free_all_blocks()
            try:
                self.buffers = {name: cupy.empty((count, *shape), np.float32) for name, shape in self.shapes.items()}
            except MemoryError:
                if count == 1:
                    raise
                self.tiles = count = count // 2
        return count


def _upload_series(series: Array, first_lane: int, wind: Any) -> None:
    padded = np.zeros((len(wind) * LANES, *series.shape[1:]), np.float32)
    padded[first_lane : first_lane + len(series)] = series[: len(padded) - first_lane]
    wind.set(np.ascontiguousarray(padded.reshape(len(wind), LANES, *series.shape[1:]).transpose(0, 3, 2, 1)))


def steps_a_launch(flops_a_step: float) -> int:
    return max(1, int(_LAUNCH_SECONDS / (LANES * flops_a_step / _SLOW_MULTIPROCESSOR + _SLOW_STEP)))


def by_realization(buffer: Any, wanted: slice) -> Array:
    """(tile, ..., lane) on the device as (realization, ...) on the host."""
    host = np.moveaxis(buffer.get(), -1, 1)
    return host.reshape(len(host) * LANES, *host.shape[2:])[wanted]
