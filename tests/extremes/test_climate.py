import numpy as np
import pytest
import xarray as xr

import gustgpu
from gustgpu.extremes import Sector, long_term, return_speeds
from tests.ensembles import ensemble

A, B, WEIBULL = 0.002, 0.4, 10.0


def scenarios(speeds, yaws=(0,)):
    """Peaks are Gumbel's, of location A·U² and scale B, at their plotting positions so that a fit has no scatter."""
    variates = -np.log(-np.log((np.arange(4000)[:, None] + 0.5) / 4000))
    parts = [
        ensemble(A * u**2 + B * variates).assign_coords(
            scenario=[f"{u}@{y}"], speed=("scenario", [u]), yaw_deg=("scenario", [y])
        )
        for u in speeds
        for y in yaws
    ]
    return xr.concat(parts, "scenario", coords="minimal", compat="override")


def test_the_long_term_response_has_its_closed_form():
    """U² is exponential, so the mean of exp(A·U²/B) is 1/(1 − A·c²/B)."""
    sectors = [Sector.weibull(0, 0.7, WEIBULL, 2), Sector.weibull(90, 0.3, WEIBULL, 2)]
    row = long_term(scenarios([0.5, 10, 20, 40, 60], (0, 90)), sectors, 50).iloc[0]
    exact = B * np.log(52596 / (1 - A * WEIBULL**2 / B) / -np.log(1 - 1 / 50))
    assert row.value == pytest.approx(exact, rel=1e-3)
    assert row.value_low < exact < row.value_high
    assert row.at_return_speed == pytest.approx(A * sectors[0].return_speed(50) ** 2 + np.euler_gamma * B, rel=1e-3)


def test_speeds_that_the_scenarios_miss_are_warned_of():
    with pytest.warns(gustgpu.GustWarning, match=r"\d+ % of the chance .* outside the scenarios"):
        long_term(scenarios([10, 20]), [Sector.gumbel(0, 25, 3)], 100)
    with pytest.raises(gustgpu.InputError, match="yaw 45°"):
        long_term(scenarios([10, 20]), [Sector.gumbel(45, 25, 3)], 100)


def test_return_speeds_by_sector_and_together():
    table = return_speeds([Sector.gumbel(0, 25, 3), Sector.gumbel(180, 25, 3)], [50])
    assert table.loc[50].tolist() == pytest.approx(25 + 3 * (3.90194 + np.array([0, 0, np.log(2)])), abs=1e-4)
