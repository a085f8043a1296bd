"""Joins the scenarios with a wind climate, into the response of a return period (Naess and Moan 2013)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import PchipInterpolator, make_interp_spline

from gustgpu.arrays import Array
from gustgpu.errors import InputError, listing, warn
from gustgpu.extremes.gumbel import Gumbel
from gustgpu.extremes.samples import SIDES, TAILS, Sample, divergence_cautions, with_all_axes, with_interval
from gustgpu.extremes.sectors import Sector, level_of_rate, yearly_rate
from gustgpu.status import DONE

_TRIALS = slice(200)
_MOST_UNCOVERED = 0.1


class _Heading:
    """One channel's Gumbel laws against speed. Row 0 is the fit, and the others its plausible neighbours."""

    def __init__(self, sector: Sector, speeds: Array, laws: list[Gumbel]) -> None:
        self.sector, self.speeds = sector, speeds
        rows = np.array(
            [np.vstack([[law.location.item(), law.scale.item()], np.hstack(law.plausible(_TRIALS))]) for law in laws]
        )
        self._location = PchipInterpolator(speeds, rows[..., 0] / speeds[:, None] ** 2)
        self._scale = make_interp_spline(np.log(speeds), np.log(rows[..., 1] + 1e-150), k=1)
        self.grid, self.chances = sector.quadrature()
        self.location, self.scale = self.at(self.grid)

    def at(self, speed: Array) -> tuple[Array, Array]:
        """Beyond the scenarios, the response grows with the square of the speed."""
        held = np.clip(speed, self.speeds[0], self.speeds[-1])
        return self._location(held) * speed[:, None] ** 2, np.exp(self._scale(np.log(held))) * (speed / held)[
            :, None
        ] ** 2

    def exceeding(self, level: Array) -> Array:
        """(speed, row)"""
        return -np.expm1(-np.exp(np.minimum((self.location - level) / self.scale, 50))) * self.chances[:, None]

    def rate_above(self, level: Array) -> Array:
        return -self.sector.windows * np.log1p(-self.exceeding(level).sum(axis=0))


def long_term(ensemble: xr.Dataset, sectors: Sequence[Sector], return_period: float) -> pd.DataFrame:
    """The response that is passed once in `return_period` years, beside the expected peak at that period's speed."""
    ensemble, rate = with_all_axes(ensemble), yearly_rate(return_period)
    groups = [_scenarios_of(ensemble, sector) for sector in sectors]
    warn(divergence_cautions(ensemble))
    rows = pd.DataFrame(_rows(ensemble, sectors, groups, return_period, rate))
    if (rows["uncovered"] > _MOST_UNCOVERED).any():
        worst = rows.loc[rows["uncovered"].idxmax()]
        message = (
            f"{100 * worst.uncovered:.0f} % of the chance of passing the {worst.side} of {worst.channel} comes from "
            "speeds outside the scenarios, and is extrapolated. Add scenarios on both sides of "
            f"{worst.chief_speed:.0f} m/s at yaw {worst.chief_yaw_deg:g}°."
        )
        warn([message])
    return rows


def _scenarios_of(ensemble: xr.Dataset, sector: Sector) -> Array:
    yaws = ensemble.yaw_deg.values
    own = np.flatnonzero(
        (np.abs((yaws - sector.yaw_deg + 180) % 360 - 180) < 1e-6) & ((ensemble.status.values == DONE).sum(axis=1) > 2)
    )
    own = own[np.unique(ensemble.speed.values[own], return_index=True)[1]]
    if len(own) < 2:
        raise InputError(
            f"the sector of yaw {sector.yaw_deg:g}° needs finished scenarios at two speeds or more. The ensemble has "
            f"the yaws {listing(np.unique(yaws))}. Add to wind.speed or wind.yaw_deg."
        )
    return own


def _rows(
    ensemble: xr.Dataset, sectors: Sequence[Sector], groups: list[Array], years: float, rate: float
) -> Iterator[dict[str, Any]]:
    for number, name in enumerate(ensemble.channel.values.tolist()):
        for side, sign in SIDES.items():
            headings = []
            for sector, group in zip(sectors, groups, strict=True):
                own = [Sample(ensemble.isel(scenario=s, channel=[number]), ensemble.status.values[s]) for s in group]
                headings.append(
                    _Heading(sector, ensemble.speed.values[group], [Gumbel.of(sign * s[side]) for s in own])
                )
            yield {"channel": name, "side": side} | _estimate(headings, years, rate, sign)


def _estimate(headings: list[_Heading], years: float, rate: float, sign: int) -> dict[str, Any]:
    reach = np.max([np.abs(h.location) + 60 * h.scale for h in headings], axis=(0, 1))
    level = level_of_rate(lambda value: np.sum([h.rate_above(value) for h in headings], axis=0), rate, -reach, reach)
    shares = [h.sector.windows * h.exceeding(level)[:, 0] for h in headings]
    outside = sum(
        share[(h.grid < h.speeds[0]) | (h.grid > h.speeds[-1])].sum() for h, share in zip(headings, shares, strict=True)
    )
    chief = int(np.argmax([share.sum() for share in shares]))
    at_speed = [h.at(np.array([h.sector.return_speed(years)])) for h in headings]
    usual = max((location + np.euler_gamma * scale)[0, 0] for location, scale in at_speed)
    varies = reach[0] > 1e-100
    low, high = np.quantile(level[1:], TAILS) * varies
    return with_interval("value", level[0] * varies, low, high, sign) | {
        "at_return_speed": sign * usual * varies,
        "ratio": level[0] / usual if varies else np.nan,
        "chief_yaw_deg": headings[chief].sector.yaw_deg,
        "chief_speed": headings[chief].grid[shares[chief].argmax()],
        "uncovered": outside / np.sum(shares) if varies else 0.0,
    }
