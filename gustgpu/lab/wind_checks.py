"""Refuses identified wind that no wind could be, and warns of what is doubtful."""

from collections.abc import Iterator, Mapping

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing, warn
from gustgpu.tables.sampling import MILLISECONDS_ADVICE

_LONGEST_STEP = 20.0  # seconds
_LONG_STEP = 4.0
_LENGTH_SCALES = (0.005, 10_000.0)  # metres, from a wind tunnel's to the atmosphere's
_DECAYS = (0.5, 100.0)
_MOST_MISFIT = 1.5  # of the fitted σ over the record's, either way
_HURRICANE = 60.0
_MOST_TILT_DEG = 20.0
_MOST_TREND = 0.4  # of the mean speed
_MOST_UNLIKE = 0.15  # of the mean speed
_MOST_LONE_SAMPLES = 0.05  # of the runs of one value, in a record whose samples are held


def require_gust_rate(rate: float) -> None:
    message = (
        f"the record has a sample every {1 / rate:.3g} s, which is too slow to follow gusts. {MILLISECONDS_ADVICE}"
    )
    if 1 / rate > _LONGEST_STEP:
        raise InputError(message)
    if 1 / rate > _LONG_STEP:
        warn([message])


def record_warnings(as_measured: Array, along_wind: Array, names: list[str]) -> Iterator[str]:
    """`as_measured` is (component, anemometer, sample), and `along_wind` is (anemometer, sample)."""
    for record in as_measured[0]:
        yield from _held_samples(record)
    speeds = along_wind.mean(axis=1)
    if speeds.mean() > _HURRICANE:
        yield f"the mean speed is {speeds.mean():.3g} m/s. If the record is in km/h, head its columns as u [km/h]."
    if np.ptp(speeds) > _MOST_UNLIKE * speeds.mean():
        yield (
            f"the anemometers have mean speeds of {listing(f'{speed:.3g}' for speed in speeds)} m/s, and one wind is "
            "fitted to them all. If they are at different heights, identify each by itself."
        )
    trend = np.polyfit(np.linspace(0, 1, along_wind.shape[1]), along_wind.mean(axis=0), 1)[0]
    if abs(trend) > _MOST_TREND * speeds.mean():
        yield (
            f"the speed changes by {trend:+.3g} m/s over the record, so it is not stationary. That trend is removed, "
            "but the intensities may mislead. Give a steadier part."
        )
    if "w" in names:
        tilt = np.degrees(np.arcsin(np.abs(as_measured[-1].mean(axis=1) / speeds).clip(max=1))).max()
        if tilt > _MOST_TILT_DEG:
            yield f"the mean wind is tilted by {tilt:.0f}°. Check that the column w is the vertical velocity."


def _held_samples(record: Array) -> Iterator[str]:
    """A logger that is faster than its anemometer writes each sample several times. Rounding leaves many lone ones."""
    runs = np.diff(np.flatnonzero(np.diff(record)))
    if len(runs) and np.mean(runs == 1) < _MOST_LONE_SAMPLES:
        repeats = int(np.bincount(runs).argmax())
        yield (
            f"each sample is repeated in about {repeats} rows, so the anemometer is slower than its logger, and "
            f"the length scales will be too long. Keep one row in {repeats}."
        )


def check_spectrum(name: str, fitted: Mapping[str, float], measured_intensity: float) -> None:
    intensity = fitted["intensity"]
    length_scale = fitted["length_scale"]
    if intensity > 1 or not _LENGTH_SCALES[0] < length_scale < _LENGTH_SCALES[1]:
        raise InputError(
            f"{name}: the fit gives an intensity of {intensity:.3g} and a length scale of {length_scale:.3g} m, which "
            f"no wind has. The record's own intensity is {measured_intensity:.3g}. Check the sampling rate, and that "
            f"the record is long, steady and unfiltered. {MILLISECONDS_ADVICE}"
        )
    if not 1 / _MOST_MISFIT < intensity / measured_intensity < _MOST_MISFIT:
        warn(
            [
                f"{name}: the fitted intensity is {intensity:.3g}, and the record's own is {measured_intensity:.3g}. "
                "The record may be too short for its length scale, or the spectrum may not suit it."
            ]
        )


def check_coherence(name: str, fitted: Mapping[str, float]) -> None:
    if "decay" in fitted and not _DECAYS[0] < fitted["decay"] < _DECAYS[1]:
        warn(
            [
                f"{name}: the fitted decay of the coherence is {fitted['decay']:.3g}, where 3 to 20 is usual. Check "
                "that the positions are in metres, and in the order of the anemometers."
            ]
        )
