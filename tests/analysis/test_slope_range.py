"""Constant slopes hold within a range of the angle of attack, and are held beyond it."""

import numpy as np
import pytest

import gustgpu
from gustgpu.analysis.checks.scenario import scenario_warnings
from tests import cases

SLOPES = {"cd": 0.3, "cl": -0.1, "cm": 0.02, "dcd": -0.2, "dcl": 4.5, "dcm": 0.6}


def as_table(low, high):
    angles = np.array([low, high])
    return {"alpha_deg": angles} | {
        name: SLOPES[name] + SLOPES[f"d{name}"] * np.radians(angles) for name in ("cd", "cl", "cm")
    }


def peaks(coefficients, backend=None, **changes):
    return cases.simulate(cases.bridge(sections__box__coefficients=coefficients, **changes), 4, backend)["maximum"]


@pytest.mark.parametrize(("given", "limits"), [({}, (-20, 20)), ({"range_deg": [-4, 7]}, (-4, 7))])
def test_slopes_act_as_the_table_of_their_two_ends(backend, given, limits):
    along_the_deck = {"wind__yaw_deg": 84.0, "analysis__duration": 10.0}
    found = peaks(SLOPES | given, backend, **along_the_deck)
    assert found == pytest.approx(peaks(as_table(*limits), **along_the_deck), rel=1e-3)


def test_within_the_range_nothing_changes():
    faint = {"wind__w__intensity": 0.02, "wind__v": None}
    np.testing.assert_array_equal(peaks(SLOPES, **faint), peaks(SLOPES | {"range_deg": [-180, 180]}, **faint))


def test_wind_along_the_deck_is_warned_of_and_does_not_govern(tmp_path):
    case = cases.bridge(
        sections__box__coefficients={"cd": 0.08, "dcl": 4.5},
        sections__leg__coefficients={"cd": 1e-6},
        wind__yaw_deg=[0.0, 90.0],
        outputs=[{"nodes": [6], "dofs": ["uz"]}],
    )
    with pytest.warns(gustgpu.GustWarning) as caught:
        across, along = gustgpu.run(case, tmp_path / "s").sigma.mean("realization").values.ravel()
    told = [str(warning.message) for warning in caught if "range of the slopes" in str(warning.message)]
    assert [text.startswith("scenario '30@90'") for text in told] == [True, True]
    assert "sections.box.coefficients (-20° to 20°)" in told[0]
    assert along < across / 2


@pytest.mark.parametrize("analyse", [gustgpu.spectral, gustgpu.flutter])
def test_a_linear_analysis_warns_of_a_static_angle_beyond_the_range(analyse):
    case = cases.oscillator(sections__deck__coefficients={"dcl": 4.0, "range_deg": [-3, 3]}, wind__incidence_deg=5.0)
    with pytest.warns(gustgpu.GustWarning, match=r"static angle of attack, 5\.0° at node 1, is outside the range"):
        analyse(case)


def test_coefficients_with_no_slope_hold_at_any_angle():
    case = cases.oscillator(sections__deck__coefficients={"cd": 1.2}, wind__w__intensity=0.4)
    assert not [text for text in scenario_warnings(cases.model_of(case)) if "angle of attack" in text]


def test_a_range_must_rise():
    with pytest.raises(gustgpu.InputError, match="range_deg does not rise"):
        cases.oscillator(sections__deck__coefficients={"dcl": 4.0, "range_deg": [5, -5]})


@pytest.mark.parametrize(("incidence", "is_warned"), [(-4.0, True), (4.0, False)])
def test_an_inclined_wind_nears_one_end_of_the_range_alone(incidence, is_warned):
    case = cases.oscillator(
        sections__deck__coefficients={"dcl": 4.0, "range_deg": [-5, 15]}, wind__incidence_deg=incidence
    )
    assert any("angle of attack" in text for text in scenario_warnings(cases.model_of(case))) == is_warned


def test_corrected_loads_warn_of_a_moment_that_has_stalled():
    table = {"alpha_deg": [-10, 10], "cl": [-1.0, 1.0], "cm": [0.02, -0.02]}
    case = cases.plate(
        sections__plate__coefficients=table,
        analysis__loads="corrected_quasi_steady",
        analysis__reduced_velocity=8,
    )
    assert "give the moment a slope of" in " ".join(scenario_warnings(cases.model_of(case)))
