import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

import gustgpu
from tests import cases


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("ensemble") / "s"
    gustgpu.run(cases.bridge(), path)
    return path


@pytest.mark.parametrize("suffix", ["csv", "nc", "mat"])
def test_exported_wind_fed_back_gives_the_same_response(store, tmp_path, suffix):
    gustgpu.export(store, tmp_path / f"wind.{suffix}", "wind", 7)
    again = gustgpu.run_supplied(cases.bridge(), tmp_path / f"wind.{suffix}", tmp_path / "t")
    expected = gustgpu.replay(store, 7)
    assert again.maximum.values.ravel() == pytest.approx(expected.maximum.values, rel=1e-4)
    assert (np.abs(gustgpu.replay(tmp_path / "t", 0).response - expected.response) < 1e-3 * expected.sigma).all()
    with pytest.raises(gustgpu.InputError, match="supplied wind"):
        gustgpu.run(cases.bridge(), tmp_path / "t")


def test_supplied_series_reach_every_backend(backend):
    plan = cases.plan_of(cases.bridge(analysis__duration=6.0))
    series = np.empty((11, plan.wind.series, plan.wind.steps), np.float32)
    backend.sampler(plan.wind).fill(6, series)
    drawn = backend.simulator(plan).run(range(6, 17))
    given = backend.simulator(plan).run(range(3, 14), series)
    for name in cases.LEVELS:
        assert given.statistics[name] == pytest.approx(drawn.statistics[name], abs=1e-6)


def test_other_points_and_steps_report_their_losses(tmp_path):
    wind = gustgpu.write_wind(cases.bridge(deck=8, analysis={"duration": 50.0, "dt": 0.05}), tmp_path / "w", 2)
    found = " ".join(gustgpu.run_supplied(cases.bridge(), wind, tmp_path / "t").warnings)
    assert all(
        text in found
        for text in ("% of its variance in mapping", "% of its variance in resampling", "overstates the loads")
    )
    with pytest.raises(gustgpu.InputError, match="it lasts 50 s"):
        gustgpu.run_supplied(cases.bridge(analysis__lead_in=20.0), tmp_path / "w", tmp_path / "u")


def test_a_table_for_each_node_and_forces_of_a_closed_form(tmp_path):
    pd.DataFrame({"t": 0.1 * np.arange(50), "w": 1.0}).to_csv(tmp_path / "1.csv", index=False)
    gustgpu.run_supplied(cases.oscillator(analysis__duration=4.0), tmp_path, tmp_path / "s")
    gustgpu.export(tmp_path / "s", tmp_path / "f.nc", "forces")
    gustgpu.export(tmp_path / "s", tmp_path / "r.mat", "response")
    forces = xr.load_dataset(tmp_path / "f.nc").isel(point=0, time=0)
    lift = 0.5 * 1.225 * 401 * 20 * 4 * np.arctan(0.05)
    assert [forces.time, forces.fy, forces.fz] == pytest.approx([-1, -lift / 401**0.5, 20 * lift / 401**0.5])
    assert loadmat(tmp_path / "r.mat")["response"].shape == (3, 40)


def test_a_record_that_diverges_is_reported(tmp_path):
    pd.DataFrame({"t": 0.1 * np.arange(200), "w": 1.0}).to_csv(tmp_path / "1.csv", index=False)
    case = cases.oscillator(sections__deck__coefficients={"dcl": -400.0}, analysis__duration=19.0)
    with pytest.warns(gustgpu.GustWarning) as caught:
        stored = gustgpu.run_supplied(case, tmp_path, tmp_path / "s")
    assert any("1 realizations diverged" in str(warning.message) for warning in caught)
    assert stored.status.item() == 2
    assert "backends" in stored.runs


def test_a_run_that_was_stopped_resumes_in_the_same_wind_alone(tmp_path):
    case = cases.bridge(analysis__lead_in=0)
    wind = gustgpu.WindField(case).sample(range(6))

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gustgpu.run_supplied(case, wind, tmp_path / "s", workers=1, batch_size=2, progress=interrupt)
    before = cases.snapshot(tmp_path)
    with pytest.raises(gustgpu.InputError, match="other wind, for record 0 differs"):
        gustgpu.run_supplied(case, wind.assign(w=1.01 * wind.w), tmp_path / "s")
    with pytest.raises(gustgpu.InputError, match="other wind, for it has 6 records"):
        gustgpu.run_supplied(case, wind.isel(realization=slice(4)), tmp_path / "s")
    with pytest.raises(gustgpu.InputError, match="Give the same --wind"):
        gustgpu.run(case, tmp_path / "s")
    assert cases.snapshot(tmp_path) == before

    marks = []
    resumed = gustgpu.run_supplied(case, wind, tmp_path / "s", progress=lambda done, total: marks.append(done))
    assert (marks[0], marks[-1]) == (2, 6)
    cases.assert_same_results(resumed, gustgpu.run_supplied(case, wind, tmp_path / "at once"))
