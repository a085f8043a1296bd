"""Rainflow counts of stored histories (ASTM E1049), and Miner's damage."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import rainflow
import xarray as xr

from gustgpu.arrays import Array
from gustgpu.errors import InputError, require_positive, warn
from gustgpu.extremes.samples import divergence_cautions, half_width, with_interval
from gustgpu.status import DONE

_BLOCK = 64  # realizations


@dataclass(frozen=True)
class SNCurve:
    """N = cycles·(strength/range)^slope. Past `knee` cycles the slope is `second_slope`, and past `cut_off` there
    is no damage.
    """

    strength: float
    slope: float = 3.0
    cycles: float = 2e6
    knee: float = np.inf
    second_slope: float = 5.0
    cut_off: float = np.inf

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_positive(name, min(value, 1e300))

    def damage(self, ranges: Array) -> Array:
        """Of one cycle of each range."""
        damage = (ranges / self.strength) ** self.slope / self.cycles
        if np.isfinite(self.knee):
            damage = np.where(
                damage * self.knee < 1, (damage * self.knee) ** (self.second_slope / self.slope) / self.knee, damage
            )
        return np.where(damage < 1 / self.cut_off, 0.0, damage)


def count_cycles(history: Any) -> pd.DataFrame:
    """Each cycle's range and mean, with a count of 1, or 0.5 for what is left unclosed."""
    cycles = [cycle[:3] for cycle in rainflow.extract_cycles(np.asarray(history, float).tolist())]
    return pd.DataFrame(cycles, columns=["range", "mean", "count"], dtype=float)


def fatigue_damage(ensemble: xr.Dataset, curve: SNCurve) -> pd.DataFrame:
    """The sum of Miner (1945) in one window, for each stored history: its mean, interval and spread."""
    if "history" not in ensemble:
        raise InputError("this ensemble stores no history. Set history = true on an output, and run into a new store.")
    ensemble = ensemble if "scenario" in ensemble.dims else ensemble.expand_dims("scenario")
    warn(divergence_cautions(ensemble))
    rows = []
    for index, status in enumerate(ensemble.status.values):
        histories = ensemble.history.isel(scenario=index)
        names, done = np.atleast_1d(histories.history_channel.values).tolist(), np.flatnonzero(status == DONE)
        sums = np.full((max(len(done), 1), len(names)), np.nan)
        for first in range(0, len(done), _BLOCK):
            block = histories.isel(realization=done[first : first + _BLOCK]).values.reshape(-1, histories.sizes["time"])
            found = [
                curve.damage(cycles["range"].values) @ cycles["count"].values for cycles in map(count_cycles, block)
            ]
            sums[first : first + _BLOCK] = np.reshape(found, (-1, len(names)))
        mean, spread = sums.mean(axis=0), pd.DataFrame(sums).std().values
        reach = half_width(spread, len(done))
        labels = {"scenario": str(histories.scenario.values), "channel": names, "realizations": len(done)}
        rows.append(
            pd.DataFrame(labels | with_interval("damage", mean, mean - reach, mean + reach) | {"damage_sd": spread})
        )
    return pd.concat(rows, ignore_index=True)
