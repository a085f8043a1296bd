"""Sizes a batch from the device's free memory, and halves it on running out."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.common.machine import allowed_memory
from gustgpu.engine.batch import Batch, Excursions, join
from gustgpu.engine.cuda.card import is_out_of_memory
from gustgpu.engine.cuda.launch import Kernels
from gustgpu.engine.cuda.source import LANES
from gustgpu.engine.cuda.synthesis import tiles_of
from gustgpu.engine.packing.tiles import OutputTiles
from gustgpu.engine.plans import OutputPlan
from gustgpu.engine.statistics import RUNNING, from_running

_MEMORY_SHARE = 0.85
_HOST_SHARE = 0.08  # for one batch's results, of which a few copies and a few batches are under way at once
_LAUNCH_SECONDS = 0.1  # far below a display's watchdog
_SLOW_MULTIPROCESSOR = 2e10  # flops a second
_SLOW_STEP = 2e-5  # seconds of latency


@dataclass(frozen=True)
class Buffer:
    """What one tile of realizations needs of an array."""

    shape: tuple[int, ...]
    dtype: type = np.float32

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


class TiledSimulator(ABC):
    """A block of threads simulates one tile of realizations. Every buffer has the tile as its first axis."""

    launch_steps: int
    shape_error = 0.0

    def __init__(self, kernels: Kernels, outputs: OutputPlan, needs: dict[str, Buffer]) -> None:
        self.kernels = kernels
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
        results = {"running": Buffer((channels, len(RUNNING), LANES)), "history": Buffer((kept, outputs.steps, LANES))}
        self.needs = needs | results
        self.buffers: dict[str, Any] = {}
        on_card = _MEMORY_SHARE * kernels.card.free_bytes() / sum(buffer.nbytes for buffer in self.needs.values())
        on_host = _HOST_SHARE * allowed_memory() / sum(buffer.nbytes for buffer in results.values())
        # The kernels' registers allow one block on a multiprocessor, so more tiles would only wait.
        self.tiles = int(np.clip(min(on_card, on_host), 1, kernels.card.multiprocessors))

    @property
    def realizations_at_once(self) -> int:
        return self.tiles * LANES

    def run(self, realizations: range, series: Array | None = None) -> Batch:
        tiles = list(tiles_of(realizations))
        batches = []
        while tiles:
            count = self._reserve(min(len(tiles), self.tiles))
            buffers = {name: buffer[:count] for name, buffer in self.buffers.items()}
            if series is None:
                self._draw(tiles[:count], buffers)
            else:
                for number, tile in enumerate(tiles[:count]):
                    rows = slice(tile.start - realizations.start, tile.stop - realizations.start)
                    _upload_series(series[rows], tile.start % LANES, buffers["wind"][number])
            start = tiles[0].start % LANES
            wanted = slice(start, start + sum(map(len, tiles[:count])))
            batches.append(self._simulate(count, buffers, wanted))
            tiles = tiles[count:]
        return replace(join(batches), shape_error=self.shape_error)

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
            try:
                self.buffers = {name: cupy.empty((count, *one.shape), one.dtype) for name, one in self.needs.items()}
            except (MemoryError, RuntimeError) as error:
                if count == 1 or not is_out_of_memory(error):
                    raise
                self.tiles = count = count // 2
        return count


def _upload_series(series: Array, first_lane: int, wind: Any) -> None:
    """From (realization, series, step) to one tile's (step, series, lane)."""
    padded = np.zeros(wind.shape, wind.dtype)
    padded[..., first_lane : first_lane + len(series)] = series.T
    wind.set(padded)


def steps_a_launch(flops_a_step: float) -> int:
    return max(1, int(_LAUNCH_SECONDS / (LANES * flops_a_step / _SLOW_MULTIPROCESSOR + _SLOW_STEP)))


def by_realization(buffer: Any, wanted: slice) -> Array:
    """(tile, ..., lane) on the device as (realization, ...) on the host."""
    host = np.moveaxis(buffer.get(), -1, 1)
    return host.reshape(len(host) * LANES, *host.shape[2:])[wanted]
