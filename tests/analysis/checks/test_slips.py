"""What is legal but unlikely is warned of by each command that it affects, and a sound case stays quiet."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import gustgpu
from gustgpu.aero.derivatives import NAMES, POWERS, FlatPlate
from gustgpu.aero.load_models import LINEAR
from gustgpu.analysis.checks.settings import bridge_warnings, gust_warnings, setting_warnings
from tests import cases

SPAN = np.linspace(0, 450, 7)
SLOPES = {"cd": 0.09, "cl": -0.15, "dcl": 4.3, "dcm": 1.05}
ALONG_Y = {"structure__nodes__x": 0, "structure__nodes__y": SPAN, "structure__shapes__ry": [0 * SPAN, SPAN / 450]}
SLIPS = {
    "blows along the deck": ALONG_Y,
    "based on the depth": {"sections__box__coefficients__cd": 0.63},
    "spanwise decay of a deck comes second": {"wind__w__coherence__decay": [7, 0, 0]},
    "not per cent": {"structure__modes__damping": 0.5},
    "per degree": {"sections__box__coefficients": SLOPES | {"dcl": 0.075, "dcm": 0.018}},
    "lever = 0": {"sections__box__lever": None},
}
OF_THE_GUSTS = "spanwise decay of a deck comes second"


def deck_keys(**changes):
    wave = np.sin(np.pi * SPAN / 450)
    keys = {
        "wind": {"speed": 22.0, "w": cases.gust(0.06, 20.0, (0.5, 6.5, 3.0))},
        "structure": {
            "nodes": {"node": np.arange(7), "x": SPAN, "y": 0, "z": 50, "member": "deck", "section": "box"},
            "modes": {"mode": [1, 2], "frequency": [0.2, 0.55], "damping": 0.005, "modal_mass": [3e6, 2.4e8]},
            "shapes": {"uz": [wave, 0 * wave], "rx": [0 * wave, wave]},
        },
        "sections": {"box": {"width": 25.0, "coefficients": SLOPES, "lever": 0.25}},
        "analysis": {"duration": 20.0, "dt": 0.1, "realizations": 2},
        "outputs": [{"nodes": [3], "dofs": ["uz", "rx"]}],
    }
    return cases.changed(keys, changes)


def doubts_about(**changes):
    case = gustgpu.build_case(**deck_keys(**changes))
    return " ".join(setting_warnings(case, case.settings.analysis.load_model))


def run_in_supplied_wind(case, folder):
    pd.DataFrame({"t": 0.1 * np.arange(3000)} | {f"{node}.w": 0.1 for node in range(7)}).to_csv(folder / "w.csv")
    gustgpu.run_supplied(case, folder / "w.csv", folder / "supplied")


ANALYSES = {
    "run": lambda case, folder: gustgpu.run(case, folder / "s"),
    "spectral": lambda case, _: gustgpu.spectral(case),
    "sensitivity": lambda case, _: gustgpu.sensitivity(case, realizations=2),
    "flutter": lambda case, _: gustgpu.flutter(case, 40),
    "release": lambda case, _: gustgpu.release(case),
    "supplied": run_in_supplied_wind,
}


def warnings_of(analysis, keys, folder):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ANALYSES[analysis](gustgpu.build_case(**keys), folder)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("words", SLIPS)
def test_check_names_each_slip_and_no_other(cli, tmp_path, words):
    found = json.loads(cli("check", cases.write(deck_keys(**SLIPS[words]), tmp_path), "--json").stdout)["warnings"]
    assert [slip for slip in SLIPS if slip in " ".join(found)] == [words]


@pytest.mark.parametrize("analysis", ANALYSES)
def test_every_analysis_names_the_slips_that_affect_it(tmp_path, analysis):
    together = [words for words in SLIPS if words not in ("per degree", "blows along the deck")]
    changes = {key: value for words in together for key, value in SLIPS[words].items()}
    found = warnings_of(analysis, deck_keys(**changes), tmp_path)
    draws_gusts = analysis in ("run", "spectral", "sensitivity")
    assert [words for words in SLIPS if words in found] == [w for w in together if draws_gusts or w != OF_THE_GUSTS]


def test_the_wind_alone_warns_of_its_decay():
    with pytest.warns(gustgpu.GustWarning, match=OF_THE_GUSTS):
        gustgpu.WindField(gustgpu.build_case(**deck_keys(**SLIPS[OF_THE_GUSTS])))


def test_flutter_in_wind_along_the_deck_gives_the_yaw_that_finds_it():
    with pytest.warns(gustgpu.GustWarning, match="Set wind.yaw_deg = 90"):
        assert np.isnan(gustgpu.flutter(gustgpu.build_case(**deck_keys(**ALONG_Y))).critical_speed)


def test_a_refusal_for_instability_keeps_the_warning_that_explains_it():
    case = gustgpu.build_case(**deck_keys(sections__box__lever=None, wind__speed=110.0))
    with pytest.warns(gustgpu.GustWarning, match="lever = 0"), pytest.raises(gustgpu.InputError):
        gustgpu.spectral(case)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"wind__yaw_deg": 60.0},
        {"wind__yaw_deg": [0.0, 45.0, 90.0]},
        ALONG_Y | {"wind__yaw_deg": -90.0},
        {"sections__box__coefficients__cd": 0.63, "sections__box__depth": 3.5, "sections__box__drag_on": "depth"},
        {"sections__box__coefficients__cd": 0.63, "sections__box__depth": 9.0},
        {"sections__box__coefficients": {"cd": 0.1}, "sections__box__lever": None},
        {"sections__box__lever": None, "sections__box__derivatives": "flat_plate", "analysis__loads": "unsteady"},
        {"sections__box__lever": None, "structure__shapes__rx": None, "structure__shapes__uy": [SPAN / 450] * 2},
        {"structure__modes__damping": [0.005, 0.08]},
        {"wind__w__coherence__decay": [0, 7, 0]},
    ],
)
def test_a_sound_case_stays_quiet(changes):
    found = doubts_about(**changes)
    assert [words for words in SLIPS if words in found] == []


@pytest.mark.parametrize("name", ["plate", "strait", "strait_linear", "great_belt"])
def test_real_bridges_stay_quiet(name):
    case = cases.benchmark(name)
    assert bridge_warnings(case, LINEAR) + gust_warnings(case) == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"structure__nodes__y": 1.2 * SPAN}, "at a slant to the deck"),
        ({"wind__yaw_deg": 88.0}, "blows along the deck"),
        ({"wind__w__coherence__decay": [6.5, 0.5, 3]}, "faster along the wind than across it"),
        ({"structure__modes__damping": [0.005, 0.3]}, "mode 2 has a damping of 0.3"),
        ({"sections__box__coefficients__cd": 0.9, "sections__box__depth": 3.5}, 'add drag_on = "depth"'),
        ({"sections__box__depth": 3.5, "sections__box__drag_on": "depth"}, "less than any deck's"),
        ({"sections__box__lever": None, "sections__box__derivatives": "flat_plate"}, "that these loads do not use"),
        ({"sections__box__lever": 6.25}, "If 6.25 m is meant, give 0.25"),
        ({"sections__box__lever": -0.25}, "feed the deck's twist"),
        ({"sections__box__coefficients__dcl": 0.075}, "dcl = 0.075 looks like a value per degree"),
        ({"sections__box__coefficients__dcm": 0.018}, "dcm = 0.018 looks like a value per degree"),
        ({"sections__box__coefficients__dcl": -4.3}, "Check both signs"),
        ({"sections__box__coefficients": {"alpha_deg": [-10, 10], "cd": [-0.8, 0.7]}}, "-0.8 at -10°"),
        ({"sections__box__coefficients": {"alpha_deg": [-3.1416, 3.1416], "cd": 0.1}}, "look like radians"),
        ({"wind__air_density": 0.125}, "not that of air"),
        ({"wind__w__length_scale": 20_000}, "longer than any gust's"),
        ({"structure__nodes__y": 50, "structure__nodes__z": 0}, 'add structure.up = "y"'),
        ({"structure__up": "y"}, 'remove structure.up = "y"'),
        ({"structure__shapes__rx": None, "structure__shapes__ry": [0 * SPAN, SPAN / 450]}, "cannot load mode 2:"),
        ({"sections__box__coefficients": {"alpha [rad]": [-10, 10], "cl": [-0.8, 0.7]}}, "If they are degrees"),
    ],
)
def test_other_slips_of_these_kinds(tmp_path, changes, words):
    table = changes.get("sections__box__coefficients")
    if table:
        pd.DataFrame(table).to_csv(tmp_path / "c.csv", index=False)
        changes = {"sections__box__coefficients": tmp_path / "c.csv"}
    assert words in doubts_about(**changes)


def test_check_shows_each_member_as_a_hand_calculation_does(cli, tmp_path):
    keys = deck_keys(
        wind__yaw_deg=25.0,
        wind__height=10.0,
        wind__profile={"model": "power", "exponent": 0.12},
        sections__box={"width": 25.0, "depth": 4.0, "drag_on": "depth", "coefficients": {"cd": 0.7}, "lever": 0.3},
    )
    (member,) = json.loads(cli("check", cases.write(keys, tmp_path), "--json").stdout)["members"]
    cosine = np.cos(np.radians(25))
    sine = np.sin(np.radians(25))
    normal_speed = 22 * 5**0.12 * cosine
    expected = {
        "normal_speed": normal_speed,
        "cd": 0.7 * 4 / 25,
        "lever": 0.3,
        "decay_w": np.hypot(0.5 * sine, 6.5 * cosine),
        "drag_per_metre": 0.5 * 1.225 * normal_speed**2 * 4 * 0.7,
    }
    assert {key: member[key] for key in expected} == pytest.approx(expected)
    assert "mean drag [N/m]" in cli("check", tmp_path).stdout


@pytest.mark.parametrize("command", ["spectral", "flutter"])
def test_the_linear_analyses_name_their_aerodynamic_model(cli, tmp_path, command):
    assert "No section has flutter derivatives" in cli(command, cases.write(deck_keys(), tmp_path)).stdout
    case = cases.write(deck_keys(sections__box__derivatives="flat_plate"), tmp_path)
    assert "Theodorsen's flat plate" in json.dumps(json.loads(cli(command, case, "--json").stdout))


def plate_with_table(heading, column, **keys):
    """Theodorsen's plate, against `column` of U/(Bω)."""
    reduced = np.linspace(0.2, 5, 49)
    derivatives = dict(
        zip(NAMES, (FlatPlate().scaled(reduced, 0 * reduced) * reduced[:, None] ** POWERS).T, strict=True)
    )
    table = {heading: column(reduced)} | {name: derivatives[name] for name in NAMES if derivatives[name].any()}
    return cases.plate(
        sections__plate__derivatives={"file": table, "convention": "scanlan", "factor": "B", "vertical": "up"} | keys
    )


