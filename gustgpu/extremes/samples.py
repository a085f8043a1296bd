"""Reads an ensemble a few channels at a time, and names what limits an estimate."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from gustgpu.arrays import Array
from gustgpu.errors import InputError, warn
from gustgpu.status import DIVERGED, DONE, PENDING

CONFIDENCE = 0.95
TAILS = np.array([1 - CONFIDENCE, 1 + CONFIDENCE]) / 2
SIDES = {"maximum": 1, "minimum": -1}
FEW = 30  # realizations, below which intervals are rough
_BLOCK_VALUES = 1 << 22


def half_width(spread: Any, count: int) -> Array:
    """Of Student's interval for a mean."""
    return stdtrit(count - 1, TAILS[1]) * spread / np.sqrt(count) if count > 1 else np.nan * spread


def with_all_axes(ensemble: xr.Dataset) -> xr.Dataset:
    """Undoes the loss of an axis by selection, and supplies the status of a dataset that has none."""
    if "realization" not in ensemble.dims:
        raise InputError("this dataset has no dimension 'realization'. Give an ensemble, as open_ensemble returns it.")
    status = ensemble.get("status")
    ensemble = ensemble.drop_vars("status", errors="ignore")
    if "channel" not in ensemble.dims:
        ensemble = ensemble.expand_dims("channel", -1)
    if status is None:
        status = ensemble[next(side for side in SIDES if side in ensemble)].notnull().all("channel").astype(int)
    ensemble = ensemble.assign(status=status.variable)
    if "scenario" not in ensemble.dims:
        ensemble = ensemble.expand_dims("scenario")
    return ensemble.assign_coords({axis: ensemble[axis] for axis in ("scenario", "channel")})


def divergence_cautions(ensemble: xr.Dataset) -> list[str]:
    status = ensemble.status.values
    counts = zip(
        ensemble.scenario.values, (status == DIVERGED).sum(axis=1), (status != PENDING).sum(axis=1), strict=True
    )
    return [
        f"scenario '{label}': {diverged:,} of {finished:,} realizations DIVERGED. They are left out, so these "
        "figures understate the peaks."
        for label, diverged, finished in counts
        if diverged
    ]


@dataclass(frozen=True)
class Sample:
    """Some channels of one scenario."""

    data: xr.Dataset
    status: Array

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.status == DONE))

    def __getitem__(self, name: str) -> Array:
        """(done realization, channel). NaN if the dataset lacks it, or nothing is done."""
        if name not in self.data or not self.count:
            return np.full((max(self.count, 1), self.data.sizes["channel"]), np.nan)
        return self.data[name].transpose("realization", "channel").values[self.status == DONE].astype(float)

    def labels(self, peaks: Array) -> dict[str, Any]:
        lacking = {
            "diverged": np.count_nonzero(self.status == DIVERGED),
            "pending": np.count_nonzero(self.status == PENDING),
        }
        notes = [f"{count} {what}" for what, count in lacking.items() if count] + ["few realizations"] * (
            self.count < FEW
        )
        constant = (np.ptp(peaks, axis=0) == 0) & (self.count > 1)
        return {
            "scenario": str(self.data.scenario.values),
            "channel": self.data.channel.values.tolist(),
            "unit": self.data.unit.values.tolist() if "unit" in self.data.variables else "",
            "realizations": self.count,
            "note": [", ".join(notes + ["constant"] * bool(flat)) for flat in constant],
        }


def samples(ensemble: xr.Dataset) -> Iterator[Sample]:
    ensemble = with_all_axes(ensemble)
    warn(divergence_cautions(ensemble))
    width = max(1, _BLOCK_VALUES // max(ensemble.sizes["realization"], 1))
    for index, status in enumerate(ensemble.status.values):
        for first in range(0, ensemble.sizes["channel"], width):
            yield Sample(ensemble.isel(scenario=index, channel=slice(first, first + width)), status)


def tabulate(
    ensemble: xr.Dataset, estimate: Callable[[Sample, Array, int], Iterable[Mapping[str, Any]]]
) -> pd.DataFrame:
    """`estimate` gets peaks that are turned to point upward, and the sign that did it."""
    rows = []
    for sample in samples(ensemble):
        for side, sign in SIDES.items():
            if side in sample.data:
                peaks = sign * sample[side]
                labels = sample.labels(peaks)
                note = labels.pop("note")
                with np.errstate(all="ignore"):
                    rows += [
                        pd.DataFrame({**labels, "side": side, **row, "note": note})
                        for row in estimate(sample, peaks, sign)
                    ]
    return pd.concat(rows, ignore_index=True)


def with_interval(name: str, value: Any, low: Any, high: Any, sign: int = 1) -> dict[str, Any]:
    low, high = (low, high) if sign > 0 else (-high, -low)
    return {name: sign * value, f"{name}_low": low, f"{name}_high": high}
