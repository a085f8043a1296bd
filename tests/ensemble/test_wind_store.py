import numpy as np
import pytest

import gustgpu
from tests import cases


def test_the_store_holds_each_scenarios_field(tmp_path):
    case = cases.bridge(wind__speed=[20, 30], wind__v=None)
    stored = gustgpu.write_wind(case, tmp_path / "w", 3)
    sample = gustgpu.WindField(case, "30").sample(range(3))
    assert stored.u.dims == ("scenario", "realization", "point", "time")
    for name in ("u", "v", "w", "mean_speed", "x", "y", "z", "time"):
        np.testing.assert_array_equal(stored.sel(scenario="30")[name], sample[name])


def test_writing_again_loses_nothing(tmp_path):
    first = gustgpu.write_wind(cases.bridge(), tmp_path / "w", 3).u.values
    np.testing.assert_array_equal(gustgpu.write_wind(cases.bridge(), tmp_path / "w", 1).u, first)
    with pytest.raises(gustgpu.InputError, match="seed"):
        gustgpu.write_wind(cases.bridge(), tmp_path / "w", seed=99)
    assert [path.name for path in tmp_path.iterdir()] == ["w"]


def test_a_store_larger_than_the_disk_is_refused_at_once(tmp_path):
    with pytest.raises(gustgpu.InputError, match="free"):
        gustgpu.write_wind(cases.bridge(), tmp_path / "w", 10**9)