@pytest.mark.parametrize(
    ("heading", "column", "keys"),
    [
        ("vr", lambda v: 2 * np.pi * v, {}),
        ("Reduced velocity", lambda v: v, {"against": "U/omegaB"}),
        ("vr", lambda v: 1 / v, {"against": "omegaB/U"}),
        ("vr", lambda v: 0.5 / np.pi / v, {"against": "fB/U"}),
        ("U/(Bω)", lambda v: v, {}),
    ],
)
def test_every_reduced_velocity_gives_the_published_flutter_speed(heading, column, keys):
    found = gustgpu.flutter(plate_with_table(heading, column, **keys))
    assert found.critical_speed == pytest.approx(77.45, rel=2e-3)
    assert found.warnings == []


@pytest.mark.parametrize(
    ("column", "keys", "words"),
    [(lambda v: v, {}, "2π times as high"), (lambda v: 2 * np.pi * v, {"against": "U/omegaB"}, "2π times lower")],
)
def test_a_reduced_velocity_that_is_off_by_two_pi_is_recognised(column, keys, words):
    found = " ".join(gustgpu.flutter(plate_with_table("Reduced velocity", column, **keys)).warnings)
    assert words in found
    assert "factor of two" not in found


@pytest.mark.parametrize(
    "changes",
    [
        {"structure__nodes__z": 0},
        {"structure__nodes__y": 6.7e6, "structure__nodes__z": 0},
        {"structure__nodes__y": 40 + 1e-3 * (SPAN - 225) ** 2, "structure__nodes__z": 30},
        {"structure__nodes__y": 50, "structure__nodes__z": 0, "structure__up": "y"},
        {"sections__box__lever": 1.3, "wind__air_density": 0.82},
        {"sections__box__coefficients": {"cd": 0.42, "dcl": -3.0, "dcm": -0.4}},
    ],
)
def test_an_unusual_case_gets_no_warning_at_all(changes):
    assert doubts_about(**changes) == ""


