"""The backend of one GPU."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Self

import numpy as np

from gustgpu.engine.batch import Batch
from gustgpu.engine.cuda.batches import TiledSimulator
from gustgpu.engine.cuda.card import Card, is_out_of_memory
from gustgpu.engine.cuda.launch import Kernels
from gustgpu.engine.cuda.linear import Linear
from gustgpu.engine.cuda.source import LANES, kernel_source
from gustgpu.engine.cuda.stepper import Stepper
from gustgpu.engine.cuda.synthesis import WindSynthesis, tiles_of
from gustgpu.engine.plans import LinearPlan, Plan, SteppedPlan, WindPlan
from gustgpu.engine.trial import TRIAL_REALIZATIONS, accepted_error, deserves_trial, trial_plan
from gustgpu.errors import RunError

_FIRST_WITH_TENSOR_KERNELS = 80


class TensorCores(Enum):
    """When a stepped plan runs on them, with its shapes and its wind in float16."""

    NEVER = auto()
    AFTER_TRIAL = auto()
    ALWAYS = auto()  # for tests of the kernels themselves


@dataclass(kw_only=True)
class CudaBackend:
    kernels: Kernels
    tensor_cores: TensorCores
    detail: str
    devices: int = 1
    warnings: tuple[str, ...] = ()
    most_steps_a_launch: int | None = None
    name: str = "cuda"
    realizations_at_once: int = LANES

    @classmethod
    def on(cls, card: Card, source: str | None = None) -> Self:
        with card.current():
            kernels = Kernels(card, source or kernel_source())
        tensor_cores = TensorCores.AFTER_TRIAL if card.capability >= _FIRST_WITH_TENSOR_KERNELS else TensorCores.NEVER
        return cls(kernels=kernels, tensor_cores=tensor_cores, detail=card.name)

    def sampler(self, plan: WindPlan) -> "_Sampler":
        return _Sampler(self, plan)

    def simulator(self, plan: Plan) -> "_Simulator":
        return _Simulator(self, lambda: self._build(plan))

    def zeros(self, shape: tuple[int, ...]) -> Any:
        """The caller's own array, from the caller's pool and on the caller's stream, for a sampler to fill."""
        with self.kernels.card.current():
            return self.kernels.cupy.zeros(shape, np.float32)

    @contextmanager
    def in_use(self, stream: Any = None) -> Iterator[None]:
        """CUDA's current device and stream belong to a thread, and Dask has many.

        Arrays come straight from the driver. A pool would keep the card after a run, and could carve a small array
        from a large block, which then could not be freed.
        """
        cuda = self.kernels.cupy.cuda
        try:
            with self.kernels.card.current(), cuda.using_allocator(None), stream or nullcontext():
                yield
        except (MemoryError, RuntimeError) as error:
            if not is_out_of_memory(error):
                raise
            raise RunError(
                f"{self.detail} has too little free memory for {LANES} realizations of this case. Close what else uses "
                "it, raise dt, shorten duration, or use --backend cpu."
            ) from error

    def _build(self, plan: Plan) -> TiledSimulator:
        simulator: TiledSimulator
        if isinstance(plan, LinearPlan):
            simulator = Linear(self.kernels, plan)
        else:
            wind = WindSynthesis(self.kernels, plan.wind)
            error = None
            if self.tensor_cores is TensorCores.AFTER_TRIAL and deserves_trial(plan):
                error = self._try_rounding(plan, wind)
            rounds = error is not None or self.tensor_cores is TensorCores.ALWAYS
            simulator = Stepper(self.kernels, plan, wind, on_tensor_cores=rounds)
            simulator.shape_error = error or 0.0
        simulator.launch_steps = min(simulator.launch_steps, self.most_steps_a_launch or simulator.launch_steps)
        return simulator

    def _try_rounding(self, plan: SteppedPlan, wind: WindSynthesis) -> float | None:
        trial = trial_plan(plan)
        exact = Stepper(self.kernels, trial, wind, on_tensor_cores=False).run(TRIAL_REALIZATIONS)
        quick = Stepper(self.kernels, trial, wind, on_tensor_cores=True).run(TRIAL_REALIZATIONS)
        return accepted_error(plan, exact=exact, quick=quick)


class _OnCard:
    """Holds arrays. Any thread may drop it, and freeing them there must not open another GPU."""

    def __init__(self, backend: CudaBackend) -> None:
        self.backend = backend

    def __del__(self) -> None:
        with suppress(Exception), self.backend.kernels.card.current():
            vars(self).clear()


class _Sampler(_OnCard):
    """Works on the caller's stream."""

    def __init__(self, backend: CudaBackend, plan: WindPlan) -> None:
        super().__init__(backend)
        self.staging: Any = None
        with backend.in_use():
            self.synthesis = WindSynthesis(backend.kernels, plan)
            self.last_use = backend.kernels.stream().record()

    def fill(self, first: int, out: Any) -> None:
        on_host = isinstance(out, np.ndarray)
        with self.backend.in_use():
            stream = self.backend.kernels.stream()
            stream.wait_event(self.last_use)  # which may have been on another stream
            if on_host and self.staging is None:
                self.staging = self.backend.kernels.cupy.empty((LANES, *out.shape[1:]), np.float32)
            for tile in tiles_of(range(first, first + len(out))):
                part = out[tile.start - first : tile.stop - first]
                fields = self.staging[: len(tile)] if on_host else part
                self.synthesis.draw(tile).by_realization(tile.start % LANES, fields)
                if on_host:
                    fields.get(out=part)
            stream.record(self.last_use)


class _Simulator(_OnCard):
    """Works on a stream of its own, so that several can share the card. Its results are on the host."""

    def __init__(self, backend: CudaBackend, build: Callable[[], TiledSimulator]) -> None:
        super().__init__(backend)
        with backend.in_use():
            self.stream = backend.kernels.cupy.cuda.Stream(non_blocking=True)
        with backend.in_use(self.stream):
            self.simulator = build()

    @property
    def realizations_at_once(self) -> int:
        return self.simulator.realizations_at_once

    def run(self, realizations: range, series: Any = None) -> Batch:
        with self.backend.in_use(self.stream):
            return self.simulator.run(realizations, series)
