import json

import pytest

import gustgpu
from gustgpu.engine.planning.scenario import make_plan
from gustgpu.ensemble.scheduling import desk
from tests import cases


def test_a_run_goes_on_until_it_is_precise_or_capped(tmp_path):
    with pytest.warns(gustgpu.GustWarning, match="not reached, with a cap of 50"):
        assert gustgpu.run_to_precision(cases.oscillator(), tmp_path / "s", 0.01, 50).sizes["realization"] == 50
    rows = gustgpu.summary(gustgpu.run_to_precision(cases.oscillator(), tmp_path / "s", 0.01))
    reached = (rows["expected_max_high"] - rows["expected_max"]) / (rows["expected_max"] - rows["mean"])
    assert 0.006 < reached.max() < 0.0105


def test_later_rounds_plan_nothing(tmp_path, monkeypatch):
    planned = []
    monkeypatch.setattr(desk, "make_plan", lambda *given: planned.append(given) or make_plan(*given))
    case = cases.oscillator(wind__speed=[15, 20], analysis__realizations=30)
    ensemble = gustgpu.run_to_precision(case, tmp_path / "s", 0.02)
    assert len(json.loads(ensemble.runs)) > 1
    assert len(planned) == 2
    cases.assert_same_results(ensemble, gustgpu.run(case, tmp_path / "at once", ensemble.sizes["realization"]))
