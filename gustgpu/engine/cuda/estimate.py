"""What the kernels' counts predict for `strait` on a card. These are estimates: see docs/cuda.md."""

import json
from pathlib import Path

from gustgpu.engine.cuda.card import Card
from gustgpu.engine.cuda.source import LANES
from gustgpu.engine.plans import WindPlan

COUNTS_FILE = Path(__file__).with_name("counts.json")  # written by scripts/gpu_counts.py --record


def estimated_seconds(card: Card, wind: WindPlan, *, realizations: int, on_tensor_cores: bool) -> dict[str, float]:
    """For one realization of a batch, by kernel. The cycles are those of a model of an A100, at this card's clock."""
    counts = json.loads(COUNTS_FILE.read_text("utf-8"))["tensor_cores" if on_tensor_cores else "plain"]
    cycles_a_second = 1e3 * card.attribute("ClockRate")
    # The memory moves data on both edges of its clock.
    bytes_a_second = 2e3 * card.attribute("MemoryClockRate") * card.attribute("GlobalMemoryBusWidth") / 8
    if not (cycles_a_second and bytes_a_second):
        return {}
    busy = min(card.multiprocessors, realizations // LANES)
    transposed_bytes = wind.series * wind.steps * (6 if on_tensor_cores else 8)
    return {
        "wind_spectra": counts["wind_cycles"] / (card.multiprocessors * cycles_a_second),
        "fft": 8 * wind.series * wind.period / bytes_a_second,
        "transpose_to_halves" if on_tensor_cores else "transpose_histories": transposed_bytes / bytes_a_second,
        "respond_on_tensor_cores" if on_tensor_cores else "respond": (
            wind.steps * counts["step_cycles"] / (busy * cycles_a_second)
        ),
    }
