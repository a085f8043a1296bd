import json
import re

import numpy as np
import pandas as pd
import pytest

import gustgpu
from tests import cases
from tests.beams import Beam
from tests.cases import MODELS

BEAM = Beam()
LOADS = ["fx", "fy", "fz", "mx", "my", "mz"]


def run_beam(folder, moments=(10, 15), corrected=True, **changes):
    keys = BEAM.keys(4, moments, corrected, **changes)
    keys["outputs"].append({"nodes": [5, 15], "dofs": ["uy"]})
    return gustgpu.run(gustgpu.build_case(**keys), folder / "s")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loads")
    run_beam(folder, wind__speed=[25.0, 33.0])
    return folder / "s"


@pytest.mark.parametrize("model", MODELS)
def test_a_case_applied_to_the_beam_gives_its_design_value(model, tmp_path):
    ensemble = run_beam(tmp_path, analysis__loads=model, **MODELS[model]).isel(scenario=0)
    found = gustgpu.loads(tmp_path / "s", channel="M*")
    assert found.case.values.tolist() == ["M10:max", "M10:min", "M15:max", "M15:min"]
    for node in (10, 15):
        for side, peaks in (("max", ensemble.maximum), ("min", ensemble.minimum)):
            moments = BEAM.moment @ BEAM.deflection(found.sel(case=f"M{node}:{side}"))
            assert moments[node] == pytest.approx(np.median(peaks.sel(channel=f"M{node}")), rel=2e-3, abs=2e3)


def test_the_other_channels_have_their_values_at_that_peak(store):
    ensemble = gustgpu.open_ensemble(store).sel(scenario="33")
    at_peaks = []
    for realization in range(24):
        history = gustgpu.replay(store, realization, "33").response.transpose("time", "channel").to_pandas()
        at_peaks.append(history.iloc[history["M10"].argmax()])
    dynamic = pd.DataFrame(at_peaks).mean() - ensemble.static.to_pandas()
    found = gustgpu.loads(store, channel="M10").sel(case="M10:max")
    scale = (found.design_value - ensemble.static.sel(channel="M10")).item() / dynamic["M10"]
    expected = ensemble.static.to_pandas() + scale * dynamic
    assert found.scenario.item() == "33"
    assert (BEAM.moment @ BEAM.deflection(found))[15] == pytest.approx(expected["M15"], rel=2e-3)
    assert BEAM.deflection(found)[2 * 15] == pytest.approx(expected["15.uy"], rel=0.02)  # which has no correction


def test_a_few_cases_cover_what_they_say_of_the_envelope(tmp_path):
    places = list(range(1, 30))
    ensemble = run_beam(tmp_path, places, analysis__realizations=64).isel(scenario=0)
    found = gustgpu.loads(tmp_path / "s", channel="M*", cases=10)
    moments = np.array([(BEAM.moment @ BEAM.deflection(found.isel(case=case)))[places] for case in range(10)])
    ensemble = ensemble.sel(channel=[f"M{place}" for place in places])
    static = ensemble.static.values
    wanted = np.r_[ensemble.maximum.median("realization") - static, static - ensemble.minimum.median("realization")]
    reached = np.r_[moments.max(axis=0) - static, static - moments.min(axis=0)]
    assert np.minimum(reached, wanted).sum() / wanted.sum() == pytest.approx(found.coverage.item(), abs=0.005)
    assert found.coverage.item() > 0.9
    assert (reached / wanted).max() < 1.03


def test_without_masses_the_factors_on_the_modes_give_the_design_value(tmp_path, cli):
    shapes = 40 * BEAM.shapes[:4]
    changes = {"structure__shapes": {"uy": shapes[:, ::2]}, "structure__modes__modal_mass": 1600}
    ensemble = run_beam(tmp_path, corrected=False, sections__box__mass=None, **changes)
    result = cli("loads", tmp_path / "s", "-o", tmp_path / "l.csv", "--channel", "15.uy")
    factors = pd.read_csv(tmp_path / "l.csv").query("case == '15.uy:max'")["factor"].to_numpy()
    deflection = BEAM.flexibility @ BEAM.m @ shapes.T @ (BEAM.omega[:4] ** 2 * factors)
    assert deflection[30] == pytest.approx(ensemble.maximum.sel(channel="15.uy").median().item(), rel=1e-3)
    assert "ω²·M·φ" in result.stdout
    with pytest.raises(gustgpu.InputError, match="need their masses"):
        gustgpu.loads(tmp_path / "s", tmp_path / "l.inp")


