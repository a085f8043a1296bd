import json

import numpy as np
import psutil
import pytest
import xarray as xr

import gustgpu
from gustgpu.engine.backends import BACKENDS
from gustgpu.engine.interface import Unavailable
from gustgpu.engine.statistics import STATISTICS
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
        ({"wind__speed": [30, 900], "sections__box__coefficients": {"dcm": 1.0}}, {}),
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


def test_the_local_cluster_listens_on_loopback_and_is_shut_down(tmp_path):
    def listening():
        return {c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"}

    before = listening()
    during = set()
    gustgpu.run(cases.bridge(), tmp_path / "s", progress=lambda done, total: during.update(listening()))
    assert {address.ip for address in during - before} == {"127.0.0.1"}
    assert listening() <= before
