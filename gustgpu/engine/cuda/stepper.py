"""Drives kernels/cuda/response.cu."""

from typing import Any

import numpy as np

from gustgpu.common.arrays import Array, ceil_div, round_up
from gustgpu.engine.batch import Batch, Excursions
from gustgpu.engine.cuda.batches import TiledSimulator, by_realization, steps_a_launch
from gustgpu.engine.cuda.launch import Kernels
from gustgpu.engine.cuda.source import LANES, THREADS, WARP, constant
from gustgpu.engine.cuda.synthesis import WindSynthesis
from gustgpu.engine.packing.records import (
    LAG_FIELDS,
    pack_modal_forces,
    pack_oscillators,
    pack_self_excited,
    pack_strips,
)
from gustgpu.engine.plans import SteppedPlan

_MODE_GROUP = constant("MODE_GROUP")
_STATE = ("modes", "partial", "recent", "rest", "excess", "ran_away")  # the buffers of the struct State


class Stepper(TiledSimulator):
    """kernels/cuda/bridge.h describes each struct and buffer."""

    def __init__(self, kernels: Kernels, device: Any, plan: SteppedPlan) -> None:
        self.plan = plan
        self.bridge = _upload_bridge(kernels, plan)
        self.self_excited = _upload_self_excited(kernels, plan)
        modal = pack_modal_forces(plan.modal_forces)
        self.modal_forces = kernels.upload_struct(
            blocks=modal.blocks,
            state_fields=len(modal.start),
            mode_by_mode=kernels.upload_struct(**vars(modal.mode_by_mode)),
            matrix=plan.modal_forces.matrix.T.astype(np.float32),
        )
        self.wind = WindSynthesis(kernels, plan.wind)
        # The two loads that follow a mode's position and velocity start at zero.
        self.starts = {"modes": np.pad(plan.oscillators.start, ((0, 2), (0, 0))), "modal_state": modal.start}

        strips, _, modes = plan.strips.force_shapes.shape
        unsteady_strips, lags = plan.self_excited.lag_rate.shape
        projections = 12 * round_up(strips, THREADS) + 18 * round_up(unsteady_strips, THREADS)
        flops_a_mode = projections + 2 * len(plan.outputs.static) + 8 * modal.blocks * modes
        self.launch_steps = steps_a_launch(modes * flops_a_mode)

        warps = THREADS // WARP
        buffers = {
            "wind": (plan.wind.steps, plan.wind.series, LANES),
            "modes": (4, modes, LANES),
            "partial": (warps, round_up(modes, _MODE_GROUP), LANES),
            "recent": (constant("STEP_TILE"), 3 * modes, LANES),
            "rest": (3, strips),
            "excess": (strips, LANES),
            "ran_away": (warps, LANES),
            "predicted": (modes, 2, LANES),
            "lag_states": (lags, 3, LAG_FIELDS, unsteady_strips, LANES),
            "modal_state": (*modal.start.shape, LANES),
            "sources": (modal.blocks + 1, modes, LANES),
        }
        super().__init__(kernels, device, plan.outputs, buffers)

    def _draw(self, tiles: list[range], buffers: dict[str, Any]) -> None:
        for number, tile in enumerate(tiles):
            self.wind.draw(tile).by_step(buffers["wind"][number])

    def _simulate(self, tiles: int, buffers: dict[str, Any], wanted: slice) -> Batch:
        for name, start in self.starts.items():
            buffers[name].set(np.ascontiguousarray(np.broadcast_to(start[..., None], buffers[name].shape), np.float32))
        buffers["excess"].fill(0)
        buffers["ran_away"].fill(0)

        steps = self.plan.wind.steps
        wind = {"lead_in": self.plan.lead_in, "steps": steps, "series": self.plan.wind.series}
        for first in range(-1, steps, self.launch_steps):
            self.kernels.launch(
                "respond",
                (tiles,),
                first_step=first,
                end_step=min(first + self.launch_steps, steps),
                wind=wind | {"histories": buffers["wind"]},
                bridge=self.bridge,
                states={name: buffers[name] for name in _STATE},
                self_excited=self.self_excited | {"predicted": buffers["predicted"], "state": buffers["lag_states"]},
                modal_forces=self.modal_forces | {"state": buffers["modal_state"], "sources": buffers["sources"]},
                outputs=self._outputs_in(buffers),
            )
        excursions = Excursions(
            runaway=by_realization(buffers["ran_away"], wanted).max(axis=1),
            excess=by_realization(buffers["excess"], wanted),
        )
        return self._recorded(buffers, wanted, excursions)


def _upload_bridge(kernels: Kernels, plan: SteppedPlan) -> dict[str, Any]:
    records = pack_strips(plan)
    strips, _, modes = records.force_shapes.shape
    return kernels.upload_struct(
        strip_count=strips,
        mode_count=modes,
        groups=ceil_div(modes, _MODE_GROUP),
        inverse_speed_limit=1 / plan.speed_limit,
        strips=records.strips,
        curves=records.curves,
        pool=records.pool,
        oscillators=pack_oscillators(plan.oscillators),
        motion_shapes=records.motion_shapes.T,
        force_shapes=_in_groups(records.force_shapes),
    )


def _upload_self_excited(kernels: Kernels, plan: SteppedPlan) -> dict[str, Any]:
    records = pack_self_excited(plan)
    strips, lags = records.lags.shape
    return kernels.upload_struct(
        count=strips,
        lag_count=lags,
        strips=records.strips,
        lags=records.lags.T,
        shapes=plan.self_excited.shapes.T.astype(np.float32),
        force_shapes=_in_groups(records.force_shapes),
    )


def _in_groups(shapes: Array) -> Array:
    """(strip, direction, mode) as rows of MODE_GROUP modes, padded with zeros."""
    padding = -shapes.shape[2] % _MODE_GROUP
    return np.pad(shapes, ((0, 0), (0, 0), (0, padding))).reshape(-1, _MODE_GROUP)
