import json
import re
import threading
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import xarray as xr

import gustgpu
from gustgpu.engine.backends import BACKENDS
from gustgpu.engine.interface import Unavailable
from gustgpu.engine.planning.scenario import make_plan
from gustgpu.engine.statistics import STATISTICS
from gustgpu.ensemble.scheduling import desk
from tests import cases


def test_the_store_holds_the_backends_numbers_and_opens_in_plain_xarray(tmp_path):
    case = cases.bridge(wind__speed={"SLS": 20, "ULS": 30}, wind__yaw_deg=[0, 30])
    returned = gustgpu.run(case, tmp_path / "s")
    plain = xr.open_zarr(tmp_path / "s", consolidated=False)
    cases.assert_same_results(returned, plain)
    assert plain.format_version == 1
    assert plain.maximum.dims == ("scenario", "realization", "channel")
    assert plain.speed.values.tolist() == [20, 20, 30, 30]
    assert plain.yaw_deg.values.tolist() == [0, 30, 0, 30]
    assert (plain.status == 1).all()
    assert (plain.coherence_error <= 1e-3).all()
    assert json.loads(plain.runs)[0]["versions"]["gustgpu"] == gustgpu.__version__
    for name, values in cases.simulate(case, 20).items():
        np.testing.assert_array_equal(plain[name].sel(scenario="SLS@0"), values)


def test_results_are_bit_identical_for_any_batch_size_and_workers(tmp_path):
    one = gustgpu.run(cases.bridge(), tmp_path / "a", 37, workers=1)
    cases.assert_same_results(one, gustgpu.run(cases.bridge(), tmp_path / "b", 37, workers=3, batch_size=5))


@pytest.mark.parametrize("kind", ["folder", "file", "zarr", "wind"])
def test_what_is_not_this_cases_store_is_never_overwritten(tmp_path, kind):
    target = tmp_path / "s"
    if kind == "folder":
        target.mkdir()
    if kind == "zarr":
        xr.Dataset({"a": ("x", [1])}).to_zarr(target, consolidated=False)
    elif kind == "wind":
        gustgpu.write_wind(cases.bridge(), target, 1)
    else:
        (target / "notes.txt" if kind == "folder" else target).write_text("mine")
    before = cases.snapshot(tmp_path)
    with pytest.raises(gustgpu.InputError, match="left as it is"):
        gustgpu.run(cases.bridge(), target)
    assert cases.snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"wind__speed": [900, 901], "sections__box__coefficients": {"dcm": 1.0}}, {}),
        ({"outputs": []}, {}),
        ({}, {"backend": "fast"}),
        ({}, {"workers": 0}),
        ({}, {"realizations": 0}),
        ({"analysis__duration": 3e6, "deck": 3000}, {}),
    ],
    ids=["diverges", "no outputs", "backend", "workers", "realizations", "memory"],
)
def test_bad_input_leaves_no_half_made_store(tmp_path, changes, options):
    with pytest.raises(gustgpu.InputError):
        gustgpu.run(cases.bridge(**changes), tmp_path / "s", **options)
    assert list(tmp_path.iterdir()) == []


def test_realizations_that_blow_up_get_status_two_and_a_warning(tmp_path):
    case = cases.oscillator(sections__deck__coefficients={"dcl": -400.0}, analysis__lead_in=0)
    with pytest.warns(gustgpu.GustWarning, match="20 realizations diverged"):
        ensemble = gustgpu.run(case, tmp_path / "s")
    assert (ensemble.status == 2).all()
    assert all(ensemble[name].isnull().all() for name in STATISTICS)
    assert any("the bridge is unstable" in text for text in ensemble.warnings)


def test_an_angle_that_leaves_its_table_is_reported_with_the_figure(tmp_path):
    case = cases.oscillator(sections__deck__coefficients=cases.BOX, wind__w__intensity=0.15)
    with pytest.warns(
        gustgpu.GustWarning, match=r"left the table of sections\.deck\.coefficients .* by up to \d+\.\d°"
    ):
        gustgpu.run(case, tmp_path / "s")


