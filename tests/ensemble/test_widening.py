"""More speeds or yaws into a store that has some."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gustgpu
from tests import cases

OUTPUTS = [{"nodes": [1], "dofs": ["uy"]}, {"nodes": [3], "dofs": ["uz"], "history": True}]


def case(speed, yaw_deg=20.0, **changes):
    return cases.bridge(wind__speed=speed, wind__yaw_deg=yaw_deg, outputs=OUTPUTS, analysis__realizations=5, **changes)


def test_a_widened_store_is_that_of_one_run_and_only_the_new_scenarios_are_run(tmp_path):
    gustgpu.run(case([30, 20], [20.0]), tmp_path / "s")
    (tmp_path / "s" / "plots").mkdir()
    (tmp_path / "s" / "plots" / "mine.txt").write_text("kept")
    wider = case([20, 25, 30], [0.0, 20.0])
    marks = []
    widened = gustgpu.run(wider, tmp_path / "s", progress=lambda done, total: marks.append(done))
    assert (marks[0], marks[-1]) == (10, 30)
    xr.testing.assert_equal(widened, gustgpu.run(wider, tmp_path / "at once"))
    assert (tmp_path / "s" / "plots" / "mine.txt").read_text() == "kept"
    assert len(gustgpu.open_case(tmp_path / "s").scenarios) == 6
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["at once", "s"]


@pytest.mark.filterwarnings("error:the replayed peaks differ")
def test_a_scenario_whose_label_gains_its_yaw_keeps_its_numbers_and_goes_on_with_them(tmp_path):
    whole = gustgpu.run(case(30), tmp_path / "alone", 8)
    gustgpu.run(case(30), tmp_path / "s")
    gustgpu.run(case(30, [0.0, 20.0]), tmp_path / "s")
    widened = gustgpu.run(case({"calm": 9, "ULS": 30}, [0.0, 20.0]), tmp_path / "s", 8)
    cases.assert_same_results(widened.sel(scenario=["ULS@20"]), whole)
    np.testing.assert_array_equal(gustgpu.replay(tmp_path / "s", 6, "ULS@20").maximum, whole.maximum[0, 6])

    gustgpu.run(case({"calm": 9, "ULS": 30}, [0.0, 20.0]), tmp_path / "fresh", 1)
    with pytest.raises(gustgpu.InputError, match=r"random numbers of scenario .*ULS@20"):
        gustgpu.merge([tmp_path / "s", tmp_path / "fresh"], tmp_path / "both")


@pytest.mark.parametrize(
    ("other", "named"),
    [
        ({"speed": {"A": 20, "B": 31, "C": 40}}, r"wind\.speed\.B"),
        ({"speed": {"A": 20, "B": 40, "C": 30}}, r"wind\.speed\.B"),
        ({"speed": {"A": 20}}, r"wind\.speed\.B"),
        ({"speed": {"A": 20, "B": 30, "C": 40}, "analysis__seed": 6}, r"analysis\.seed"),
    ],
    ids=["changed", "moved", "fewer", "seed"],
)
def test_any_other_change_is_refused(tmp_path, other, named):
    gustgpu.run(case({"A": 20, "B": 30}), tmp_path / "s", 1)
    before = cases.snapshot(tmp_path)
    with pytest.raises(gustgpu.InputError, match=named):
        gustgpu.run(case(**other), tmp_path / "s")
    assert cases.snapshot(tmp_path) == before


def test_a_dataset_that_was_open_never_reads_another_scenario(tmp_path):
    earlier = gustgpu.run(case([30]), tmp_path / "s")
    gustgpu.run(case([20, 30]), tmp_path / "s")
    with pytest.raises(gustgpu.InputError, match="widened"):
        earlier.maximum.load()


def test_a_store_is_put_back_if_its_process_ended_between_the_two_renames(tmp_path):
    stored = gustgpu.run(case([30]), tmp_path / "s").load()
    (tmp_path / "s").rename(tmp_path / ".s.another-host.77.old")
    (tmp_path / ".s.another-host.77.partial").mkdir()
    marks = []
    widened = gustgpu.run(case([20, 30]), tmp_path / "s", progress=lambda done, total: marks.append(done))
    assert marks[0] == 5
    cases.assert_same_results(widened.sel(scenario=["30"]), stored)


def test_a_store_of_the_first_release_is_widened_by_its_own_method(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "data" / "revision-1.zip", tmp_path)
    path = tmp_path / "quasi_steady"
    stored = gustgpu.open_ensemble(path).load()
    wider = gustgpu.change_case(gustgpu.open_case(path), {"wind.speed": [11.0, *stored.speed.values]})
    widened = gustgpu.run(wider, path)
    assert widened.method_revision == 1
    assert (widened.status == 1).all()
    cases.assert_same_results(widened.isel(scenario=slice(1, None)), stored)


def test_a_chosen_step_stays_unless_a_new_speed_needs_a_shorter_one(tmp_path):
    dt = gustgpu.run(cases.oscillator(analysis__dt="auto", wind__speed=[5, 9]), tmp_path / "s", 1).dt
    assert gustgpu.run(cases.oscillator(analysis__dt="auto", wind__speed=[5, 7, 9]), tmp_path / "s", 1).dt == dt
    with pytest.raises(gustgpu.InputError, match=r"analysis\.dt"):
        gustgpu.run(cases.oscillator(analysis__dt="auto", wind__speed=[5, 7, 9, 90]), tmp_path / "s", 1)
