"""Counts what one realization of `strait` costs on sm_80, from the kernels' machine code. It needs no GPU.

    python scripts/gpu_counts.py [--json] [--plain] [--record]

It runs in a clone with the extra `test`, and takes about a minute. docs/cuda.md explains each count.
"""

import argparse
import json
import re
import sys
import warnings
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import gustgpu
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.common.arrays import Array
from gustgpu.common.blas import reproducibly
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.cuda.compilation import compile_for
from gustgpu.engine.cuda.estimate import COUNTS_FILE
from gustgpu.engine.cuda.source import LANES, constant
from gustgpu.engine.cuda.stepper import Stepper
from gustgpu.engine.cuda.synthesis import WindSynthesis
from gustgpu.engine.kernel_source import read_source
from gustgpu.engine.planning.scenario import plan_stepped
from gustgpu.engine.plans import SteppedPlan
from scripts.benchmarks.sass.block import SECTOR_BYTES, Block, GlobalMemory, Issued
from scripts.benchmarks.sass.listing import read_listing
from scripts.benchmarks.sass.timing import Multiprocessor
from tests.emulation.gpus import emulate, untested_backend
from tests.emulation.machine import Gpu

_ARCHITECTURE = "80"
_COUNTED_STEPS = 16  # in the window, where the statistics are kept too
_LAUNCHES = 12  # of so many steps, of which the last is counted: by then the bridge is moving
_WIND_SAMPLES = 9  # groups of bins. The work changes smoothly with the logarithm of the frequency.
_MOST_DIFFERENCE = 1e-4  # between the results of the SASS and of the PTX


class Tracer:
    """Runs blocks of the SASS on a copy of the emulated GPU's memory, just before a launch."""

    def __init__(self, machine: Any) -> None:
        self.machine = machine
        self.memory = GlobalMemory({})

    def trace(
        self, kernel: str, grid: tuple[int, int], parameters: bytes, blocks: list[int]
    ) -> list[list[list[Issued]]]:
        listing = read_listing(compile_for(_ARCHITECTURE).cubin, kernel)
        self.memory = GlobalMemory({address: one.bytes for address, one in self.machine.allocations.items()})
        return [Block(listing, self.memory, parameters=parameters, grid=grid, number=number).run() for number in blocks]

    def require_same(self, array: Any, part: Any = ...) -> None:
        """Counts mean nothing unless the run that they come from gave the right numbers."""
        words, _ = self.memory.words_around(array.data.ptr)
        from_sass: Array = words.view(np.float32).reshape(array.shape)[part]
        from_ptx: Array = array.get()[part]
        if not np.abs(from_sass - from_ptx).max() <= _MOST_DIFFERENCE * np.abs(from_ptx).max():
            raise SystemExit("The SASS and the PTX gave different results. Check sass/arithmetic.py.")


def count_wind(tracer: Tracer, wind: WindSynthesis) -> dict[str, float]:
    blocks_a_group = LANES // constant("WIND_LANES")
    groups = wind.grid[0] // blocks_a_group
    sampled = np.unique(np.geomspace(1, groups - 1, _WIND_SAMPLES).round().astype(int)) - 1
    traces = []

    def intercept(kernel: str, grid: tuple[int, int], parameters: bytes) -> tuple[int, int]:
        traces.extend(tracer.trace(kernel, grid, parameters, blocks=list(blocks_a_group * sampled)))
        return 1, 1

    def total(values: list[int]) -> float:
        each = np.exp(np.interp(np.log(np.arange(groups) + 1), np.log(sampled + 1), np.log(values)))
        return float(each.sum() / constant("WIND_LANES"))

    tracer.machine.intercept = intercept
    wind.draw(range(LANES))
    tracer.require_same(wind.fft.spectra, np.s_[:, : constant("WIND_LANES"), : constant("WIND_BINS")])
    return {
        "wind_instructions": total([sum(map(len, trace)) for trace in traces]),
        "wind_cycles": total([Multiprocessor(trace).cycles for trace in traces]),
    }


