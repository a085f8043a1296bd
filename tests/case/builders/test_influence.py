import numpy as np
import pandas as pd
import pytest

import gustgpu
from tests import cases
from tests.beams import Beam
from tests.cases import MODELS

BEAM = Beam()
PLACES = (10, 15, 20)  # two supports and a midspan


def spectral(beam, *arguments, **changes):
    return gustgpu.spectral(gustgpu.build_case(**beam.keys(*arguments, **changes))).isel(scenario=0)


def test_four_modes_of_three_spans_give_the_mean_of_statics_and_the_sigma_of_all_modes():
    per_metre = 0.5 * 1.225 * 33**2 * 20 * 0.3
    lengths = np.gradient(BEAM.x) * np.r_[0.5, np.ones(len(BEAM.x) - 2), 0.5]
    exact = (BEAM.moment @ BEAM.flexibility[:, ::2] @ (per_metre * lengths))[list(PLACES)]
    every = spectral(BEAM, len(BEAM.omega), PLACES, False)
    four = spectral(BEAM, 4, PLACES)
    uncorrected = spectral(BEAM, 4, PLACES, False)
    assert four["mean"].values == pytest.approx(exact, rel=1e-9)
    assert four.sigma.values == pytest.approx(every.sigma.values, rel=0.02)
    assert np.abs(uncorrected["mean"].values / exact - 1).max() > 0.05


@pytest.mark.parametrize(
    ("corrected", "mean", "sigma"),
    [(False, [74.10, 59.04, 35.07], [28.81, 26.28, 32.40]), (True, [83.02, 66.38, 32.46], [29.25, 26.70, 32.40])],
)
def test_the_seven_spans_of_denoels_benchmark(corrected, mean, sigma):
    """It has no aerodynamic damping, so the air is made thin and the moments are scaled back."""
    thin = 1e-4
    beam = Beam(spans=(300,) * 6 + (305,), elements=12, stiffness=1e13, mass=1e4, consistent_mass=True)
    keys = beam.keys(
        7,
        (12, 36, 42),
        corrected,
        wind={"speed": 34.66, "air_density": 1.22, "u": cases.gust(4.56 / 34.66, 50.0, (8, 8, 8))},
        structure__modes__damping=0.003,
        sections__box={"width": 30.0, "coefficients": {"cd": 0.4 * thin}},
        analysis={"duration": 600, "dt": 0.05, "strip_average": False},
    )
    found = gustgpu.spectral(gustgpu.build_case(**keys)).isel(scenario=0)
    assert np.abs(found["mean"].values) / thin / 1e6 == pytest.approx(mean, rel=2e-3)
    assert found.sigma.values / thin / 1e6 == pytest.approx(sigma, rel=5e-3)


def test_a_rigid_beam_has_the_moment_of_the_drag_at_each_instant(backend):
    beam = Beam(stiffness=2e19)
    case = gustgpu.build_case(**beam.keys(1, PLACES, analysis__duration=2.0, analysis__lead_in=0.0))
    gusts = np.random.default_rng(1).normal(0, 8, (2, len(beam.x), len(cases.times(case))))
    lengths = np.gradient(beam.x) * np.r_[0.5, np.ones(len(beam.x) - 2), 0.5]
    drag = 0.5 * 1.225 * 20 * 0.3 * lengths[:, None] * (33 + gusts) ** 2
    expected = (beam.moment @ beam.flexibility[:, ::2])[list(PLACES)] @ drag
    found = cases.in_wind(case, backend, u=gusts)
    assert found[..., 2:] == pytest.approx(expected[..., 2:], abs=2e-3 * np.abs(expected).max())


def with_only_a_correction(model):
    """Its channel is the lift on node 4, and its modes give it nothing."""
    nodes = cases.bridge_keys()["structure"]["nodes"]["node"]
    output = {
        "table": {"channel": "lift", "unit": "N", "mode": range(1, 6), "value": 0},
        "influence": {"channel": "lift", "node": nodes, "fz": np.equal(nodes, "4") * 1.0},
    }
    return cases.bridge(outputs=[output], analysis__loads=model, **MODELS[model])


@pytest.mark.parametrize("model", MODELS)
def test_a_correction_alone_is_the_exported_force_on_every_backend(model, backend, tmp_path):
    case = with_only_a_correction(model)
    gustgpu.run(case, tmp_path / "s", 1, backend="numpy")
    gustgpu.export(tmp_path / "s", tmp_path / "f.csv", "forces")
    forces = pd.read_csv(tmp_path / "f.csv")["4.fz"].to_numpy()[-case.settings.analysis.steps :]
    if model == "linear":
        found = gustgpu.replay(tmp_path / "s", 0).response.values.ravel()
    else:
        found = backend.simulator(cases.plan_of(case, histories=True)).run(range(1)).history[0, 0]
    assert found == pytest.approx(forces, abs=5e-3 * forces.std())


@pytest.mark.parametrize("model", ["quasi_steady", "linear"])
def test_an_ensemble_has_the_spectral_sigma(model):
    changes = {"wind__u__intensity": 0.03, "analysis__loads": model, "analysis__lead_in": 60.0}
    case = gustgpu.build_case(**BEAM.keys(2, PLACES, analysis__duration=600.0, **changes))
    variance, error = cases.variances(case, 64)
    expected = gustgpu.spectral(case).sigma.values[0] ** 2
    assert np.all(np.abs(variance - expected) < 4 * error + 0.02 * expected)  # 2 % lie beyond the ensemble's band


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: lines[1:], r"no row for \(channel M10, node 0\)"),
        (lambda lines: lines.replace("M10", "M11"), "channel M11 is not in this output's table"),
        (lambda lines: pd.concat([lines, lines[:1]]), "listed twice"),
        (lambda lines: lines.drop(columns="fy"), "no column of influence"),
    ],
)
def test_bad_influence_lines_are_refused(change, message):
    keys = BEAM.keys(4, PLACES)
    keys["outputs"][0]["influence"] = change(keys["outputs"][0]["influence"])
    with pytest.raises(gustgpu.InputError, match=message):
        gustgpu.build_case(**keys)


