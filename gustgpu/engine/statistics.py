"""The statistics of a batch of realizations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.common.crests import with_crests
from gustgpu.engine.plans import OutputPlan

STATISTICS = ("maximum", "minimum", "average", "sigma", "t_maximum", "t_minimum", "upcrossing_rate")
RUNNING_FIELDS = 12  # of Running, in kernels/shared/statistics.h

# Of stepped realizations: a measure of runaway that passes 1 on divergence, and the excess at each strip.
Limits = tuple[Array, Array]


@dataclass(frozen=True)
class Batch:
    statistics: Array  # (statistic, realization, channel); NaN where diverged
    diverged: Array
    excess: Array  # (strip,): the farthest that a sound realization's angle of attack left its table
    history: Array  # (realization, kept channel, step)

    def __len__(self) -> int:
        return len(self.diverged)


def join(batches: Sequence[Batch]) -> Batch:
    return Batch(
        np.concatenate([batch.statistics for batch in batches], axis=1),
        np.concatenate([batch.diverged for batch in batches]),
        np.max([batch.excess for batch in batches], axis=0),
        np.concatenate([batch.history for batch in batches]),
    )


def from_histories(outputs: OutputPlan, departure: Array, limits: Limits | None = None) -> Batch:
    """`departure` from the static value is (realization, channel, step)."""
    crossings = ((departure[..., :-1] < 0) & (departure[..., 1:] >= 0)).sum(axis=-1)
    crests = with_crests(departure) if outputs.interpolates_crests else departure
    fields = [
        crests.max(axis=-1),
        crests.min(axis=-1),
        departure.mean(axis=-1),
        departure.std(axis=-1),
        crests.argmax(axis=-1),
        crests.argmin(axis=-1),
        crossings,
    ]
    return _finish(outputs, np.array(fields, float), departure[:, outputs.kept], limits)


def from_running(outputs: OutputPlan, running: Array, history: Array, limits: Limits | None = None) -> Batch:
    """`running` is (field, realization, channel), as the kernels leave it."""
    with np.errstate(all="ignore"):
        maximum, minimum, origin, total, total_error, squares, squares_error = running[:7].astype(float)
        offset = (total - total_error) / outputs.steps
        sigma = np.sqrt(np.maximum((squares - squares_error) / outputs.steps - offset**2, 0))
        fields = np.array([maximum, minimum, origin + offset, sigma, *running.view(np.int32)[9:]])
        return _finish(outputs, fields, history, limits)


def _finish(outputs: OutputPlan, fields: Array, history: Array, limits: Limits | None) -> Batch:
    runaway, excess = limits or (np.zeros(len(history)), np.zeros((len(history), 1)))
    fields[:3] += outputs.static
    fields[4:6] *= outputs.dt
    fields[6] /= (outputs.steps - 1) * outputs.dt
    statistics = fields.astype(np.float32)
    history = (history + outputs.static[outputs.kept, None]).astype(np.float32)
    diverged = ~(runaway <= 1) | ~np.isfinite(statistics).all(axis=(0, 2))
    statistics[:, diverged] = np.nan
    return Batch(statistics, diverged, excess[~diverged].max(axis=0, initial=0.0), history)
