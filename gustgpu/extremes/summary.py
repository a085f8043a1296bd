"""One row for each scenario and channel of an ensemble."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from gustgpu.common.arrays import Array
from gustgpu.common.status import DIVERGED, DONE
from gustgpu.errors import silenced, warn
from gustgpu.extremes import estimates
from gustgpu.extremes.rejections import rejection_warnings
from gustgpu.extremes.samples import (
    by_channel,
    by_realization,
    count_pending,
    divergence_warnings,
    half_width,
    repetition_warnings,
    with_all_axes,
    with_interval,
)

_BLOCK_VALUES = 1 << 21
_SUMMED = ("average", "sigma", "maximum", "minimum", "upcrossing_rate")


class _Moments:
    """Each channel's mean and spread, gathered block by block (Chan, Golub and LeVeque 1979)."""

    def __init__(self, channels: int) -> None:
        self.count = 0
        self.squares = np.zeros(channels)
        self.mean, self.largest, self.smallest = np.full((3, channels), np.nan)

    def add(self, block: Array) -> None:
        mean = block.mean(axis=0, dtype=float)
        total = self.count + len(block)
        before = self.mean if self.count else mean
        self.squares += ((block - mean) ** 2).sum(axis=0) + (mean - before) ** 2 * self.count * len(block) / total
        self.mean = before + (mean - before) * len(block) / total
        self.count = total
        self.largest = np.fmax(self.largest, block.max(axis=0))
        self.smallest = np.fmin(self.smallest, block.min(axis=0))

    def variance(self, lost: int = 0) -> Array:
        return self.squares / (self.count - lost if self.count > lost else np.nan)

    def with_interval(self, name: str) -> dict[str, Array]:
        reach = half_width(np.sqrt(self.variance(1)), self.count)
        return with_interval(name, self.mean, self.mean - reach, self.mean + reach)


def summary(ensemble: xr.Dataset, quantiles: Sequence[float] = ()) -> pd.DataFrame:
    """Means over the realizations that are done, and the counts of those that are not. See docs/commands.md."""
    ensemble = with_all_axes(ensemble)
    rows = [_scenario_rows(ensemble.isel(scenario=index)) for index in range(ensemble.sizes["scenario"])]
    warn([*divergence_warnings(ensemble), *repetition_warnings(ensemble)])
    table = pd.concat(rows, ignore_index=True)
    if len(quantiles):
        with silenced():  # it would warn of divergence again
            estimated = estimates.quantiles(ensemble, list(dict.fromkeys(quantiles)))
        warn(rejection_warnings(estimated))
        for (probability, side), part in estimated.groupby(["probability", "side"]):
            name = f"{side[:3]}_q{probability:.10g}"
            for column in ("value", "value_low", "value_high", "extrapolated", "rejected"):
                table[f"{name}_{column}".replace("_value", "")] = part[column].values
    return table


def _scenario_rows(scenario: xr.Dataset) -> pd.DataFrame:
    status = scenario.status.values
    channels = scenario.sizes["channel"]
    moments = {name: _Moments(channels) for name in _SUMMED}
    rows = max(1, _BLOCK_VALUES // max(channels, 1))
    for block in (slice(start, start + rows) for start in range(0, len(status), rows)):
        done = status[block] == DONE
        if not done.any():
            continue
        part = scenario.isel(realization=block)
        for name, moment in moments.items():
            if name in part:
                moment.add(by_realization(part, name)[done])

    average, within_window, maximum, minimum, crossings = moments.values()
    # The variance about the ensemble's mean: the mean of each window's, plus that of the windows' averages.
    sigma = np.sqrt(within_window.mean**2 + within_window.variance() + average.variance())
    reach = np.maximum(maximum.mean - average.mean, average.mean - minimum.mean)
    return pd.DataFrame(
        {
            "scenario": str(scenario.scenario.values),
            "channel": scenario.channel.values.tolist(),
            **{name: by_channel(scenario, name, "").tolist() for name in ("kind", "unit")},
            "realizations": np.count_nonzero(status == DONE),
            "diverged": np.count_nonzero(status == DIVERGED),
            "pending": count_pending(scenario, status),
            "static": by_channel(scenario, "static", np.nan),
            "mean": average.mean,
            "sigma": sigma,
            **maximum.with_interval("expected_max"),
            **minimum.with_interval("expected_min"),
            "sd_max": np.sqrt(maximum.variance(1)),
            "sd_min": np.sqrt(minimum.variance(1)),
            "largest": maximum.largest,
            "smallest": minimum.smallest,
            "peak_factor": reach / np.where(sigma > 0, sigma, np.nan),
            "upcrossing_rate": crossings.mean,
        }
    )


def governing(rows: pd.DataFrame, within: Sequence[str] = ("scenario", "kind")) -> pd.DataFrame:
    """Among the rows that share the columns `within`, the one whose expected peak is largest in size."""
    size = np.fmax(rows["expected_max"].abs(), rows["expected_min"].abs()).fillna(-1)
    return rows.loc[size.groupby([rows[column] for column in within], sort=False).idxmax()]
