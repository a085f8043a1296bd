import pytest

import gustgpu
from tests import cases


def test_a_channel_from_a_table_is_its_sum_of_modes(tmp_path):
    keys = cases.bridge_keys()
    keys["outputs"] = [{"nodes": [3], "dofs": ["uz"]}, cases.table_output(7 * keys["structure"]["shapes"]["uz"][:, 2])]
    case = gustgpu.load_case(cases.write(keys, tmp_path))
    peaks = cases.simulate(case, 3)["maximum"]
    assert peaks[:, 1] == pytest.approx(7 * peaks[:, 0], rel=1e-5)
    assert case.channels[1].unit == "kNm"