def test_without_the_extension_a_run_says_that_it_is_on_the_slow_path(tmp_path, monkeypatch):
    def missing():
        raise Unavailable("its extension was not built")

    monkeypatch.setitem(BACKENDS, "cpu", missing)
    with pytest.warns(gustgpu.GustWarning, match="slow path"):
        assert (gustgpu.run(cases.bridge(), tmp_path / "s", 2).status == 1).all()


def test_a_run_in_threads_listens_nowhere_and_leaves_no_thread(tmp_path):
    def listening():
        return {c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"}

    before = listening()
    during = set()
    gustgpu.run(cases.bridge(), tmp_path / "s", progress=lambda done, total: during.update(listening()))
    assert during <= before
    assert not any(thread.name.endswith("(_work)") for thread in threading.enumerate())


@pytest.mark.parametrize("loads", ["quasi_steady", "linear"])
def test_an_unstable_scenario_is_reported_and_the_others_are_run(tmp_path, loads):
    keys = {"analysis__loads": loads, "analysis__duration": 30.0, "sections__plate__derivatives": None}
    keys |= {"sections__plate__lever": -0.3, "analysis__lead_in": "auto" if loads == "linear" else 5.0}
    with pytest.warns(gustgpu.GustWarning, match=r"scenario '200'.* This scenario is not run"):
        ensemble = gustgpu.run(cases.plate(**keys, wind__speed=[200, 3, 2]), tmp_path / "s", 3)
    assert ensemble.status.values.tolist() == [[2] * 3, [1] * 3, [1] * 3]
    assert any("is not run" in message for message in ensemble.warnings)
    alone = gustgpu.run(cases.plate(**keys, wind__speed=[3, 2]), tmp_path / "alone", 3)
    cases.assert_same_results(ensemble.isel(scenario=[1, 2]), alone)
    with pytest.warns(gustgpu.GustWarning, match="3 of 3 realizations DIVERGED"):
        gustgpu.summary(ensemble)
    gustgpu.report.write_report(tmp_path / "s", tmp_path / "r.html")
    cases.assert_same_results(gustgpu.merge([tmp_path / "s"], tmp_path / "copy"), ensemble)


def test_the_store_and_the_progress_come_before_any_plan(tmp_path, monkeypatch):
    planned = []
    seen = []
    monkeypatch.setattr(desk, "make_plan", lambda *given: planned.append(given) or make_plan(*given))

    def progress(done, total):
        seen.append((len(planned), gustgpu.open_ensemble(tmp_path / "s").sizes["scenario"]))

    gustgpu.run(cases.oscillator(wind__speed=list(range(10, 22))), tmp_path / "s", 1, workers=1, progress=progress)
    assert seen[0] == (0, 12)
    assert seen[1][0] <= 3
    assert len(planned) == 12


def test_small_scenarios_run_side_by_side(tmp_path, monkeypatch):
    three_at_once = threading.Barrier(3, timeout=60)
    monkeypatch.setattr(desk, "make_plan", lambda *given: (three_at_once.wait(), make_plan(*given))[1])
    ensemble = gustgpu.run(cases.oscillator(wind__speed=[10, 15, 20]), tmp_path / "s", 1, workers=3)
    assert (ensemble.status == 1).all()


def test_a_run_checks_the_disk_first_and_says_what_to_expect(tmp_path, monkeypatch, caplog):
    with caplog.at_level("INFO", "gustgpu"):
        gustgpu.run(cases.bridge(), tmp_path / "s", 2)
    assert re.search(r"Expect 2 realizations to take \d+ B of disk, and about \d+ s", caplog.text)
    before = cases.snapshot(tmp_path)
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=1e9))
    with pytest.raises(gustgpu.InputError, match=r"needs about 11\.\d GB, and its disk has 1 GB free"):
        gustgpu.run(cases.bridge(), tmp_path / "s", 50_000_000)
    assert cases.snapshot(tmp_path) == before
