"""The automatic lead-in, against simulations whose lead-in is far longer."""

import numpy as np
import pytest

import gustgpu
from gustgpu.analysis.checks.scenario import scenario_warnings
from tests import cases

DT = 0.1
WINDOW = 100.0
LONG = 400.0
# A stiff mode in a light wind: the gust at the start rings it far more than the turbulence does.
RINGING = {
    "wind": {"speed": 10.0, "u": {"intensity": 0.12, "length_scale": 20000.0}},
    "structure__modes__frequency": [1.0],
    "structure__modes__damping": [0.005],
    "structure__shapes": {"uy": [[1.0]]},
    "sections__deck__coefficients": {"cd": 0.1},
    "outputs": [{"nodes": [1], "dofs": ["uy"], "quantity": "acceleration"}],
}
KINDS = {
    "building up": {"sections__deck__coefficients": {"dcl": 0.1}, "outputs": [{"nodes": [1], "dofs": ["uz"]}]},
    "ringing": RINGING,
    "ringing, with an admittance": RINGING
    | {"sections__deck__admittance": {"model": "davenport", "form": "amplitude"}, "analysis__loads": "unsteady"},
}


def case_of(kind, lead_in):
    return cases.oscillator(**KINDS[kind], analysis__duration=WINDOW, analysis__lead_in=lead_in)


def window_after(kind, lead_in):
    """The same 512 windows of wind, with as much of the wind before them as the lead-in takes."""
    field = gustgpu.WindField(case_of(kind, 0.0).with_analysis(duration=LONG + WINDOW)).sample(range(512))
    steps = round((lead_in + WINDOW) / DT)
    return cases.in_wind(case_of(kind, lead_in), u=field.u.values[..., -steps:], w=field.w.values[..., -steps:])


@pytest.mark.parametrize("kind", KINDS)
def test_an_automatic_lead_in_gives_the_response_of_a_long_one(kind):
    automatic = cases.model_of(case_of(kind, "auto"))
    lead_in = automatic.lead_in_steps * DT
    assert lead_in < 0.6 * LONG
    assert not [text for text in scenario_warnings(automatic) if "lead_in" in text]

    found = window_after(kind, lead_in)
    settled = window_after(kind, LONG)
    squares = (found**2 - settled**2).mean(axis=2) / (settled**2).mean()
    assert abs(squares.mean()) < 0.005 + 3 * squares.std() / np.sqrt(len(squares))
    assert found.max(axis=2).mean() == pytest.approx(settled.max(axis=2).mean(), rel=0.01)


def test_a_lead_in_that_leaves_ringing_is_warned_of_with_its_size():
    kind = "ringing, with an admittance"
    (text,) = [text for text in scenario_warnings(cases.model_of(case_of(kind, 30.0))) if "ringing" in text]
    stated = float(text.partition("adds about ")[2].partition(" %")[0]) / 100
    opening = (window_after(kind, 30.0)[..., :10] ** 2).mean() / (window_after(kind, LONG) ** 2).mean()
    assert stated == pytest.approx(opening - 1, rel=0.3)
    enough = float(text.partition("Use lead_in = ")[2].partition(" ")[0])
    assert not [text for text in scenario_warnings(cases.model_of(case_of(kind, enough))) if "lead_in" in text]


def test_the_choice_of_outputs_does_not_move_the_lead_in():
    with_displacement = gustgpu.change_case(case_of("ringing", "auto"), {"outputs": [{"nodes": [1], "dofs": ["uy"]}]})
    assert cases.model_of(with_displacement).lead_in_steps == cases.model_of(case_of("ringing", "auto")).lead_in_steps


def test_a_long_window_does_not_hide_the_ringing_at_its_start():
    """Its average would, but a peak finds even a short burst."""
    kind = "ringing, with an admittance"
    lead_in = cases.model_of(case_of(kind, "auto").with_analysis(duration=20_000.0)).lead_in_steps * DT
    opening = (window_after(kind, lead_in)[..., :10] ** 2).mean() / (window_after(kind, LONG)[..., :10] ** 2).mean()
    assert opening < 1.15


@pytest.mark.parametrize("mass", [2e4, 2e14])
@pytest.mark.parametrize(("lead_in", "rings"), [(5.0, True), (LONG, False)])
def test_ringing_is_warned_of_however_small_the_motion(mass, lead_in, rings):
    case = cases.oscillator(**RINGING, structure__modes__modal_mass=[mass], analysis__lead_in=lead_in)
    assert any("ringing" in text for text in scenario_warnings(cases.model_of(case))) == rings
