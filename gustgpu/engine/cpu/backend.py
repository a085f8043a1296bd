"""Drives the loops of kernels/cpu."""

import importlib
import os
from dataclasses import replace
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.engine.cpu.buffers import STEP_TILE, Recorder, Transform, noise_buffer
from gustgpu.engine.cpu.mirrors import StripTiles
from gustgpu.engine.cpu.self_excited import SelfExcitedTiles
from gustgpu.engine.interface import Unavailable, split
from gustgpu.engine.packing.allocation import vectors
from gustgpu.engine.packing.records import pack, pack_self_excited
from gustgpu.engine.packing.tiles import Blocks, row_tiles
from gustgpu.engine.plans import LinearPlan, Plan, SteppedPlan, WindPlan
from gustgpu.engine.statistics import Batch, from_running, join
from gustgpu.errors import InputError, listing


def instruction_sets() -> dict[str, Any]:
    """The loops that this processor can run, widest first."""
    try:
        return importlib.import_module("gustgpu.engine.cpu._native").instruction_sets()
    except ImportError as error:
        raise Unavailable(f"its extension was not built ({error}). Install GCC or Clang, then gustgpu again") from None


class _Wind:
    def __init__(self, loops: Any, plan: WindPlan) -> None:
        self.loops, self.plan = loops, plan
        self.noise = noise_buffer(len(plan.components) * plan.points, loops.lanes)
        self.fft = Transform(plan.period, plan.series, loops.lanes)

    def fill(self, first: int, out: Array) -> None:
        for start in range(0, len(out), self.loops.lanes):
            self.loops.synthesise_wind(self, self.fft, first + start)
            part = out[start : start + self.loops.lanes]
            if self.fft.is_native:
                self.loops.transform_out(self.fft, part)
            else:
                self.fft.by_scipy(part)


class _Stepper:
    def __init__(self, loops: Any, plan: SteppedPlan) -> None:
        self.loops, self.realizations_at_once, self.outputs = loops, loops.lanes, plan.outputs
        self.wind, self.recorder = _Wind(loops, plan.wind), Recorder(plan.outputs, loops.lanes)
        records = pack(plan)
        tiles = StripTiles(records.motion_shapes, records.force_shapes)
        self.shapes, self.folded, self.slot = tiles.shapes, tiles.folded, tiles.slot
        self.plan = replace(records, strips=records.strips[tiles.strip])
        self.self_excited = SelfExcitedTiles(pack_self_excited(plan), loops.lanes)
        strips, modes = len(tiles.strip), len(records.oscillators)
        self.work = vectors((7 + 3 * STEP_TILE) * modes + strips, loops.lanes)
        self.start, self.coupling = plan.start, Blocks(row_tiles(plan.memory.matrix))
        self.memory, self.sources = (
            vectors(*plan.memory.start.shape, loops.lanes),
            vectors(plan.memory.matrix.shape[1], loops.lanes),
        )
        self.excess, self.runaway = vectors(strips, loops.lanes), vectors(loops.lanes)

    def run(self, realizations: range, series: Array | None = None) -> Batch:
        parts = split(range(len(realizations)), self.realizations_at_once)
        return join(
            [
                self._run(realizations[p.start : p.stop], None if series is None else series[p.start : p.stop])
                for p in parts
            ]
        )

    def _run(self, realizations: range, series: Array | None) -> Batch:
        self.work[:] = self.excess[:] = self.runaway[:] = 0
        self.work[: 2 * self.start.size].reshape(-1, 4, self.realizations_at_once)[:, :2] = self.start.T[..., None]
        self.memory[:] = self.plan.memory_start[..., None]
        fft, count = self.wind.fft, len(realizations)
        if series is None:
            self.loops.synthesise_wind(self.wind, fft, realizations.start)
            self.loops.transform(fft, self.wind.plan.steps)
        else:
            fft.rows[:, : series.shape[2], :count] = series.transpose(1, 2, 0)
        self.loops.respond(self, fft, self.recorder)
        running, history = self.recorder.read(count)
        return from_running(self.outputs, running, history, (self.runaway[:count], self.excess[self.slot].T[:count]))


class _Linear:
    def __init__(self, loops: Any, plan: LinearPlan) -> None:
        self.loops, self.realizations_at_once, self.plan = loops, loops.lanes, plan
        self.fft, self.recorder = Transform(plan.period, plan.series, loops.lanes), Recorder(plan.outputs, loops.lanes)
        self.noise = noise_buffer(plan.modes, loops.lanes)
        self.recent = vectors(STEP_TILE, plan.series, loops.lanes)

    def run(self, realizations: range, series: None = None) -> Batch:
        parts = []
        for part in split(realizations, self.realizations_at_once):
            self.loops.synthesise_linear(self, self.fft, part.start)
            self.loops.transform(self.fft, self.plan.outputs.steps)
            self.loops.record_series(self, self.fft, self.recorder)
            parts.append([values.copy() for values in self.recorder.read(len(part))])
        running, history = zip(*parts, strict=True)
        return from_running(self.plan.outputs, np.concatenate(running, axis=1), np.concatenate(history))


class CpuBackend:
    name, devices = "cpu", 0

    def __init__(self, instruction_set: str | None = None) -> None:
        found = instruction_sets()
        chosen = instruction_set or os.environ.get("GUSTGPU_ISA") or next(iter(found))
        if chosen not in found:
            raise InputError(f"GUSTGPU_ISA: this processor has no '{chosen}'. Use one of: {listing(found)}.")
        self.loops = found[chosen]
        self.realizations_at_once: int = self.loops.lanes
        self.detail = f"{chosen}, {self.realizations_at_once} lanes"

    def sampler(self, plan: WindPlan) -> _Wind:
        return _Wind(self.loops, plan)

    def simulator(self, plan: Plan) -> _Stepper | _Linear:
        return _Linear(self.loops, plan) if isinstance(plan, LinearPlan) else _Stepper(self.loops, plan)
