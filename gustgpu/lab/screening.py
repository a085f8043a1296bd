"""Finds the samples of a record that are not measurements: error codes, dropouts and spikes."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import find_objects, label, median_filter

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing, warn
from gustgpu.wind.limits import FASTEST_WIND

_LEAST_SAMPLES = 256
_MOST_MISSING = 0.1
_FAR = 5.0  # robust standard deviations from the median, for a value that is reached in one jump
_SPIKE = 8.0
_LEAST_RUN = 4
_CHANCE_OF_RUN = 1e-4
_MOST_FAULTY_VARIANCE = 0.1


@dataclass(frozen=True, kw_only=True)
class Screened:
    velocity: Array  # (component, sample), with straight lines over what was removed
    removed: Array  # of the same shape


def screen(velocity: Array, names: list[str]) -> Screened:
    """Of one anemometer's (component, sample). A sample that it failed to take is lost in every component."""
    if velocity.shape[1] < _LEAST_SAMPLES:
        raise InputError(f"{names[0]}: the record has under {_LEAST_SAMPLES} samples. Give a longer one.")
    missing = ~np.isfinite(velocity)
    impossible = ~missing & (np.abs(velocity) >= FASTEST_WIND)
    if impossible.mean(axis=1).max() > 0.5:
        raise InputError(f"{names[0]}: most of the record is beyond {FASTEST_WIND:g} m/s. Give velocities in m/s.")
    silent = (velocity == 0).all(axis=0)
    usable = np.where(missing | impossible | silent, np.nan, velocity)
    for row, name in zip(usable, names, strict=True):
        _require_enough(row, name, f"{np.isnan(row).sum()} samples are missing, zero, error codes or too large for m/s")
    codes = impossible | np.array([_far_off(row) for row in usable])
    dropouts = (silent | np.array([_stuck(row) for row in usable]).any(axis=0)) & ~codes.any(axis=0)
    removed = missing | codes.any(axis=0) | dropouts

    mended = []
    for row, name, gone, own_missing in zip(velocity, names, removed, missing, strict=True):
        faults = {
            "missing samples": own_missing,
            f"error codes or wild values ({_commonest(velocity[codes])})": codes.any(axis=0) & ~own_missing,
            "zero or stuck samples": dropouts & ~own_missing,
        }
        _require_enough(np.where(gone, np.nan, row), name, _counted(faults))
        faults["spikes"] = _spikes(_bridged(row, gone)) & ~gone
        gone |= faults["spikes"]
        if gone.any():
            warn([f"{name}: {_counted(faults)} were removed and bridged, of {len(row):,} samples."])
        mended.append(_bridged(row, gone))
    return Screened(velocity=np.array(mended), removed=removed)


def kept_power(removed: Array, frequency: Array) -> Array:
    """The share of a spectrum that is left, at cycles a sample. A bridge keeps only what is slower than its gap."""
    gaps = np.array([run.stop - run.start for (run,) in find_objects(label(removed)[0])], float)
    lengths, counts = np.unique(gaps, return_counts=True)
    return 1 - np.minimum(np.outer(frequency, lengths), 1) @ (lengths * counts) / len(removed)


def require_no_codes(values: Array, name: str) -> None:
    """For a record that cannot be bridged, because its phases are what is measured."""
    wild = _far_off(values)
    if not wild.any():
        return
    message = (
        f"{name}: {wild.sum()} samples look like error codes or spikes ({_commonest(values[wild])}), the first at "
        f"sample {wild.argmax() + 1}. Give a part of the record that has none."
    )
    if values[~wild].var() < (1 - _MOST_FAULTY_VARIANCE) * values.var():
        raise InputError(message)
    warn([message])


def _require_enough(row: Array, name: str, faults: str) -> None:
    if np.isnan(row).mean() > _MOST_MISSING:
        raise InputError(
            f"{name}: over a tenth of the record's {len(row):,} samples cannot be used: {faults}. Give a sounder part."
        )
    if np.nanmax(row) == np.nanmin(row):
        raise InputError(f"{name}: the record is constant. Leave out this column.")


def _counted(faults: dict[str, Array]) -> str:
    return " and ".join(f"{np.count_nonzero(where):,} {what}" for what, where in faults.items() if where.any())


def _commonest(values: Array) -> str:
    distinct, counts = np.unique(values, return_counts=True)
    return listing((f"{value:g}" for value in distinct[np.argsort(-counts)]), 3)


def _bridged(row: Array, gone: Array) -> Array:
    steps = np.arange(len(row))
    return np.interp(steps, steps[~gone], row[~gone])


def _far_off(row: Array) -> Array:
    """Stretches far from the median that begin or end in a jump. A true gust has to rise through the values between."""
    known = np.flatnonzero(np.isfinite(row))
    values = row[known]
    distinct = np.unique(values)
    wild = np.zeros(len(row), bool)
    if len(distinct) < 3:
        return wild
    distance = np.abs(values - np.median(values))
    spread = max(1.4826 * np.median(distance), np.diff(distinct).min())
    jumps = np.abs(np.diff(values, prepend=values[0], append=values[-1]))
    least_jump = _FAR * max(spread, np.quantile(jumps, 0.8))
    for (run,) in find_objects(label(distance > _FAR * spread)[0]):
        wild[known[run]] = max(jumps[run.start], jumps[run.stop]) > least_jump
    return wild


def _stuck(row: Array) -> Array:
    """Runs of one value that are too long to come from the instrument's resolution."""
    starts = np.flatnonzero(np.diff(row, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(row))
    repeats = np.clip(np.mean(lengths > 1), 1e-3, 0.999)  # the chance that a value comes again
    by_chance = 1.5 * np.log(_CHANCE_OF_RUN / len(row)) / np.log(repeats)
    longest = max(_LEAST_RUN, min(by_chance, 10 * np.quantile(lengths, 0.95)))
    return np.repeat(lengths > longest, lengths)


def _spikes(row: Array) -> Array:
    jumps = np.abs(row - median_filter(row, 9))
    return (jumps > _SPIKE * np.quantile(jumps, 0.8)) & (jumps > 3 * row.std())