def test_a_model_with_y_up_gets_loads_and_forces_in_its_own_axes_and_units(store, tmp_path):
    turned = {"structure__up": "y", "structure__nodes__y": 40, "structure__nodes__z": 0}
    run_beam(tmp_path, corrected=False, structure__shapes={"uz": -BEAM.shapes[:4, ::2]}, **turned)
    found = gustgpu.loads(tmp_path / "s", channel="15.uy", units="kN,mm")
    plain = gustgpu.loads(store, channel="15.uy", scenario="33")
    assert found.fz.values == pytest.approx(-plain.fy.values / 1000, rel=1e-4, abs=1e-3)
    assert not found.fy.any()
    for axes in ("case", "model"):
        gustgpu.export(tmp_path / "s", tmp_path / f"{axes}.csv", "forces", axes=axes)
    forces = [pd.read_csv(tmp_path / f"{axes}.csv") for axes in ("case", "model")]
    assert forces[1]["15.fz"].to_numpy() == pytest.approx(-forces[0]["15.fy"].to_numpy())


READERS = {
    ".bdf": r"FORCE\* +9001 +15 +0 +1.0\n\* {7}.{16}(.{16})",
    ".tcl": r"load 15 \S+ (\S+)",
    ".inp": r"\n15, 2, (\S+)",
    ".s2k": r"Joint=15 .*F2=(\S+)",
}


@pytest.mark.parametrize("suffix", [*READERS, ".xlsx"])
def test_each_file_has_the_loads_of_the_table(suffix, tmp_path, cli):
    keys = BEAM.keys(4, [10], False, structure__nodes__node=range(1, 32), analysis__realizations=4)
    gustgpu.run(gustgpu.build_case(**keys), tmp_path / "s")
    for file in ("l.csv", f"l{suffix}"):
        result = cli("loads", tmp_path / "s", "-o", tmp_path / file, "--units", "kN,m", "--json")
    table = pd.read_csv(tmp_path / "l.csv")
    assert list(table) == ["case", "node", *LOADS]
    assert json.loads(result.stdout)["cases"][0]["case"] == "M10:max"
    if suffix == ".xlsx":
        pd.testing.assert_frame_equal(pd.read_excel(tmp_path / file), table, check_dtype=False)
    else:
        written = re.search(READERS[suffix], (tmp_path / file).read_text())[1]
        assert float(written) == pytest.approx(table.query("node == 15")["fy"].iloc[0])


def test_a_channels_name_stays_text_in_every_file(tmp_path):
    keys = BEAM.keys(4, [10], False, structure__nodes__node=range(1, 32), analysis__realizations=4)
    keys["outputs"][0]["table"]["channel"] = '=[exit] "$x"'
    gustgpu.run(gustgpu.build_case(**keys), tmp_path / "s")
    for suffix in (".csv", ".xlsx", ".tcl", ".py"):
        gustgpu.loads(tmp_path / "s", tmp_path / f"l{suffix}")
    assert pd.read_csv(tmp_path / "l.csv")["case"][0].startswith("'=")
    assert pd.read_excel(tmp_path / "l.xlsx")["case"][0] == '=[exit] "$x":max'
    assert "[" not in (tmp_path / "l.tcl").read_text()
    module = {}
    exec((tmp_path / "l.py").read_text(), module)
    assert next(iter(module["CASES"])) == '=[exit] "$x":max'


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel": "M99"}, "no channel matches 'M99'"),
        ({"units": "kN"}, "not a system of units"),
        ({"cases": 0}, "cases"),
        ({"quantile": 1.5}, "quantile"),
        ({"file": "l.doc"}, "suffix '.doc' is not known"),
        ({"file": "l.bdf"}, "no node such as '0'"),
    ],
)
def test_bad_options_are_refused(store, options, message):
    with pytest.raises(gustgpu.InputError, match=message):
        gustgpu.loads(store, **options)


def test_no_load_gives_an_acceleration(tmp_path):
    gustgpu.run(cases.bridge(), tmp_path / "s", 4)
    with pytest.raises(gustgpu.InputError, match="no static load gives a velocity or an acceleration"):
        gustgpu.loads(tmp_path / "s", channel="*.acc")
