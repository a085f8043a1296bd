"""Stores of each revision of the method. Each archive in tests/data was written by the release that it names."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import gustgpu
from gustgpu.common.revisions import CURRENT
from gustgpu.engine.statistics import STATISTICS, Statistic
from tests import cases

DATA = Path(__file__).parents[1] / "data"
SOUND = [(1, "quasi_steady"), (1, "linear"), (1, "corrected_quasi_steady"), (2, "unsteady"), (3, "unsteady")]
CORRECTED = "was corrected after this store was written.*should be run again"


def unpacked(folder, revision, loads):
    shutil.unpack_archive(DATA / f"revision-{revision}.zip", folder)
    return folder / loads


def assert_close(found, stored):
    assert (np.abs(found.maximum - stored.maximum) < 2e-3 * stored.sigma).all()
    assert (np.abs(found.minimum - stored.minimum) < 2e-3 * stored.sigma).all()


def test_a_new_store_names_its_revision(tmp_path):
    stored = gustgpu.run(cases.bridge(), tmp_path / "s", 1)
    assert stored.method_revision == CURRENT.revision
    assert json.loads(stored.runs)[0]["method_revision"] == CURRENT.revision


@pytest.mark.parametrize(("revision", "loads"), SOUND)
def test_a_store_replays_its_own_histories_in_silence(tmp_path, revision, loads):
    path = unpacked(tmp_path, revision, loads)
    with warnings.catch_warnings(action="error", category=gustgpu.GustWarning):
        stored = gustgpu.open_ensemble(path).isel(scenario=0, realization=2)
        replayed = gustgpu.replay(path, 2)
    assert_close(replayed, stored)
    history = stored.history.isel(history_channel=0)
    error = replayed.response.sel(channel=history.history_channel.item()) - history
    assert np.abs(error).max() < 2e-3 * history.std()


@pytest.mark.parametrize(("revision", "loads"), SOUND)
def test_a_store_is_extended_by_its_own_method(tmp_path, revision, loads):
    path = unpacked(tmp_path, revision, loads)
    stored = gustgpu.open_ensemble(path).load()
    zarr.open_array(path / "status", mode="r+")[:, 2:] = 0
    extended = gustgpu.run(gustgpu.open_case(path), path, 6)
    assert (extended.status == 1).all()
    assert_close(extended.isel(realization=slice(4)), stored)
    assert [run.get("method_revision", 1) for run in json.loads(extended.runs)] == [revision, revision]
    assert extended.attrs.get("method_revision", 1) == revision


def test_a_later_statistic_is_in_new_stores_and_older_ones_still_grow(tmp_path, monkeypatch):
    spread = Statistic(
        name="spread",
        from_running=lambda running: running["maximum"] - running["minimum"],
        from_histories=lambda histories: np.ptp(histories.crests, axis=-1),
    )
    monkeypatch.setitem(STATISTICS, "spread", spread)
    path = unpacked(tmp_path, 2, "unsteady")
    older = gustgpu.run(gustgpu.open_case(path), path, 6, workers=1)
    assert (older.status == 1).all()
    assert "spread" not in older
    new = gustgpu.run(gustgpu.open_case(path), tmp_path / "new", 6, workers=1)
    assert new.spread.values == pytest.approx((new.maximum - new.minimum).values, rel=1e-3)


def test_the_case_of_an_older_store_runs_into_a_new_one_by_the_present_method(tmp_path):
    path = unpacked(tmp_path, 1, "quasi_steady")
    stored = gustgpu.open_ensemble(path)
    again = gustgpu.run(gustgpu.open_case(path), tmp_path / "new")
    assert again.method_revision == CURRENT.revision
    assert (np.abs(again.maximum - stored.maximum) > 0.05 * stored.sigma).any()


@pytest.mark.parametrize("loads", ["unsteady", "mode_by_mode"])
def test_a_store_whose_loads_were_wrong_opens_whole_and_says_so(tmp_path, loads):
    path = unpacked(tmp_path, 1, loads)
    before = cases.snapshot(path)
    with pytest.warns(gustgpu.GustWarning, match=CORRECTED):
        stored = gustgpu.open_ensemble(path)
    cases.assert_same_results(stored, xr.open_zarr(path, consolidated=False))
    with pytest.warns(gustgpu.GustWarning, match=CORRECTED):
        gustgpu.replay(path, 1)
    with pytest.warns(gustgpu.GustWarning, match=CORRECTED):
        gustgpu.export(path, tmp_path / "r.csv", "response")
    with pytest.raises(gustgpu.InputError, match=CORRECTED):
        gustgpu.run(gustgpu.open_case(path), path, 8)
    with pytest.raises(gustgpu.InputError, match=CORRECTED):
        gustgpu.concurrent(path, stored.channel.values[0])
    assert cases.snapshot(path) == before


def test_the_commands_tell_of_wrong_loads(tmp_path, cli):
    path = unpacked(tmp_path, 1, "unsteady")
    assert "should be run again" in " ".join(cli("summary", path).output.split())
    cli("report", path, "-o", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "should be run again" in page
    assert "The governing history" not in page


def test_a_store_of_a_later_revision_opens_and_is_not_extended(tmp_path):
    gustgpu.run(cases.bridge(), tmp_path / "s", 2)
    root = zarr.open_group(tmp_path / "s", mode="r+")
    root.attrs.update(method_revision=99, runs="[]")
    assert np.isfinite(gustgpu.open_ensemble(tmp_path / "s").maximum).all()
    for use in (lambda: gustgpu.replay(tmp_path / "s", 0), lambda: gustgpu.run(cases.bridge(), tmp_path / "s", 3)):
        with pytest.raises(gustgpu.InputError, match=r"revision 99 .* Upgrade"):
            use()


def test_realizations_that_an_earlier_release_added_are_told_of(tmp_path):
    gustgpu.run(cases.bridge(), tmp_path / "s", 2)
    root = zarr.open_group(tmp_path / "s", mode="r+")
    root.attrs["runs"] = json.dumps([*json.loads(root.attrs["runs"]), {"started": "later"}])
    with pytest.warns(gustgpu.GustWarning, match="mixes two revisions"):
        gustgpu.open_ensemble(tmp_path / "s")
