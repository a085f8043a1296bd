import numpy as np
import pytest

import gustgpu
from gustgpu.analysis.model.force_spectrum import ForceSpectrum
from gustgpu.wind.coherence.matrix import Coherence
from gustgpu.wind.coherence.repair import repair
from gustgpu.wind.factor.roots import Roots
from gustgpu.wind.factor.shared import REFERENCE_SPEED, SharedCoherence
from gustgpu.wind.in_phase import in_phase
from tests import cases
from tests.comparison import row_lengths

MODELS = {
    "davenport": {},
    "von_karman": {"wind__w__coherence": {"model": "von_karman"}},
    "lagged": {"wind__phase_lag": True, "wind__yaw_deg": 40.0},
}


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize("model", MODELS)
def test_every_bin_of_every_speed_is_within_the_tolerance(model, tolerance):
    keys = MODELS[model] | {"wind__speed": [37.3, 6.1], "analysis__coherence_tolerance": tolerance}
    case = cases.bridge(deck=14, tower=6, **keys)
    step = 0.0043
    for scenario in case.scenarios:
        coherence = in_phase(case.turbulence(scenario, for_loads=True))[2].coherence
        factor = case.heading(scenario, for_loads=True).for_synthesis["w"].factor(step, 200, speed=scenario.speed)
        lengths = row_lengths(factor)
        for number in range(200):
            base, change = factor.knot_pair(factor.interval[number])
            rows = (base + factor.weight[number] * change).toarray() / lengths[number][:, None]
            assert (rows**2).sum(axis=1) == pytest.approx(1, abs=1e-6)
            assert np.abs(rows @ rows.T - repair(coherence.whole_matrix(number * step)).matrix).max() <= tolerance
        assert factor.error <= tolerance


@pytest.mark.parametrize("speed", [32.0, 11.3, 70.0])
def test_a_coherence_that_needs_repair_is_within_the_tolerance_too(speed):
    z = np.geomspace(0.1, 200, 25)
    points = np.column_stack([300 * (np.arange(25) % 2), 0 * z, z])
    reference, coherence = (
        Coherence(points, points, one / 8 * np.log(z / 0.05), np.array([0.5, 6.5, 3.0]))
        for one in (REFERENCE_SPEED, speed)
    )
    factor = SharedCoherence(reference, 1e-3).factor(0.0005, 256, speed=speed)
    repaired = [repair(coherence.whole_matrix(0.0005 * number)) for number in range(256)]
    assert factor.repair == pytest.approx(max(one.change for one in repaired), rel=0.05)
    for number, lengths in enumerate(row_lengths(factor)):
        base, change = factor.knot_pair(factor.interval[number])
        rows = (base + factor.weight[number] * change).toarray() / lengths[:, None]
        assert np.abs(rows @ rows.T - repaired[number].matrix).max() <= 1e-3


def test_a_scenario_is_the_same_to_the_bit_whichever_others_there_are(tmp_path):
    keys = {"analysis__duration": 30.0, "analysis__lead_in": "auto"}
    sweep = gustgpu.run(cases.bridge(wind__speed=[9, 31, 20], wind__yaw_deg=[30, 0, 10], **keys), tmp_path / "all", 2)
    alone = gustgpu.run(cases.bridge(wind__speed=[20], wind__yaw_deg=[30], **keys), tmp_path / "one", 2)
    for name in ("maximum", "static", "lead_in", "coherence_error", "coherence_repair"):
        np.testing.assert_array_equal(sweep[name].sel(scenario="20@30"), alone[name].sel(scenario="20@30"))


def test_a_further_speed_factors_at_most_its_lowest_bins(monkeypatch):
    case = cases.bridge(wind__speed=[20.0, 20.5])
    factored = []
    exact = Roots.exact
    monkeypatch.setattr(Roots, "exact", lambda self, frequency: factored.append(frequency) or exact(self, frequency))
    counts = []
    for scenario in case.scenarios:
        case.heading(scenario, for_loads=True).for_synthesis["u"].factor(0.001, 2000, speed=scenario.speed)
        counts.append(len(factored))
        factored.clear()
    assert counts[0] > 20
    assert counts[1] <= 5


@pytest.mark.parametrize("model", MODELS)
def test_rough_loads_are_the_exact_ones_on_the_shared_frequencies_and_off_them(model):
    forces = ForceSpectrum(cases.model_of(cases.bridge(**MODELS[model])).system)
    for frequency in (*forces.rough_knots(0.01, 0.3), 0.0777):
        exact = forces(frequency)
        size = np.sqrt(np.abs(np.diag(exact)))
        assert (np.abs(forces(frequency, rough=True) - exact) <= 1e-4 * np.outer(size, size)).all()
