"""Figures of one channel's peaks."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gustgpu.common.arrays import Array
from gustgpu.common.status import DONE
from gustgpu.errors import InputError
from gustgpu.extremes.gumbel import LEAST, reduced_variate
from gustgpu.extremes.peak_law import SIGNIFICANCE, fit_peaks
from gustgpu.extremes.samples import SIDES, half_width
from gustgpu.report.canvas import BAND, axes_or_new, finish, one_scenario

_MOST_POINTS = 400


class _Peaks(NamedTuple):
    values: Array  # of the realizations that are done
    title: str
    unit: str


def _peaks(ensemble: xr.Dataset, channel: str, scenario: str | None, side: str) -> _Peaks:
    series = one_scenario(ensemble, scenario).sel(channel=channel)
    peaks = series[side].values[series.status.values == DONE].astype(float)
    if len(peaks) < LEAST:
        raise InputError(f"{channel}: a figure of peaks needs {LEAST} finished realizations. Run more.")
    return _Peaks(values=peaks, title=f"{channel}, scenario {series.scenario.values}", unit=str(series.unit.values))


def _mean(ensemble: xr.Dataset, channel: str, scenario: str | None) -> float:
    series = one_scenario(ensemble, scenario).sel(channel=channel)
    if "average" not in series:
        return np.nan
    return float(series.average.values[series.status.values == DONE].mean(dtype=float))


def plot_gumbel(
    ensemble: xr.Dataset, channel: str, scenario: str | None = None, *, side: str = "maximum", ax: Axes | None = None
) -> Axes:
    """The peaks on Gumbel paper, at Gringorten's (1963) positions, with the extrapolating law and its 95 % band."""
    (peaks, title, unit) = _peaks(ensemble, channel, scenario, side)
    sign = SIDES[side]
    ax = axes_or_new(ax)
    ordered = np.sort(sign * peaks)
    count = len(peaks)
    reduced = reduced_variate((np.arange(count) + 0.56) / (count + 0.12))
    shown = np.unique(np.searchsorted(reduced, np.linspace(reduced[0], reduced[-1], _MOST_POINTS)).clip(0, count - 1))
    fitted = fit_peaks(ordered[:, None], np.array([sign * _mean(ensemble, channel, scenario)]))
    line = np.linspace(reduced[len(fitted.unfitted)], reduced[-1] + 1, 20)
    value, low, high = sign * np.array([fitted.quantile(place) for place in line])[..., 0].T
    verdict = ": REJECTED" if fitted.p_value.item() < SIGNIFICANCE else ""
    ax.fill_between(line, low, high, color="C1", **BAND, label="95 % band")
    ax.plot(line, value, "C1", label=f"Gumbel fit to (peak − mean)²{verdict}")
    ax.plot(reduced[shown], sign * ordered[shown], "C0.", markersize=4, label=f"{count:,} realizations")
    return finish(ax, title, "reduced variate −ln(−ln P) [-]", f"{side} [{unit}]")


def plot_convergence(
    ensemble: xr.Dataset, channel: str, scenario: str | None = None, *, side: str = "maximum", ax: Axes | None = None
) -> Axes:
    """The expected peak and its 95 % interval, as realizations are added."""
    (peaks, title, unit) = _peaks(ensemble, channel, scenario, side)
    ax = axes_or_new(ax)
    counts = np.unique(np.geomspace(min(8, len(peaks) - 1), len(peaks), 80).round().astype(int))
    mean = np.array([peaks[:count].mean() for count in counts])
    reach = np.array([half_width(peaks[:count].std(ddof=1), count) for count in counts])
    ax.fill_between(counts, mean - reach, mean + reach, color="C0", **BAND, label="95 % interval")
    ax.semilogx(counts, mean, "C0")
    return finish(ax, title, "realizations [-]", f"expected {side} [{unit}]")


def plot_history(replayed: xr.Dataset, channel: str, *, ax: Axes | None = None) -> Axes:
    """One channel of what `replay` returns."""
    series = replayed.sel(channel=channel)
    ax = axes_or_new(ax)
    ax.plot(series.time, series.response, linewidth=0.7)
    ax.axhline(float(series.static), color="k", linewidth=0.7, linestyle="--", label="static")
    title = f"{channel}, scenario {replayed.scenario}, realization {replayed.realization}"
    return finish(ax, title, "time [s]", f"response [{series.unit.values}]")
