import pytest

import gustgpu
from gustgpu.analysis.checks.scenario import scenario_warnings
from tests import cases


@pytest.mark.parametrize(("values", "warned"), [([1, 1, 1, 1, 30], True), ([1, 1, 1, 1, 0], False)])
def test_a_force_that_rests_on_the_last_modes_is_warned_of(values, warned):
    result = scenario_warnings(cases.model_of(cases.bridge(outputs=[cases.table_output(values)])))
    assert any("last quarter" in text for text in result) == warned


def test_the_warning_of_too_few_modes_gives_the_change_in_the_peak():
    def peak(values):
        result = gustgpu.spectral(cases.bridge(outputs=[cases.table_output(values)]), method="uncoupled").squeeze()
        return float(abs(result["mean"]) + 3.5 * result.sigma)

    result = scenario_warnings(cases.model_of(cases.bridge(outputs=[cases.table_output([1, 0, 0, 0, 4])])))
    stated = float(" ".join(result).partition("moment by about ")[2].partition(" %")[0]) / 100
    assert stated == pytest.approx(1 - peak([1, 0, 0, 0, 0]) / peak([1, 0, 0, 0, 4]), rel=0.2)
