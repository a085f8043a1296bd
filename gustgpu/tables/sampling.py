"""Finds the even step behind a record's times, which loggers round, repeat and skip."""

from dataclasses import dataclass

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError

MILLISECONDS_ADVICE = "Times are in seconds. Name any other unit, as in the heading t [ms] for milliseconds."
_MOST_SHIFT = 0.3  # of a step; a skipped sample shifts its neighbours by half of one
_EXACT = 0.01


@dataclass(frozen=True, kw_only=True)
class Sampling:
    step: float
    numbers: Array  # of each row, among evenly spaced samples

    @property
    def has_gaps(self) -> bool:
        return bool(self.numbers[-1] >= len(self.numbers))


def sampling_of(times: Array, name: str) -> Sampling:
    if len(times) < 2 or not np.isfinite(times).all():
        raise InputError(f"{name}: it has fewer than two times, or one is missing. Give a time for every sample.")
    elapsed = _spread_repeats(times - times[0])
    steps = np.diff(elapsed)
    if steps.min() <= 0:
        raise _uneven(times, int(np.argmax(steps <= 0)), name)
    typical = np.quantile(steps, 0.5, method="lower")
    single = steps[(steps > 0.5 * typical) & (steps < 1.5 * typical)].mean()
    numbers = np.append(0, np.cumsum(np.round(steps / single)))
    if numbers[-1] > 2 * len(times) or np.diff(numbers).min() == 0:
        raise _uneven(times, int(np.abs(np.log(steps / single)).argmax()), name)

    step = elapsed[-1] / numbers[-1]
    if np.abs(steps - step * np.diff(numbers)).max() > _EXACT * step:
        step, start = np.polyfit(numbers, elapsed, 1)
        shifts = np.abs(elapsed - start - step * numbers)
        if shifts.max() > _MOST_SHIFT * step:
            raise _uneven(times, min(int(shifts.argmax()), len(steps) - 1), name)
    return Sampling(step=float(step), numbers=numbers.astype(int))


def _spread_repeats(elapsed: Array) -> Array:
    """A logger may stamp every sample of a second with that second."""
    stamps, counts = np.unique(elapsed, return_counts=True)
    if len(stamps) < 4 or (np.diff(elapsed) < 0).any() or counts[1] == 1 or np.ptp(counts[1:-1]):
        return elapsed
    if max(counts[0], counts[-1]) > counts[1]:
        return elapsed
    places = np.concatenate([np.arange(count) for count in counts])
    places[: counts[0]] += counts[1] - counts[0]
    spread = elapsed + places * np.diff(stamps).min() / counts[1]
    return spread - spread[0]


def _uneven(times: Array, row: int, name: str) -> InputError:
    return InputError(
        f"{name}: its times do not rise in even steps: {times[row]:.10g} s is followed by {times[row + 1]:.10g} s. "
        "Resample the record, or give one unbroken part of it."
    )
