"""Drives kernels/cuda/response.cu."""

from typing import Any

import numpy as np

from gustgpu.common.arrays import Array, round_up
from gustgpu.engine.cuda.batches import TiledSimulator, by_realization, steps_a_launch
from gustgpu.engine.cuda.launch import Kernels
from gustgpu.engine.cuda.source import LANES, THREADS, WARP, constant
from gustgpu.engine.cuda.synthesis import WindSynthesis
from gustgpu.engine.packing.records import LAG_FIELDS, pack, pack_self_excited
from gustgpu.engine.plans import SteppedPlan
from gustgpu.engine.statistics import Batch


class Stepper(TiledSimulator):
    def __init__(self, kernels: Kernels, device: Any, plan: SteppedPlan) -> None:
        strips, _, modes = plan.strips.force_shapes.shape
        records = pack(plan)
        self_excited = pack_self_excited(plan)
        own_strips, own_lags = self_excited.lags.shape
        memory = plan.memory
        blocks = memory.matrix.shape[1] // modes
        warps = THREADS // WARP
        tables = {
            name: getattr(records, name)
            for name in ("strips", "curves", "pool", "oscillators", "rates", "gauges", "gauge_weights", "memory_start")
        }
        tables |= {
            "coupling": memory.matrix.T.astype(np.float32),
            "motion_shapes": records.motion_shapes.T,
            "force_shapes": _in_groups(records.force_shapes),
            "own_strips": self_excited.strips,
            "own_lags": self_excited.lags.T,
            "own_shapes": plan.self_excited.shapes.T.astype(np.float32),
            "own_force_shapes": _in_groups(self_excited.force_shapes),
        }
        self.starts = {"modes": np.pad(plan.start, ((0, 2), (0, 0))), "memory": memory.start}
        self.bridge = {name: kernels.upload(table) for name, table in tables.items()} | {
            "strip_count": strips,
            "mode_count": modes,
            "own_count": own_strips,
            "own_lag_count": own_lags,
            "lag_count": len(memory.rates),
            "segment": memory.segment,
            "blocks": blocks,
            "memory_fields": len(memory.start),
            "gauge_count": len(memory.gauges),
            "lead_in": plan.lead_in,
            "series": plan.wind.series,
            "inverse_speed_limit": 1 / plan.speed_limit,
        }
        self.wind, self.steps = WindSynthesis(kernels, plan.wind), plan.wind.steps
        projections = 12 * round_up(strips, THREADS) + 18 * round_up(own_strips, THREADS)
        self.launch_steps = steps_a_launch(modes * (projections + 2 * len(plan.outputs.static) + 8 * blocks * modes))
        buffers = {
            "wind": (self.steps, plan.wind.series, LANES),
            "modes": (4, modes, LANES),
            "memory": (*memory.start.shape, LANES),
            "sources": (blocks + 1, modes, LANES),
            "predicted": (modes, 2, LANES),
            "lag_states": (own_lags, 3, LAG_FIELDS, own_strips, LANES),
            "partial": (warps, round_up(modes, constant("MODE_GROUP")), LANES),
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


def _in_groups(shapes: Array) -> Array:
    """(strip, direction, mode) as rows of MODE_GROUP modes, padded with zeros."""
    group = constant("MODE_GROUP")
    padding = -shapes.shape[2] % group
    return np.pad(shapes, ((0, 0), (0, 0), (0, padding))).reshape(-1, group)
