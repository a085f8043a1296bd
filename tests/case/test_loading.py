import json

import numpy as np
import pytest

import gustgpu
from gustgpu.case.archive import differences, restore_tables, settings_text, tables_text
from gustgpu.case.schema.validation import validate
from tests import cases


def test_files_and_arrays_give_the_same_case(case_file):
    assert differences(gustgpu.load_case(case_file), cases.bridge()) == []


def test_a_case_comes_back_whole_from_its_text():
    case = gustgpu.load_case("strait")
    restored = gustgpu.Case(validate(json.loads(settings_text(case)), ""), restore_tables(tables_text(case)), "a store")
    assert differences(case, restored) == []
    np.testing.assert_array_equal(restored.bridge.modes.shapes, case.bridge.modes.shapes)
    np.testing.assert_array_equal(restored.bridge.strips.length, case.bridge.strips.length)


@pytest.mark.parametrize(
    ("speed", "yaw", "labels"),
    [(45.0, 0, ["45"]), ([12.5, 30], 10, ["12.5", "30"]), ({"A": 9, "B": 8}, [0, 30], ["A@0", "A@30", "B@0", "B@30"])],
)
def test_scenarios_are_labelled_with_the_yaw_varying_fastest(speed, yaw, labels):
    assert [scenario.label for scenario in cases.bridge(wind__speed=speed, wind__yaw_deg=yaw).scenarios] == labels


def test_channels_are_named_by_node_dof_and_quantity():
    assert [(c.name, c.unit) for c in cases.oscillator().channels] == [
        ("1.uz", "m"),
        ("1.uz.vel", "m/s"),
        ("1.uz.acc", "m/s2"),
    ]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("case.toml", '"intensity" = 0.12', '"intensty" = 0.12', ["wind.u.intensty", "Did you mean 'intensity'"]),
        ("case.toml", '"intensity" = 0.12', '"intensity" = 12', ["wind.u.intensity", "0.12"]),
        ("case.toml", '"dt" = 0.2', '"dt" = -1', ["analysis.dt"]),
        ("case.toml", '"dt" = 0.2', '"dt" = 6e-10', ["dt", "limit"]),
        ("case.toml", '"dt" = 0.2', '"dt" = nan', ["analysis.dt"]),
        ("case.toml", '"dt" = 0.2', '"dt" = "0.2"', ["analysis.dt", "no quotes"]),
        ("case.toml", '"dt" = 0.2', '"dt" = ', ["TOML", "line 5"]),
        ("case.toml", '"log"', '"lag"', ["wind.profile", "'log'"]),
        ("case.toml", '"speed" = 30.0', '"speed" = [30, 30]', ["wind.speed", "repeated"]),
        ("case.toml", "modes.csv", "nowhere.csv", ["structure.modes", "nowhere.csv"]),
        ("case.toml", "[1, 14]", "[1, 99]", ["outputs[1].nodes", "99"]),
        ("nodes.csv", "\n2,", "\n1,", ["nodes.csv: row 3", "twice"]),
        ("nodes.csv", ",20.0,tower", ",0.0,tower", ["nodes.csv: row 13", "z = 0"]),
        ("nodes.csv", ",box", ",bax", ["nodes.csv: row 2", "'box'"]),
        ("modes.csv", "0.02", "1.5", ["modes.csv: row 2", "damping"]),
        ("modes.csv", "0.02", "#DIV/0!", ["modes.csv: row 2", "#DIV/0!"]),
        ("modes.csv", "0.02", "NaN", ["modes.csv: row 2", "damping"]),
        ("shapes.csv", ",rx", ",rxx", ["shapes.csv", "rxx"]),
        ("shapes.csv", "\n1,2,", "\n# 1,2,", ["shapes.csv", "mode 1, node 2"]),
        ("box.csv", "\n-10.0,", "\n-12.0,", ["box.csv: row 3", "repeated"]),
    ],
)
def test_a_mistake_is_named_with_its_place(case_file, file, old, new, words):
    cases.edit(case_file.with_name(file), old, new)
    with pytest.raises(gustgpu.InputError) as caught:
        gustgpu.load_case(case_file)
    assert all(word in str(caught.value) for word in words), caught.value


def test_coherence_may_be_left_out_only_for_one_node():
    with pytest.raises(gustgpu.InputError, match=r"wind\.v\.coherence"):
        cases.bridge(wind__v__coherence=None)
