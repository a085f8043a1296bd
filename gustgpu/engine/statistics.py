"""The statistics that a store keeps of each realization: one table for all backends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.common.crests import with_crests
from gustgpu.engine.batch import Batch, Excursions
from gustgpu.engine.kernel_source import SHARED
from gustgpu.engine.plans import OutputPlan

RUNNING = SHARED.members("Running")  # what the kernels gather as they step, in kernels/shared/statistics.h


class Running:
    """The members of the kernels' struct of this name, each as (realization, channel) in float64."""

    def __init__(self, words: Array, steps: int) -> None:
        """`words` is (member, realization, channel), in float32. A count is there as its bits."""
        self.steps = steps
        self._members = {}
        for (name, member), values in zip(RUNNING.items(), words, strict=True):
            if member.type == "Count<V>":
                values = values.view(np.int32)
            self._members[name] = values.astype(float)

    def __getitem__(self, name: str) -> Array:
        return self._members[name]

    def mean(self, name: str) -> Array:
        """Of a compensated sum, over the window."""
        return (self[name] - self[f"{name}_error"]) / self.steps


@dataclass(frozen=True, kw_only=True)
class Histories:
    """The channels' departures from their static values: (realization, channel, step)."""

    samples: Array
    crests: Array  # the same, with each turning point moved to its crest if the method does that


@dataclass(frozen=True, kw_only=True)
class Statistic:
    """Both ways to it give (realization, channel). It must be finite, or the realization counts as diverged."""

    name: str
    from_running: Callable[[Running], Array]  # for the compiled backends
    from_histories: Callable[[Histories], Array]  # for the numpy backend
    to_stored: Callable[[Array, OutputPlan], Array] = lambda values, outputs: values
    units: str | None = None  # if they are not the channel's own
    in_every_store: bool = False  # a later statistic is missing from older stores, which must still open


def _with_static(departure: Array, outputs: OutputPlan) -> Array:
    return departure + outputs.static


def _in_seconds(step: Array, outputs: OutputPlan) -> Array:
    return step * outputs.dt


def _per_second(count: Array, outputs: OutputPlan) -> Array:
    return count / ((outputs.steps - 1) * outputs.dt)


def _running_sigma(running: Running) -> Array:
    return np.sqrt(np.maximum(running.mean("squares") - running.mean("sum") ** 2, 0))


def _upcrossings(histories: Histories) -> Array:
    return ((histories.samples[..., :-1] < 0) & (histories.samples[..., 1:] >= 0)).sum(axis=-1)


_TABLE = (
    Statistic(
        name="maximum",
        from_running=lambda running: running["maximum"],
        from_histories=lambda histories: histories.crests.max(axis=-1),
        to_stored=_with_static,
        in_every_store=True,
    ),
    Statistic(
        name="minimum",
        from_running=lambda running: running["minimum"],
        from_histories=lambda histories: histories.crests.min(axis=-1),
        to_stored=_with_static,
        in_every_store=True,
    ),
    Statistic(
        name="average",
        from_running=lambda running: running["origin"] + running.mean("sum"),
        from_histories=lambda histories: histories.samples.mean(axis=-1),
        to_stored=_with_static,
        in_every_store=True,
    ),
    Statistic(
        name="sigma",
        from_running=_running_sigma,
        from_histories=lambda histories: histories.samples.std(axis=-1),
        in_every_store=True,
    ),
    Statistic(
        name="t_maximum",
        from_running=lambda running: running["step_of_maximum"],
        from_histories=lambda histories: histories.crests.argmax(axis=-1),
        to_stored=_in_seconds,
        units="s",
        in_every_store=True,
    ),
    Statistic(
        name="t_minimum",
        from_running=lambda running: running["step_of_minimum"],
        from_histories=lambda histories: histories.crests.argmin(axis=-1),
        to_stored=_in_seconds,
        units="s",
        in_every_store=True,
    ),
    Statistic(
        name="upcrossing_rate",
        from_running=lambda running: running["upcrossings"],
        from_histories=_upcrossings,
        to_stored=_per_second,
        units="1/s",
        in_every_store=True,
    ),
)
STATISTICS = {statistic.name: statistic for statistic in _TABLE}


def from_histories(outputs: OutputPlan, departure: Array, excursions: Excursions | None = None) -> Batch:
    """`departure` from the static value is (realization, channel, step)."""
    crests = with_crests(departure) if outputs.interpolates_crests else departure
    histories = Histories(samples=departure, crests=crests)
    values = {name: statistic.from_histories(histories) for name, statistic in STATISTICS.items()}
    return _as_batch(outputs, values, departure[:, outputs.kept], excursions)


def from_running(outputs: OutputPlan, words: Array, history: Array, excursions: Excursions | None = None) -> Batch:
    """`words` is (member of Running, realization, channel), and `history` (realization, kept channel, step)."""
    with np.errstate(all="ignore"):  # a realization may have blown up
        running = Running(words, outputs.steps)
        values = {name: statistic.from_running(running) for name, statistic in STATISTICS.items()}
        return _as_batch(outputs, values, history, excursions)


def _as_batch(outputs: OutputPlan, values: dict[str, Array], history: Array, excursions: Excursions | None) -> Batch:
    if excursions is None:
        excursions = Excursions(runaway=np.zeros(len(history)), excess=np.zeros((len(history), 1)))
    statistics = {name: STATISTICS[name].to_stored(values[name], outputs).astype(np.float32) for name in values}

    diverged = ~(excursions.runaway <= 1)
    for stored in statistics.values():
        diverged |= ~np.isfinite(stored).all(axis=1)
    for stored in statistics.values():
        stored[diverged] = np.nan
    return Batch(
        statistics=statistics,
        diverged=diverged,
        excess=excursions.excess[~diverged].max(axis=0, initial=0.0),
        history=(history + outputs.static[outputs.kept, None]).astype(np.float32),
    )
