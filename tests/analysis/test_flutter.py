import numpy as np
import pytest

import gustgpu
from gustgpu.analysis.dips import dips_of_curves
from gustgpu.analysis.model.linear_system import LinearSystem
from gustgpu.analysis.stability import sweep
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


@pytest.mark.parametrize("middle", [5.03, 5.11, 5.17, 7.77])
def test_an_instability_narrower_than_a_step_of_the_scan_is_found(middle):
    """A2 is positive over 1 % of the speed. The twist alone moves, so it flutters where ½ρB⁴·A2 = 2ζI."""
    vr = [1, 0.995 * middle, middle, 1.005 * middle, 30]
    table = {"vr": vr, "A2": [-0.01, -0.01, 0.2, -0.01, -0.01]}
    derivatives = {"file": table, "convention": "scanlan", "factor": "B", "vertical": "up"}
    result = gustgpu.flutter(
        cases.plate(sections__plate={"width": 31.0, "coefficients": {}, "derivatives": derivatives})
    )
    neutral = 2 * 0.003 * 2.47e6 / (0.61 * 31**4)
    expected = np.interp(neutral, table["A2"][1:3], vr[1:3]) * 0.278 * 31
    assert (result.kind, result.critical_mode) == ("flutter", "2")
    assert result.critical_speed == pytest.approx(expected, rel=1e-4)


def test_a_smooth_dip_between_two_speeds_is_foreseen():
    speeds = np.array([40.0, 42.0, 44.0])
    damping = np.array([0.01 * (speeds - 42.9) ** 2 - 0.001, 0.02 + 0.001 * (speeds - 43) ** 2]).T
    assert dips_of_curves(speeds, damping) == pytest.approx([42.9])


def test_each_light_pole_of_the_scan_is_one_of_the_matrices_at_its_own_frequency():
    """That is the definition of the p–k method."""
    stages, _ = sweep(cases.model_of(cases.plate()).strips, 70.0)
    errors = []
    for stage in stages[1:]:
        for pole in stage.branches.values[stage.branches.damping < 0.1]:
            stiffness, damping = stage.system.matrices(pole.imag)
            roots = np.linalg.eigvals(np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -damping]]))
            errors.append(np.abs(roots - pole).min() / abs(pole.real))
    assert len(errors) > 30
    assert max(errors) < 0.005
