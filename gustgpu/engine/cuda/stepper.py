"""Drives kernels/cuda/response.cu."""

from typing import Any

import numpy as np

from gustgpu.arrays import round_up
from gustgpu.engine.cuda.batches import TiledSimulator, by_realization, steps_a_launch
from gustgpu.engine.cuda.launch import Kernels
from gustgpu.engine.cuda.source import LANES, THREADS, WARP, constant
from gustgpu.engine.cuda.synthesis import WindSynthesis
from gustgpu.engine.plans import SteppedPlan
from gustgpu.engine.records import pack
from gustgpu.engine.statistics import Batch


class Stepper(TiledSimulator):
    def __init__(self, kernels: Kernels, device: Any, plan: SteppedPlan) -> None:
        strips, _, modes = plan.shapes.shape
        records, group, warps = pack(plan), constant("MODE_GROUP"), THREADS // WARP
        padded = round_up(modes, group)
        force_shapes = np.pad(records.force_shapes, ((0, 0), (0, 0), (0, padded - modes)))
        tables = {
            name: getattr(records, name)
            for name in ("strips", "curves", "pool", "oscillators", "lags", "gauges", "memory_start")
        }
        memory, blocks = plan.memory, plan.memory.matrix.shape[1] // modes
        tables["coupling"] = memory.matrix.T.astype(np.float32)
        self.starts = {"modes": np.pad(plan.start, ((0, 2), (0, 0))), "memory": memory.start}
        tables |= {"motion_shapes": records.motion_shapes.T, "force_shapes": force_shapes.reshape(-1, group)}
        self.bridge = {name: kernels.upload(table) for name, table in tables.items()} | {
            "strip_count": strips,
            "mode_count": modes,
            "lag_count": len(memory.lags),
            "segment": memory.segment,
            "blocks": blocks,
            "memory_fields": len(memory.start),
            "gauge_count": len(memory.gauges),
            "lead_in": plan.lead_in,
            "series": plan.wind.series,
            "inverse_speed_limit": 1 / plan.speed_limit,
        }
        self.wind, self.steps = WindSynthesis(kernels, plan.wind), plan.wind.steps
        self.launch_steps = steps_a_launch(
            modes * (12 * round_up(strips, THREADS) + 2 * len(plan.outputs.static) + 8 * blocks * modes)
        )
        buffers = {
            "wind": (self.steps, plan.wind.series, LANES),
            "modes": (4, modes, LANES),
            "memory": (*memory.start.shape, LANES),
            "sources": (blocks + 1, modes, LANES),
            "partial": (warps, padded, LANES),
            "recent": (constant("STEP_TILE"), 3 * modes, LANES),
            "rest": (3, strips),
            "excess": (strips, LANES),
            "ran_away": (warps, LANES),
        }
        super().__init__(kernels, device, plan.outputs, buffers)

    def _draw(self, tiles: list[range], buffers: dict[str, Any]) -> None:
        for number, tile in enumerate(tiles):
            self.wind.draw(tile).by_step(buffers["wind"][number])

    def _simulate(self, tiles: int, buffers: dict[str, Any], wanted: slice) -> Batch:
        for name, start in self.starts.items():
            buffers[name].set(np.ascontiguousarray(np.broadcast_to(start[..., None], buffers[name].shape), np.float32))
        for name in ("excess", "ran_away"):
            buffers[name].fill(0)
        for first in range(-1, self.steps, self.launch_steps):
            span = {"first_step": first, "end_step": min(first + self.launch_steps, self.steps)}
            self.kernels.launch("respond", (tiles,), **span, **self.bridge, **self.arguments, **buffers)
        ran_away, excess = (by_realization(buffers[name], wanted) for name in ("ran_away", "excess"))
        return self._recorded(buffers, wanted, (ran_away.max(axis=1), excess))
