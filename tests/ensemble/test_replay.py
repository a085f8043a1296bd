import shutil

import numpy as np
import pytest
import xarray as xr

import gustgpu
from gustgpu.engine.reference.response import respond
from tests import cases


@pytest.mark.parametrize("loads", ["quasi_steady", "linear"])
def test_a_replay_needs_the_store_alone_and_has_the_stored_peaks(tmp_path, loads):
    outputs = [{"nodes": [2, 5], "dofs": ["uz"]}, {"nodes": [5], "dofs": ["uz"], "history": True}]
    file = cases.write(
        cases.bridge_keys(analysis__loads=loads, wind__speed=[20, 30], outputs=outputs), tmp_path / "case"
    )
    stored = gustgpu.run(file, tmp_path / "s").sel(scenario="30", realization=17)
    shutil.rmtree(tmp_path / "case")
    gustgpu.replay(tmp_path / "s", 17, "30", output=tmp_path / "r")
    response = xr.open_zarr(tmp_path / "r", consolidated=False).response.load()
    assert response.dims == ("channel", "time")
    replayed = xr.open_zarr(tmp_path / "r", consolidated=False)
    for name in ("maximum", "minimum", "t_maximum"):
        np.testing.assert_array_equal(replayed[name], stored[name])
    # A crest lies between the samples, and above them by under an eighth of their second difference.
    bend = np.abs(response.diff("time", 2)).max("time")
    assert (response.max("time") <= stored.maximum).all()
    assert (response.max("time") + bend / 8 >= stored.maximum).all()
    np.testing.assert_array_equal(response.sel(channel="5.uz"), stored.history.sel(history_channel="5.uz"))
    with pytest.raises(gustgpu.InputError, match="holds realization 17"):
        gustgpu.replay(tmp_path / "s", 3, "30", output=tmp_path / "r")


def test_the_wind_is_the_one_that_loaded_the_bridge(tmp_path):
    case = cases.bridge()
    gustgpu.run(case, tmp_path / "s")
    replayed = gustgpu.replay(tmp_path / "s", 4, wind=True)
    assert replayed.wind_time[[0, -1]].values == pytest.approx([-10, 39.8])
    gusts = np.einsum("cst,scd->tsd", [replayed[name] for name in "uvw"], cases.model_of(case).strips.gust_share)
    again = respond(cases.plan_of(case, True), gusts.reshape(len(gusts), 1, -1)).history[0]
    assert (np.abs(again - replayed.response.values) < 1e-3 * replayed.sigma.values[:, None]).all()


@pytest.mark.parametrize(("number", "scenario"), [(20, None), (-1, None), (0, "storm")])
def test_what_is_not_in_the_store_is_refused(tmp_path, number, scenario):
    gustgpu.run(cases.bridge(), tmp_path / "s")
    with pytest.raises(gustgpu.InputError, match="there is no"):
        gustgpu.replay(tmp_path / "s", number, scenario)
