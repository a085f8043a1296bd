import csv
import json
import os
import re
import subprocess
import sys

import pytest
import xarray as xr

import gustgpu
from gustgpu.case.archive import differences
from gustgpu.case.examples import EXAMPLES
from gustgpu.engine.backends import choose_backend
from tests import cases


@pytest.mark.parametrize("count", [20, 70], ids=["threads", "processes"])
def test_the_main_job_runs_on_workers(case_file, tmp_path, count):
    options = ["--realizations", count, "--workers", 2, "--batch-size", 7, "--json"]
    done = cases.command("run", case_file, "-o", tmp_path / "s", *options)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["done"] == count
    assert f"{count} of {count} realizations" in done.stderr
    assert "distributed" not in done.stderr
    cases.assert_same_results(gustgpu.open_ensemble(tmp_path / "s"), gustgpu.run(case_file, tmp_path / "t", count))


def test_bad_input_gets_status_two_and_one_message(case_file, tmp_path):
    cases.edit(case_file, '"dt"', '"dtt"')
    done = cases.command("run", case_file, "-o", tmp_path / "s")
    assert (done.returncode, done.stdout) == (2, "")
    assert "analysis.dtt" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "s").exists()


def test_help_imports_no_heavy_library():
    code = "import sys, gustgpu.cli; print(*{'numpy', 'pandas', 'dask', 'pydantic'} & set(sys.modules), end='')"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout == b""


@pytest.mark.parametrize("name", EXAMPLES)
def test_init_copies_an_example_once(cli, tmp_path, name):
    cli("init", name, tmp_path / "mine")
    assert differences(gustgpu.load_case(tmp_path / "mine"), gustgpu.load_case(name)) == []
    assert "exists" in cli("init", name, tmp_path / "mine", status=2).stderr


def test_check_shows_what_it_understood(cli, case_file):
    found = json.loads(cli("check", case_file, "--json").stdout)
    assert (found["nodes"], found["modes"], found["channels"]) == (14, 5, 8)
    assert found["run"]["store_bytes"] == 20 * 8 * 7 * 4
    shown = cli("check", case_file)
    assert "Expect a run" in shown.stdout
    assert "Warning: scenario '30': analysis.lead_in" in shown.stderr


def test_wind_alone_needs_only_nodes(cli, tmp_path):
    nodes = {"node": [1, 2], "x": [0, 9], "y": 0, "z": 40}
    file = cases.write(cases.bridge_keys(structure={"nodes": nodes}, sections=None, outputs=None), tmp_path)
    cli("check", file)
    cli("wind", file, "-o", tmp_path / "w", "--realizations", 2)
    assert xr.open_zarr(tmp_path / "w", consolidated=False).u.shape == (1, 2, 2, 200)
    assert "structure.modes" in cli("run", file, "-o", tmp_path / "s", status=2).stderr


def test_summary_leads_with_the_governing_channels_and_filters(cli, tmp_path):
    title = "[red]$5\x1b[2J"
    gustgpu.run(cases.bridge(title=title, outputs=[{"member": "deck", "dofs": ["uy", "uz"]}]), tmp_path / "s")
    rows = json.loads(cli("summary", tmp_path / "s", "--json").stdout)
    assert len(rows) == 22
    assert {"scenario", "channel", "realizations", "mean", "sigma", "expected_max", "expected_min"} <= set(rows[0])
    shown = cli("summary", tmp_path / "s").stdout
    assert shown.startswith("[red]$5\\x1b[2J")
    assert shown.count(".uy") == shown.count(".uz") == 1
    chosen = json.loads(cli("summary", tmp_path / "s", "--json", "--channel", "3.*").stdout)
    assert [row["channel"] for row in chosen] == ["3.uy", "3.uz"]
    assert "Did you mean" in cli("summary", tmp_path / "s", "--channel", "3.ux", status=2).stderr


def test_summary_counts_diverged_realizations_prominently(cli, tmp_path):
    gustgpu.run(cases.oscillator(sections__deck__coefficients={"dcl": -400.0}, analysis__lead_in=0), tmp_path / "s")
    assert "20 DIVERGED" in cli("summary", tmp_path / "s").stdout
    row = json.loads(cli("summary", tmp_path / "s", "--json").stdout)[0]
    assert (row["diverged"], row["expected_max"]) == (20, None)


def test_summary_refuses_what_is_no_store(cli, tmp_path):
    assert "not a gustgpu store" in cli("summary", tmp_path, status=2).stderr
    assert "no such store" in cli("summary", tmp_path / "none", status=2).stderr


