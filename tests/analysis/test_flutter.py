import numpy as np
import pytest

import gustgpu
from gustgpu.analysis.model.linear_system import LinearSystem
from tests import cases


@pytest.mark.parametrize("name", ["plate", "great_belt"])
def test_the_published_flutter_speed(name):
    result = gustgpu.flutter(cases.benchmark(name))
    assert result.critical_speed == pytest.approx(cases.reference(name)["published"]["flutter_speed"], rel=0.005)
    assert result.kind == "flutter"


def test_the_impedance_is_singular_at_flutter():
    result = gustgpu.flutter(cases.plate())
    model = cases.model_of(cases.plate(wind__speed=float(result.critical_speed)))
    impedance = LinearSystem(model.strips, model.equilibrium).impedance(2 * np.pi * result.frequency.values[None])
    assert np.linalg.cond(impedance[0]) > 1e4


@pytest.mark.parametrize("state", ["equilibrium", "rest"])
def test_divergence_has_its_closed_form(state):
    case = cases.plate(
        sections__plate={"width": 31.0, "coefficients": {"cm": 0.01, "dcm": 1.0}, "lever": 0.3},
        analysis__linearise_at=state,
    )
    result = gustgpu.flutter(case)
    assert (result.kind, result.critical_mode, result.frequency) == ("divergence", "2", 0)
    assert result.critical_speed == pytest.approx(2 * np.pi * 0.278 * np.sqrt(2.47e6 / (0.61 * 31**2)), rel=1e-4)


def test_galloping_meets_den_hartogs_criterion_in_the_worst_heading():
    result = gustgpu.flutter(
        cases.oscillator(sections__deck__coefficients={"cd": 1.0, "dcl": -2.5}, wind__yaw_deg=[60, 0])
    )
    exact = 2 * 0.01 * 0.4 * np.pi * 2e4 / (0.5 * 1.225 * 20 * 1.5)
    assert result.critical_speeds.values == pytest.approx([2 * exact, exact], rel=1e-4)
    assert (result.yaw_deg, result.critical_speed) == (0, pytest.approx(exact, rel=1e-4))


def test_modes_are_tracked_through_a_crossing():
    case = cases.plate(
        structure__modes__frequency=[0.2, 0.278],
        sections__plate={"width": 31.0, "coefficients": {"dcm": 1.0}, "lever": 0.01},
    )
    result = gustgpu.flutter(case, 100)
    assert result.mode_frequency.sel(mode="2")[-1] < 0.15
    assert result.mode_frequency.sel(mode="1").values == pytest.approx(0.2, rel=1e-4)


def test_an_answer_beyond_the_table_says_so():
    table = {"file": {"vr": [1, 4], "A2": [-0.05, 0.02]}, "convention": "scanlan", "factor": "B", "vertical": "up"}
    with pytest.warns(gustgpu.GustWarning, match=r"rests on A2 of sections\.plate\.derivatives at U/\(fB\) = \d"):
        gustgpu.flutter(cases.plate(sections__plate__derivatives=table, sections__plate__coefficients={}))
