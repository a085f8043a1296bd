import re

import numpy as np
import pytest

import gustgpu
from gustgpu.analysis.checks.scenario import scenario_warnings
from gustgpu.analysis.model.equilibrium import Divergence
from gustgpu.case.examples import copy_example
from tests import cases

TORSION = {
    "structure__shapes": {"rx": [[1.0]]},
    "structure__modes__modal_mass": [1e6],
    "sections__deck__coefficients": {"cm": 0.02, "dcm": 1.2},
    "outputs": [{"nodes": [1], "dofs": ["rx"]}],
}
TORSIONAL_STIFFNESS = 1e6 * (0.4 * np.pi) ** 2
DIVERGENCE_SPEED = np.sqrt(TORSIONAL_STIFFNESS / (0.5 * 1.225 * 20**2 * 1.2))


def test_the_static_twist_has_its_closed_form():
    moment = 0.5 * 1.225 * 60**2 * 20**2 * 0.02
    twist = moment / TORSIONAL_STIFFNESS / (1 - (60 / DIVERGENCE_SPEED) ** 2)
    assert cases.model_of(cases.oscillator(**TORSION, wind__speed=60)).static == pytest.approx([-twist])


def test_divergence_is_reported_with_its_speed():
    with pytest.raises(Divergence, match=f"diverges at {DIVERGENCE_SPEED:.1f} m/s"):
        cases.model_of(cases.oscillator(**TORSION, wind__speed=120))


def test_a_pole_has_the_aerodynamic_damping_of_its_closed_form():
    added = 0.5 * 1.225 * 20 * 20 * 4 / (2 * 2e4 * 0.4 * np.pi)
    assert cases.model_of(cases.oscillator()).poles.damping == pytest.approx(0.01 + added)


def test_a_sound_case_earns_no_warning():
    assert scenario_warnings(cases.model_of(cases.oscillator())) == []


@pytest.mark.parametrize(
    ("changes", "pattern"),
    [
        ({"analysis__dt": 1.0}, r"dt = 1 s is too coarse: mode 1 .* 5\.0 samples"),
        ({"analysis__lead_in": 0.0, "analysis__duration": 50.0}, r"lead_in of 0 s is too short.* lacks 2\d\.\d %"),
        ({"sections__deck__coefficients": {"dcl": -4.0}}, r"unstable .* mode 1 .* -0\.95 %"),
        ({"sections__deck__coefficients": cases.BOX, "wind__w__intensity": 0.2}, r"outside the table .* \d+\.\d % of"),
    ],
)
def test_a_warning_gives_its_figure(changes, pattern):
    assert any(re.search(pattern, text) for text in scenario_warnings(cases.model_of(cases.oscillator(**changes))))


def test_strait_without_its_lever_is_unstable_in_torsion(tmp_path):
    file = copy_example("strait", tmp_path)
    cases.edit(file, "lever = 1.3", "lever = 0")
    model = cases.model_of(gustgpu.load_case(file))
    worst = model.poles.damping.argmin()
    assert model.poles.damping[worst] == pytest.approx(-0.007, abs=5e-4)
    assert model.poles.frequency[worst] == pytest.approx(0.0725, abs=5e-5)
    assert "unstable" in scenario_warnings(model)[0]


def test_accelerations_that_the_step_leaves_out_are_warned_of_with_their_share():
    def heave(dt):
        return cases.oscillator(wind__speed=47, wind__w__length_scale=13.0, analysis__dt=dt)

    def left_out(dt):
        return [text for text in scenario_warnings(cases.model_of(heave(dt))) if "leaves out" in text]

    coarse, fine = (gustgpu.spectral(heave(dt)).sigma.sel(channel="1.uz.acc").item() for dt in (0.25, 0.001))
    (warning,) = left_out(0.25)
    stated = float(re.search(r"about (\d+) %", warning)[1])
    assert stated == pytest.approx(100 * (1 - (coarse / fine) ** 2), rel=0.3)
    assert not left_out(float(re.search(r"Use dt = (\S+) ", warning)[1]))
