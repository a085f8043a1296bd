"""dt = "auto", against the spectral method, which takes no steps, and against long runs at a fine step."""

import json

import numpy as np
import pytest

import gustgpu
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.planning.scenario import plan_stepped
from gustgpu.engine.time_step import with_time_step
from tests import cases


def chosen_step(case):
    return with_time_step(case).settings.analysis.dt


def paired_errors(case, dt):
    """Of σ and of the expected peaks, in other wind than the trial's, against a step eight times finer."""
    found = []
    for step in (dt, dt / 8):
        model = cases.model_of(case.with_analysis(dt=step, seed=99))
        plan = plan_stepped(model, case.channels, (), period=round(720 / step))
        found.append(choose_backend().backend.simulator(plan).run(range(512)).statistics)
    sigma = [np.sqrt((one["sigma"] ** 2).mean(axis=0)) for one in found]
    reach = [(one["maximum"] - one["minimum"]).mean(axis=0) for one in found]
    return np.abs([sigma[0] / sigma[1] - 1, reach[0] / reach[1] - 1]).max()


@pytest.mark.parametrize(
    "case",
    [
        cases.bridge(analysis__dt="auto", analysis__duration=240.0, analysis__lead_in=48.0),
        cases.plate(analysis__dt="auto", analysis__loads="unsteady", analysis__duration=360.0, analysis__lead_in=120.0),
    ],
    ids=["quasi_steady", "unsteady"],
)
def test_the_step_is_within_one_per_cent_and_twice_that_step_is_not(case):
    dt = chosen_step(case)
    assert paired_errors(case, dt) < 0.01 < paired_errors(case, 2 * dt)


def test_a_linear_ensemble_keeps_the_variance_of_the_whole_band():
    case = cases.bridge(analysis__dt="auto", analysis__loads="linear", analysis__lead_in=None)
    whole = gustgpu.spectral(case).sigma
    assert whole.values == pytest.approx(gustgpu.spectral(case.with_analysis(dt=1e-3)).sigma.values, rel=1e-3)
    assert gustgpu.spectral(with_time_step(case)).sigma.values == pytest.approx(whole.values, rel=0.01)


def test_a_high_mode_that_an_output_feels_shortens_the_step():
    modes = {"mode": [1, 2], "frequency": [0.2, 6.0], "damping": 0.002, "modal_mass": [2e4, 2e2]}
    keys = {"analysis__dt": "auto", "structure__modes": modes, "structure__shapes": {"uz": [[1.0], [1.0]]}}
    slow, quick = (
        chosen_step(cases.oscillator(**keys, outputs=[{"nodes": [1], "dofs": ["uz"], "quantity": quantity}]))
        for quantity in ("displacement", "acceleration")
    )
    assert quick < 1 / 18 < slow


def test_a_store_keeps_the_step_and_its_error_and_resumes(tmp_path):
    case = cases.bridge(analysis__dt="auto")
    gustgpu.run(case, tmp_path / "s", 3)
    ensemble = gustgpu.run(case, tmp_path / "s", 5)
    assert 0 < ensemble.dt_error <= 0.01
    assert not any("too coarse" in message for message in ensemble.warnings)
    cases.assert_same_results(ensemble, gustgpu.run(case.with_analysis(dt=ensemble.dt), tmp_path / "fixed", 5))
    assert gustgpu.WindField(case).sample(0).time[1] == ensemble.dt


def test_check_shows_the_step(cli, tmp_path):
    file = cases.write(cases.bridge_keys(analysis__dt="auto"), tmp_path)
    assert json.loads(cli("check", file, "--json").stdout)["analysis"]["dt"] == chosen_step(gustgpu.load_case(file))


def test_what_cannot_choose_a_step_refuses_by_name():
    with pytest.raises(gustgpu.InputError, match=r'analysis\.dt: "auto" .* Give seconds'):
        gustgpu.release(cases.bridge(analysis__dt="auto"))
    with pytest.raises(gustgpu.InputError, match="needs modes, outputs and turbulence"):
        gustgpu.WindField(cases.bridge(analysis__dt="auto", outputs=[]))
    with pytest.raises(gustgpu.InputError, match="in which the bridge is stable"):
        chosen_step(cases.plate(analysis__dt="auto", wind__speed=120))
    with pytest.raises(gustgpu.InputError, match=r"analysis\.dt: 'fast' is not a time step"):
        cases.bridge(analysis__dt="fast")
