import pytest

import gustgpu
from tests import cases


def test_a_run_goes_on_until_it_is_precise_or_capped(tmp_path):
    with pytest.warns(gustgpu.GustWarning, match="not reached, with a cap of 50"):
        assert gustgpu.run_to_precision(cases.oscillator(), tmp_path / "s", 0.01, 50).sizes["realization"] == 50
    rows = gustgpu.summary(gustgpu.run_to_precision(cases.oscillator(), tmp_path / "s", 0.01))
    reached = (rows["expected_max_high"] - rows["expected_max"]) / (rows["expected_max"] - rows["mean"])
    assert 0.006 < reached.max() < 0.0105
