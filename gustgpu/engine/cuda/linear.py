"""Drives kernels/cuda/linear.cu."""

from typing import Any

from gustgpu.common.arrays import ceil_div
from gustgpu.engine.cuda.batches import TiledSimulator, steps_a_launch
from gustgpu.engine.cuda.launch import Kernels
from gustgpu.engine.cuda.source import LANES, constant
from gustgpu.engine.cuda.synthesis import Transform
from gustgpu.engine.plans import LinearPlan
from gustgpu.engine.statistics import Batch


class Linear(TiledSimulator):
    def __init__(self, kernels: Kernels, device: Any, plan: LinearPlan) -> None:
        self.series, self.fft = plan.series, Transform(kernels, plan.series, plan.period, plan.outputs.steps)
        self.grid = (ceil_div(self.fft.bins, constant("WIND_BINS")), ceil_div(plan.series, constant("LINEAR_WINDOW")))
        tables = ("stream", "order", "tile_start", "cell", "factor", "scale")
        sizes = {"modes": plan.modes, "series": plan.series, "bins": self.fft.bins, "table_bins": plan.table_bins}
        self.synthesis = {name: kernels.upload(getattr(plan, name)) for name in tables} | sizes
        self.launch_steps = steps_a_launch(2 * plan.outputs.shapes.size)
        super().__init__(kernels, device, plan.outputs, {"histories": (plan.outputs.steps, plan.series, LANES)})

    def _draw(self, tiles: list[range], buffers: dict[str, Any]) -> None:
        for number, tile in enumerate(tiles):
            first = tile.start - tile.start % LANES
            self.kernels.launch("linear_spectra", self.grid, first=first, spectra=self.fft.spectra, **self.synthesis)
            self.fft.by_step(buffers["histories"][number])

    def _simulate(self, tiles: int, buffers: dict[str, Any], wanted: slice) -> Batch:
        for first in range(0, self.outputs.steps, self.launch_steps):
            span = {"first_step": first, "end_step": min(first + self.launch_steps, self.outputs.steps)}
            self.kernels.launch("record_series", (tiles,), series=self.series, **span, **self.arguments, **buffers)
        return self._recorded(buffers, wanted)