def test_doctor_prints_a_benchmark_to_paste(cli, monkeypatch):
    monkeypatch.setattr("gustgpu.cli.views.doctor.choose_backend", lambda: choose_backend("cpu"))
    printed = cli("doctor", "--benchmark").stdout
    rows = re.findall(r"^\| ([\w ]+) \| ([\d.]+) \| \S+ \|$", printed, re.MULTILINE)
    assert [name for name, _ in rows] == ["wind_spectra", "fft", "respond", "whole batch"]
    assert "Give one of the two" in cli("doctor", "--benchmark", "--cuda-arch", 80, status=2).output


def test_doctor_tests_each_backend_that_it_finds(cli):
    rows = json.loads(cli("doctor", "--json").stdout)["backends"]
    assert {row["self_test"] for row in rows if row["available"]} == {"passed"}


def test_spectral_prints_rows_and_stores_spectra(cli, tmp_path):
    rows = json.loads(cli("spectral", "plate", "--json", "-o", tmp_path / "p").stdout)
    assert [(row["scenario"], row["channel"]) for row in rows[:3]] == [("15", "1.uz"), ("15", "1.rx"), ("30", "1.uz")]
    assert {"mean", "sigma", "upcrossing_rate", "peak_factor", "expected_max", "expected_min"} <= set(rows[0])
    psd = xr.open_zarr(tmp_path / "p", consolidated=False).psd
    assert psd.dims == ("scenario", "channel", "frequency")
    assert psd.integrate("frequency").values.ravel() == pytest.approx([row["sigma"] ** 2 for row in rows], rel=0.005)
    assert "left as it is" in cli("spectral", "plate", "--method", "uncoupled", "-o", tmp_path / "p", status=2).stderr
    assert "Scenario 75" in cli("spectral", "plate").stdout


def test_flutter_gives_the_speed_or_the_range_that_is_stable(cli):
    assert "77.48 m/s: flutter in mode 2" in cli("flutter", "plate").stdout
    assert "Nothing is unstable from 0 to 60 m/s" in cli("flutter", "plate", "--max-speed", 60).stdout
    found = json.loads(cli("flutter", "plate", "--max-speed", 60, "--json").stdout)
    assert (found["critical_speed"], found["frequency"], found["kind"]) == (None, None, None)


@pytest.mark.parametrize("command", ["run", "spectral", "check"])
def test_a_scenario_beyond_the_critical_speed_is_refused_by_name(cli, tmp_path, command):
    speeds = {"storm": 80} if command == "run" else {"calm": 20, "storm": 80}  # a run goes on with the others
    file = cases.write(cases.plate_keys(wind__speed=speeds), tmp_path)
    message = cli(command, file, *["-o", tmp_path / "s"] * (command != "check"), status=2).stderr
    assert "scenario 'storm'" in message
    assert "critical speed of 77.5 m/s" in message
    assert not (tmp_path / "s").exists()


def test_summary_gives_quantiles_and_safe_csv(cli, tmp_path):
    name = "=cmd|[red]$"
    gustgpu.run(
        cases.oscillator(outputs=[{"table": {"channel": name, "unit": "kN", "mode": 1, "value": 2.0}}]), tmp_path / "s"
    )
    shown = cli("summary", tmp_path / "s", "--quantile", 0.99).stdout
    assert all(text in shown for text in (name, "kN", "max_q0.99", "extrapolated"))
    (row,) = csv.DictReader(cli("summary", tmp_path / "s", "--csv", "--quantile", 0.5).stdout.splitlines())
    assert (row["channel"], row["max_q0.5_extrapolated"]) == ("'" + name, "False")
    assert float(row["expected_min_low"]) < float(row["expected_min"]) < float(row["expected_min_high"]) < 0
    state = json.loads(cli("concurrent", tmp_path / "s", "--channel", name, "--json").stdout)
    assert 2 * state["modes"][0]["modal_amplitude"] == pytest.approx(float(row["max_q0.5"]), rel=1e-5)
    assert "between 0 and 1" in cli("summary", tmp_path / "s", "--quantile", 99, status=2).stderr


@pytest.mark.parametrize("command", ["spectral", "flutter", "wind"])
def test_a_command_draws_its_result(cli, tmp_path, command):
    cli(
        command,
        "plate",
        "--plot",
        tmp_path / "p.svg",
        *["-o", tmp_path / "w", "--realizations", 4] * (command == "wind"),
    )
    assert "<svg" in (tmp_path / "p.svg").read_text("utf-8")


def test_csv_is_utf_8_whatever_the_systems_encoding(tmp_path):
    gustgpu.run(cases.oscillator(wind__speed={"Sturm ψ": 20}), tmp_path / "s", 2)
    command = [*cases.GUSTGPU, "summary", tmp_path / "s", "--csv"]
    printed = subprocess.run(command, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "Sturm ψ" in printed.stdout.decode("utf-8")
