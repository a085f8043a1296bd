"""Chooses the channels that the report shows."""

import numpy as np
import pandas as pd
import xarray as xr

from gustgpu.extremes.estimates import quantiles
from gustgpu.extremes.gumbel import LEAST
from gustgpu.extremes.summary import governing, summary

QUANTILE = 0.99
_MOST_DRAWN = 8


class Selection:
    """Rows of the ensemble's summary. Those that govern also have the `side` of their larger peak."""

    def __init__(self, ensemble: xr.Dataset) -> None:
        self.rows = summary(ensemble)
        leading = governing(self.rows[self.rows["realizations"] > 0])
        is_upper = leading["expected_max"].abs() >= leading["expected_min"].abs()
        self.by_scenario = leading.assign(side=np.where(is_upper, "maximum", "minimum"))  # for each kind of channel
        self.overall = governing(self.by_scenario, within=["kind"])
        self.high_peaks = _quantiles(ensemble, self.by_scenario)

    @property
    def drawn(self) -> pd.DataFrame:
        """Those whose peaks are enough, and scatter, to make a figure."""
        overall = self.overall
        return overall[(overall["realizations"] >= LEAST) & (overall["sd_max"] > 0)].head(_MOST_DRAWN)


def _quantiles(ensemble: xr.Dataset, chosen: pd.DataFrame) -> pd.DataFrame:
    """Of the governing side of each of these rows of the summary, under the same index."""
    rows = []
    for row in chosen.itertuples():
        peaks = ensemble[[row.side, "average", "status"]].sel(scenario=[row.scenario], channel=[row.channel])
        rows.append(quantiles(peaks, QUANTILE).iloc[0])
    return pd.DataFrame(rows, index=chosen.index)
