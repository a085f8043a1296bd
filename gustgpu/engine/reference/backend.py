"""The numpy backend."""

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.engine.batch import Batch, join
from gustgpu.engine.interface import split
from gustgpu.engine.plans import LinearPlan, Plan, SteppedPlan, WindPlan
from gustgpu.engine.reference.response import respond
from gustgpu.engine.reference.synthesis import synthesise_linear, synthesise_wind
from gustgpu.engine.statistics import from_histories

_BATCH_BYTES = 600e6


class _Sampler:
    def __init__(self, plan: WindPlan) -> None:
        self.plan = plan

    def fill(self, first: int, out: Array) -> None:
        for realization, field in enumerate(out, first):
            field[:] = synthesise_wind(self.plan, realization)


class _Simulator:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        wind = 0 if isinstance(plan, LinearPlan) else plan.wind.series * plan.wind.steps
        each = 8 * (wind + 3 * len(plan.outputs.static) * plan.outputs.steps)
        self.realizations_at_once = int(np.clip(_BATCH_BYTES // each, 1, 64))

    def run(self, realizations: range, series: Array | None = None) -> Batch:
        with np.errstate(all="ignore"):  # a realization may blow up
            if series is not None and isinstance(self.plan, SteppedPlan):
                return respond(self.plan, series.transpose(2, 0, 1))
            return join([self._run(part) for part in split(realizations, self.realizations_at_once)])

    def _run(self, realizations: range) -> Batch:
        if isinstance(self.plan, LinearPlan):
            series = np.array([synthesise_linear(self.plan, realization) for realization in realizations])
            return from_histories(self.plan.outputs, self.plan.outputs.shapes @ series)
        wind = np.empty((self.plan.wind.steps, len(realizations), self.plan.wind.series))
        for number, realization in enumerate(realizations):
            wind[:, number] = synthesise_wind(self.plan.wind, realization).T
        return respond(self.plan, wind)


class NumpyBackend:
    name = "numpy"
    detail = "float64, the slow path"
    realizations_at_once = 1
    devices = 0
    warnings: tuple[str, ...] = ()
    sampler = _Sampler
    simulator = _Simulator
