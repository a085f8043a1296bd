"""Supplied wind from other clocks, places and programs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import gustgpu
from gustgpu.ensemble.supplied.fitting import Fitting
from gustgpu.ensemble.supplied.reading import open_wind
from tests import cases

IDS = ["3", "30", "7", "12", "100"]
SPAN = np.linspace(0, 600, 5)
TIMES = 0.2 * np.arange(300)
GUSTS = np.sin(np.outer([1.1, 0.7, 1.3, 0.9, 0.4], TIMES))
WIND = xr.Dataset({"w": (("point", "time"), GUSTS)}, {"point": IDS, "time": TIMES})
DATES = np.datetime64("2020-01-01", "ms") + (200 * np.arange(300)).astype("m8[ms]")


def deck(**changes):
    keys = cases.oscillator_keys(
        wind={"speed": 30.0},
        structure__nodes={"node": IDS, "x": SPAN, "y": 0, "z": 50, "member": "deck", "section": "deck"},
        structure__modes__modal_mass=[4e6],
        structure__shapes={"uz": [np.sin(np.pi * SPAN / 600)]},
        analysis={"duration": 40.0, "dt": 0.2},
        outputs=[{"nodes": [7], "dofs": ["uz"]}],
    )
    return gustgpu.build_case(**cases.changed(keys, changes))


def vertical_gusts_at_nodes(source):
    case = deck()
    wind = open_wind(source, case)
    return Fitting(wind, case)(wind.isel(scenario=0, realization=0))[2]


def masts(x, y=0.0):
    """With a gust that is linear along the deck."""
    places = {"x": ("point", x), "y": y, "z": 50.0}
    return xr.Dataset({"w": (("point", "time"), np.outer(np.array(x) / 600, GUSTS[0]))}, {"time": TIMES} | places)


def warnings_of(case, source, folder):
    return " ".join(gustgpu.run_supplied(case, source, folder / "ensemble").warnings)


@pytest.mark.parametrize(
    "time",
    [
        DATES,
        DATES - DATES[0],
        ("time", TIMES, {"units": "seconds since 2020-01-01"}),
        ("time", 7 + TIMES / 3600, {"units": "hours since 2020-01-01"}),
        ("time", 1000 * TIMES, {"units": "ms"}),
    ],
    ids=["dates", "durations", "seconds since", "hours since", "milliseconds"],
)
def test_any_clock_gives_the_same_gusts(tmp_path, time):
    wind = WIND.assign_coords(time=time)
    wind.to_netcdf(tmp_path / "w.nc", engine="scipy")
    assert vertical_gusts_at_nodes(wind) == pytest.approx(GUSTS, abs=1e-6)
    assert vertical_gusts_at_nodes(tmp_path / "w.nc") == pytest.approx(GUSTS, abs=1e-6)


def test_rounded_times_are_even(tmp_path):
    times = np.arange(1920) / 32
    pd.DataFrame({"t": times.round(3)} | {f"{node}.w": np.sin(times) for node in IDS}).to_csv(tmp_path / "w.csv")
    assert vertical_gusts_at_nodes(tmp_path / "w.csv")[0, 20:-20] == pytest.approx(np.sin(TIMES[20:-20]), abs=5e-3)


@pytest.mark.parametrize(
    ("wind", "words"),
    [
        (WIND.drop_vars("time"), "time axis has no values"),
        (WIND.assign_coords(time=1000 * TIMES), "milliseconds"),
        (WIND.drop_isel(time=[100, 101]), "missing after 19.8 s"),
        (WIND.drop_vars("point"), "has no ids"),
        (WIND.assign_coords(point=["3", "3", "7", "12", "100"]), "point 3 twice"),
        (WIND.where(WIND.time != TIMES[7], -9999), "error codes"),
        (masts([0.0, 600.0], y=6e6), "6,000 km"),
    ],
)
def test_wind_that_cannot_be_placed_is_refused(wind, words):
    with pytest.raises(gustgpu.InputError, match=words):
        vertical_gusts_at_nodes(wind)


@pytest.mark.parametrize(
    "ids", [np.array(IDS), np.array(IDS, object), np.array(IDS, float)], ids=["characters", "cells", "numbers"]
)
@pytest.mark.parametrize("is_struct", [False, True])
def test_a_mat_files_ids_find_their_nodes(tmp_path, ids, is_struct):
    order = [1, 0, 4, 2, 3]
    variables = {"point": ids[order], "time": TIMES, "w": GUSTS[order].T}
    savemat(tmp_path / "w.mat", {"wind": variables} if is_struct else variables)
    assert vertical_gusts_at_nodes(tmp_path / "w.mat") == pytest.approx(GUSTS, abs=1e-6)


@given(st.lists(st.floats(1, 599), max_size=6, unique_by=round))
def test_a_gust_that_is_linear_along_the_deck_comes_back_from_any_masts(between):
    found = vertical_gusts_at_nodes(masts([600.0, *between, 0.0]))
    assert found == pytest.approx(np.outer(SPAN / 600, GUSTS[0]), abs=1e-5)


def test_nodes_beyond_the_masts_take_the_last_ones_wind_with_a_warning(tmp_path):
    wind = masts([280.0, 320.0])
    assert vertical_gusts_at_nodes(wind)[-1] == pytest.approx(320 / 600 * GUSTS[0], abs=1e-6)
    assert "4 of 5 nodes lie far" in warnings_of(deck(), wind, tmp_path)


@pytest.mark.parametrize("suffix", ["", ".nc", ".mat"])
def test_wind_made_for_another_speed_is_named(tmp_path, suffix):
    gusts = {"wind__w": cases.gust(0.06, 20.0)}
    gustgpu.write_wind(deck(**gusts, wind__speed=10.0), tmp_path / "w", 1)
    if suffix:
        gustgpu.export(tmp_path / "w", tmp_path / f"w{suffix}", "wind")
    assert "made for a mean speed of 10 m/s" in warnings_of(deck(), tmp_path / f"w{suffix}", tmp_path / "faster")
    assert "made for" not in warnings_of(deck(wind__speed=10.0), tmp_path / f"w{suffix}", tmp_path)


def test_wind_made_for_another_heading_is_named(tmp_path):
    wind = gustgpu.write_wind(deck(wind__w=cases.gust(0.06, 20.0), wind__yaw_deg=40.0), tmp_path / "w", 1)
    assert "made for a yaw of 40°" in warnings_of(deck(), wind, tmp_path)


def test_a_missing_gust_is_named(tmp_path):
    columns = {f"{node}.w": GUSTS[0] for node in IDS if node != "12"} | {f"{node}.u": GUSTS[1] for node in IDS}
    pd.DataFrame({"t": TIMES} | columns).to_csv(tmp_path / "w.csv", index=False)
    found = warnings_of(deck(wind__v=cases.gust(0.1, 20.0)), tmp_path / "w.csv", tmp_path)
    assert "none at 12.w" in found
    assert "has no v, although the case has wind.v" in found


def test_a_case_with_no_gusts_of_its_own_is_warned_of_its_step_and_lead_in(tmp_path):
    stiff = {"structure__modes__frequency": [1.5], "structure__modes__damping": [0.001]}
    found = warnings_of(deck(**stiff, analysis__lead_in=1.0), WIND, tmp_path)
    assert "analysis.dt = 0.2 s is too coarse" in found
    assert "analysis.lead_in of 1 s is too short" in found


def test_a_record_too_slow_for_the_resonance_is_named(tmp_path):
    slow = xr.Dataset({"w": (("point", "time"), GUSTS[:, :20])}, {"point": IDS, "time": 4.0 * np.arange(20)})
    assert "holds no gusts at the frequency of mode 1" in warnings_of(deck(), slow, tmp_path)


@pytest.mark.parametrize(
    ("wind", "words"),
    [
        (WIND.assign(u=12 + WIND.w), "the supplied u averages 12 m/s"),
        (WIND / 30, "not divided by U"),
        (WIND.where(WIND.point != "12", 0.0), "the supplied w is 0 throughout at node 12"),
    ],
)
def test_a_record_unlike_the_case_is_pointed_out(tmp_path, wind, words):
    case = deck(wind__w=cases.gust(0.03, 20.0, (0.5, 6.5, 3.0)))
    assert words in warnings_of(case, wind, tmp_path / "unlike")
    assert words not in warnings_of(case, WIND, tmp_path / "like")


def test_a_missing_column_does_not_hide_a_dead_one(tmp_path):
    columns = {f"{node}.{gust}": row for gust in "uw" for node, row in zip(IDS, GUSTS, strict=True)}
    table = pd.DataFrame({"t": TIMES} | columns | {"12.w": 0.0}).drop(columns="7.u")
    table.to_csv(tmp_path / "w.csv", index=False)
    assert "the supplied w is 0 throughout at node 12" in warnings_of(deck(), tmp_path / "w.csv", tmp_path)


def test_wind_that_loses_nothing_on_its_way_to_the_nodes_is_not_warned_of(tmp_path):
    in_step = masts([-50.0, 650.0])
    in_step["w"][:] = GUSTS[0]
    assert "of its variance in mapping" not in warnings_of(deck(), in_step, tmp_path)