@pytest.mark.parametrize(("up", "is_warned"), [("z", True), ("y", False)])
def test_a_tower_along_y_shows_that_y_is_up(up, is_warned):
    nodes = {
        "x": [0, 100, 200, 300, 450, 100, 100],
        "y": [0, 0, 0, 0, 0, -30, 90],
        "z": 0,
        "member": ["deck"] * 5 + ["tower"] * 2,
    }
    changes = {f"structure__nodes__{column}": values for column, values in nodes.items()}
    assert ("on its side" in doubts_about(structure__up=up, **changes)) == is_warned


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mode,frequency,damping,modal_mass,unit\n1,1.3,.005,3e6,rad/s\n2,3.4,.005,2e8,rad/s", "'unit' mentions"),
        ("mode,frequency,damping,modal_mass\n1,1.3,.005,3e6\n2,3.4,.005,2e8\n# in rad/s", "a comment mentions"),
    ],
)
def test_a_unit_outside_the_headings_is_pointed_out(tmp_path, text, words):
    (tmp_path / "m.csv").write_text(text)
    shapes = pd.DataFrame({"mode": np.repeat([1, 2], 7), "node": np.tile(range(7), 2), "uz": 1.0})
    assert f"{words} 'rad/s'" in doubts_about(structure__modes=tmp_path / "m.csv", structure__shapes=dict(shapes))