def count_step(tracer: Tracer, stepper: Stepper, series: Array) -> dict[str, Any]:
    trace = []

    def intercept(kernel: str, grid: tuple[int, int], parameters: bytes) -> tuple[int, int]:
        if tracer.machine.log.count(kernel) == _LAUNCHES:
            trace.extend(tracer.trace(kernel, grid, parameters, blocks=[0])[0])
        return grid

    tracer.machine.intercept = intercept
    stepper.launch_steps = _COUNTED_STEPS
    stepper.run(range(LANES), series)
    tracer.require_same(stepper.buffers["modes"])
    wind = stepper.buffers["wind"]
    model = Multiprocessor(trace, range(wind.data.ptr // SECTOR_BYTES, (wind.data.ptr + wind.nbytes) // SECTOR_BYTES))
    share = 1 / (_COUNTED_STEPS * LANES)
    phases = Counter(_phase(issued.instruction.calls[1:2]) for warp in trace for issued in warp)
    return {
        "step_instructions": share * phases.total(),
        "step_l2_bytes": share * model.l2_bytes,
        "step_cycles": share * model.cycles,
        "step_instructions_by_phase": {name: round(share * count) for name, count in phases.most_common()},
    }


@cache
def _phase(call: tuple[tuple[str, int], ...]) -> str:
    """The function that a line of the time loop calls."""
    text = "".join(read_source(file).splitlines()[line - 1] for file, line in call)
    called = re.search(r"\b(?!least|of_tile)([a-z]\w+)(<\w+>)?\(", text)
    return called[1] if called else "other"


def _start_of(plan: SteppedPlan) -> SteppedPlan:
    steps = _LAUNCHES * _COUNTED_STEPS - 1  # the first launch also finds the forces at rest
    return replace(plan, wind=replace(plan.wind, steps=steps), lead_in=steps - 2 * _COUNTED_STEPS)


def count(*, on_tensor_cores: bool = True) -> dict[str, Any]:
    case = gustgpu.load_case("strait")
    with reproducibly():
        plan = plan_stepped(AeroelasticModel(case, case.scenarios[0]), case.channels, kept=[])
    series = np.empty((LANES, plan.wind.series, plan.wind.steps), np.float32)
    choose_backend("cpu").backend.sampler(plan.wind).fill(0, series)

    with pytest.MonkeyPatch.context() as patches:
        tracer = Tracer(emulate(patches, [Gpu(memory=4e9)]))
        backend = untested_backend()
        with backend.in_use():
            wind = WindSynthesis(backend.kernels, plan.wind)
            needs = Stepper(backend.kernels, plan, wind, on_tensor_cores=on_tensor_cores).needs
            start = _start_of(plan)
            stepper = Stepper(backend.kernels, start, wind, on_tensor_cores=on_tensor_cores)
            counts = count_wind(tracer, wind) | count_step(tracer, stepper, series[..., : start.wind.steps])
    counts["device_bytes"] = sum(buffer.nbytes for buffer in needs.values()) / LANES
    return {key: round(value) if isinstance(value, float) else value for key, value in sorted(counts.items())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--plain", action="store_true", help="count the kernels that do without tensor cores")
    parser.add_argument("--record", action="store_true", help="keep the counts for `gustgpu doctor --benchmark`")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gustgpu.GustWarning)
    counts = count(on_tensor_cores=not arguments.plain)
    if arguments.record:
        recorded = json.loads(COUNTS_FILE.read_text("utf-8"))
        recorded["plain" if arguments.plain else "tensor_cores"] = counts
        COUNTS_FILE.write_text(json.dumps(recorded, indent=2) + "\n", "utf-8")
    if arguments.json:
        print(json.dumps(counts))
        return
    for key, value in counts.items():
        print(f"{key}: {value:,}" if isinstance(value, int) else f"{key}: {value}")


if __name__ == "__main__":
    main()
