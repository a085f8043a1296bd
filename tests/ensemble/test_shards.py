"""Shards, their merging, and trimming."""

import json
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import gustgpu
from gustgpu.case.builders.scenarios import Scenario
from gustgpu.ensemble.shards import Shard
from gustgpu.store.writing import hold_store
from tests import cases

OUTPUTS = [{"nodes": [1], "dofs": ["uy"]}, {"nodes": [3], "dofs": ["uz"], "history": True}]


def case(**changes):
    keys = {"wind__speed": [20, 30], "outputs": OUTPUTS, "analysis__realizations": 10}
    return cases.bridge(**keys | changes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shards")
    gustgpu.run(case(), folder / "whole")
    for number in (1, 2, 3):
        gustgpu.run(case(), folder / str(number), shard=f"{number}/3")
    return folder


@given(st.integers(1, 7), st.integers(1, 3000), st.integers(1, 40))
def test_the_shares_cover_each_realization_once_and_are_even(speeds, realizations, count):
    scenarios = [Scenario(str(number), 10.0, number % 3) for number in range(speeds)]
    taken = np.zeros((count, speeds, realizations), int)
    for number in range(count):
        for scenario, own in Shard(number + 1, count).share(scenarios, realizations).items():
            taken[number, scenario, own.start : own.stop] = 1
    assert (taken.sum(axis=0) == 1).all()
    assert np.ptp(taken.sum(axis=(1, 2))) <= 16 * (1 + taken.any(axis=2).sum(axis=1).max())


@pytest.mark.parametrize("order", ["123", "312", "2312"])
@pytest.mark.filterwarnings("error:.*has gaps")
def test_shards_merge_in_any_order_to_the_bits_of_one_run(folder, tmp_path, order):
    before = cases.snapshot(folder)
    merged = gustgpu.merge([folder / name for name in order], tmp_path / "m")
    whole = gustgpu.open_ensemble(folder / "whole")
    xr.testing.assert_equal(merged, whole)
    assert [run["shard"] for run in json.loads(merged.runs)] == ["1/3", "2/3", "3/3"]
    assert cases.snapshot(folder) == before


def test_gaps_are_named_and_a_later_merge_or_a_run_fills_them(folder, tmp_path, cli):
    said = " ".join(cli("merge", folder / "3", folder / "1", "-o", tmp_path / "m").stderr.split())
    assert "realizations 6 to 9 of scenario '20'; realizations 0 to 2 of scenario '30'. Run shard 2/3" in said
    whole = gustgpu.open_ensemble(folder / "whole")
    xr.testing.assert_equal(gustgpu.merge([folder / "2", tmp_path / "m"], tmp_path / "m"), whole)
    gustgpu.merge([folder / "2"], tmp_path / "n")
    xr.testing.assert_equal(gustgpu.run(case(), tmp_path / "n"), whole)


@pytest.mark.parametrize(
    ("changes", "named"), [({"analysis__seed": 9}, r"analysis\.seed"), ({"wind__speed": [20, 31]}, r"wind\.speed")]
)
def test_a_store_of_another_case_is_refused(folder, tmp_path, changes, named):
    gustgpu.run(case(**changes), tmp_path / "other", shard="2/3")
    with pytest.raises(gustgpu.InputError, match=f"another case.*{named}"):
        gustgpu.merge([folder / "1", tmp_path / "other"], tmp_path / "m")
    assert not (tmp_path / "m").exists()
    before = cases.snapshot(tmp_path)
    with pytest.raises(gustgpu.InputError, match=f"another case.*{named}"):
        gustgpu.merge([folder / "1"], tmp_path / "other")
    assert cases.snapshot(tmp_path) == before


def test_a_shard_with_nothing_to_do_still_merges(tmp_path):
    for number in (1, 2):
        gustgpu.run(cases.oscillator(), tmp_path / str(number), 1, shard=f"{number}/2")
    assert (gustgpu.merge([tmp_path / "1", tmp_path / "2"], tmp_path / "m").status == 1).all()


@pytest.mark.parametrize(
    "options",
    [["0/3"], ["4/3"], ["3"], ["1/2", "--precision", 0.1], ["1/2", "--wind", "w"], ["1/2", "--scheduler", "file"]],
)
def test_what_does_not_go_with_a_shard_is_refused_by_name(cli, tmp_path, options):
    assert "shard" in cli("run", "plate", "-o", tmp_path / "s", "--shard", *options, status=2).stderr
    assert not (tmp_path / "s").exists()


def test_the_array_script_runs_its_own_shard(case_file, tmp_path):
    script = Path(__file__).parents[2] / "scripts" / "array.sbatch"
    job = {"SLURM_ARRAY_TASK_ID": "2", "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["bash", script, case_file, tmp_path / "my shards", "4", "--realizations", "8"]
    subprocess.run(command, env=os.environ | job, check=True, capture_output=True)
    assert gustgpu.open_ensemble(tmp_path / "my shards" / "2.zarr").status.values.tolist() == [[0, 0, 1, 1, 0, 0, 0, 0]]


def test_a_pending_tail_costs_readers_nothing_and_is_trimmed(tmp_path, cli):
    clean = gustgpu.run(case(), tmp_path / "clean", 12)
    gustgpu.run(case(), tmp_path / "s")
    with hold_store(tmp_path / "s") as store:
        store.extend(5_000_000)
    tracemalloc.start()
    rows = gustgpu.summary(gustgpu.open_ensemble(tmp_path / "s"), [0.5])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6  # under a byte for each
    assert set(rows["pending"]) == {4_999_990}
    cli("report", tmp_path / "s", "-o", tmp_path / "r.html")
    assert "4,999,990 pending" in (tmp_path / "r.html").read_text("utf-8")

    cli("trim", tmp_path / "s")
    assert xr.open_zarr(tmp_path / "s", consolidated=False).sizes["realization"] == 10
    assert sum(map(len, cases.snapshot(tmp_path / "s").values())) < 2 * sum(
        map(len, cases.snapshot(tmp_path / "clean").values())
    )
    xr.testing.assert_equal(gustgpu.run(case(), tmp_path / "s", 12), clean)


def test_trimming_keeps_all_that_is_finished(folder, tmp_path):
    gustgpu.merge([folder / "1"], tmp_path / "s")
    assert gustgpu.trim(tmp_path / "s").status.values.tolist() == [[1] * 6, [0] * 6]