@pytest.mark.parametrize("factor", [-1, 1000])
def test_lines_of_the_wrong_sign_or_unit_earn_a_warning(factor):
    keys = BEAM.keys(4, PLACES)
    keys["outputs"][0]["influence"]["fy"] *= factor
    with pytest.warns(gustgpu.GustWarning, match="its sign or its unit may be wrong"):
        gustgpu.spectral(gustgpu.build_case(**keys))


def test_what_cannot_honour_a_correction_says_so():
    with pytest.raises(gustgpu.InputError, match="correction"):
        gustgpu.spectral(gustgpu.build_case(**BEAM.keys(4, PLACES)), method="uncoupled")
    keys = BEAM.keys(4, PLACES)
    keys["outputs"][0]["quantity"] = "acceleration"
    with pytest.raises(gustgpu.InputError, match="a static correction has no acceleration"):
        gustgpu.build_case(**keys)


def test_fewer_modes_by_use_modes_keep_the_exact_mean():
    whole = spectral(BEAM, 6, PLACES)
    assert spectral(BEAM, 6, PLACES, structure__use_modes=2)["mean"].values == pytest.approx(whole["mean"].values)


def test_lines_follow_the_axes_of_a_model_with_y_up_and_keep_their_units():
    turned = {
        "structure__up": "y",
        "structure__nodes__y": 4e4,
        "structure__nodes__z": 0,
        "structure__nodes__x": 1e3 * BEAM.x,
    }
    units = {"structure__length_unit": "mm", "structure__mass_unit": "kN"}
    keys = BEAM.keys(4, PLACES, structure__shapes={"uz": -1e3 * BEAM.shapes[:4, ::2]}, **turned, **units)
    lines = keys["outputs"][0]["influence"]
    lines["fz"] = -lines.pop("fy")
    found = gustgpu.spectral(gustgpu.build_case(**keys)).isel(scenario=0)
    assert found.sigma.values == pytest.approx(spectral(BEAM, 4, PLACES).sigma.values, rel=1e-4)


@pytest.mark.parametrize("model", ["quasi_steady", "unsteady", "linear"])
def test_the_other_commands_take_a_case_with_a_correction(model, tmp_path, cli):
    keys = BEAM.keys(4, PLACES, analysis__loads=model, **MODELS[model])
    keys["outputs"].append({"member": "deck", "dofs": ["lateral"]})
    ensemble = gustgpu.run(gustgpu.build_case(**keys), tmp_path / "s").isel(scenario=0)
    replayed = gustgpu.replay(tmp_path / "s", 3)
    assert replayed.maximum.values == pytest.approx(ensemble.maximum.values[3], rel=1e-4)
    state = gustgpu.concurrent(tmp_path / "s", "M10")
    assert state.value.sel(channel="M10").item() == pytest.approx(
        ensemble.maximum.sel(channel="M10").median().item(), rel=1e-3
    )
    cli("report", tmp_path / "s", "-o", tmp_path / "r.html")
    assert "N·m" in (tmp_path / "r.html").read_text("utf-8")


def test_a_correction_changes_no_pole():
    changes = {"sections__box__derivatives": "flat_plate", "analysis__loads": "unsteady"}
    corrected, plain = (gustgpu.build_case(**BEAM.keys(4, PLACES, one, **changes)) for one in (True, False))
    assert gustgpu.flutter(corrected, 60).equals(gustgpu.flutter(plain, 60))
    assert gustgpu.release(corrected).equals(gustgpu.release(plain))


def test_the_automatic_step_resolves_the_background_of_a_correction(tmp_path):
    changes = {
        "analysis__dt": "auto",
        "analysis__lead_in": "auto",
        "analysis__duration": 600.0,
        "wind__u__intensity": 0.03,
    }
    case = gustgpu.build_case(**BEAM.keys(1, PLACES, **changes))
    ensemble = gustgpu.run(case, tmp_path / "s", 64).isel(scenario=0)
    squares = (ensemble.sigma**2 + (ensemble.average - ensemble.static) ** 2).values
    variance, error = squares.mean(axis=0), squares.std(axis=0, ddof=1) / 8
    expected = gustgpu.spectral(case).sigma.values[0] ** 2
    assert np.all(np.abs(variance - expected) < 4 * error + 0.02 * expected)  # it promises 1 % of σ


def test_supplied_wind_gets_the_correction_and_its_static_loads(tmp_path):
    case = gustgpu.build_case(**BEAM.keys(4, PLACES, analysis__strip_average=False))
    gustgpu.write_wind(gustgpu.change_case(case, {"analysis.duration": 80.0}), tmp_path / "w", 8)
    ensemble = gustgpu.run_supplied(case, tmp_path / "w", tmp_path / "s")
    found = gustgpu.loads(tmp_path / "s", channel="M10").sel(case="M10:max")
    design = ensemble.maximum.sel(channel="M10").median().item()
    assert (BEAM.moment @ BEAM.deflection(found))[10] == pytest.approx(design, rel=2e-3)
