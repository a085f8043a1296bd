"""Linear ensembles against the spectral method."""

import numpy as np
import pytest

import gustgpu
from gustgpu.analysis.checks.scenario import run_warnings
from gustgpu.engine.backends import choose_backend
from tests import cases


def assert_variances(case, realizations, expected=None):
    expected = gustgpu.spectral(case).sigma.values[0] ** 2 if expected is None else expected
    found, error = cases.variances(case, realizations)
    assert (np.abs(found - expected) < 4 * error).all(), (found / expected, error / expected)


@pytest.mark.parametrize("synthesis", ["gaussian", "random_phase"])
def test_the_variance_is_the_spectral_one(synthesis):
    changes = {"sections__box__derivatives": "flat_plate", "sections__box__admittance": "sears"}
    assert_variances(cases.bridge(analysis__loads="linear", analysis__synthesis=synthesis, **changes), 20000)


def slow_mode(damping):
    modes = {"mode": [1], "frequency": 0.0312, "damping": damping, "modal_mass": 2e9}
    return cases.oscillator(structure__modes=modes, analysis={"loads": "linear", "duration": 600.0, "dt": 1.0})


def test_a_lightly_damped_slow_mode_loses_no_variance():
    assert_variances(slow_mode(0.002), 10000)


def test_a_peak_narrower_than_a_bin_keeps_its_variance_and_is_warned_of(monkeypatch):
    monkeypatch.setattr("gustgpu.analysis.model.aeroelastic._MOST_LINEAR_VALUES", 2e4)
    assert "rings for" in " ".join(run_warnings(cases.model_of(slow_mode(1e-4))))
    assert_variances(slow_mode(1e-4), 20000)


def test_channels_are_correlated_as_the_spectral_method_says():
    case = cases.bridge(analysis__loads="linear")
    plan = cases.plan_of(case, histories=True)
    result = gustgpu.spectral(case).squeeze()
    history = choose_backend().backend.simulator(plan).run(range(3000)).history - plan.outputs.static[:, None]
    scaled = history / result.sigma.values[:, None]
    products = scaled @ scaled.swapaxes(1, 2) / scaled.shape[2]
    assert (
        np.abs(products.mean(axis=0) - result.correlation.values) < 4.5 * products.std(axis=0) / np.sqrt(3000)
    ).all()


def test_in_faint_turbulence_the_nonlinear_ensemble_agrees():
    faint = {f"wind__{name}__intensity": 0.002 for name in "uvw"}
    slopes = {"cd": 0.1, "cl": -0.2, "cm": 0.05, "dcd": 0.3, "dcl": 4.0, "dcm": 0.9}
    case = cases.bridge(
        **faint, sections__box__coefficients=slopes, analysis={"duration": 100.0, "dt": 0.05, "lead_in": 120.0}
    )
    assert_variances(case, 1500)


def test_a_linear_run_is_stored_like_any_other(tmp_path):
    ensemble = gustgpu.run("plate", tmp_path / "s", 200)
    rows = gustgpu.summary(ensemble)
    expected = gustgpu.spectral("plate").sigma.values.ravel()
    squares = ensemble.sigma**2 + ensemble.average**2
    error = (squares.std("realization") / np.sqrt(200)).values.ravel()
    assert (np.abs(rows["sigma"] ** 2 - expected**2) < 4 * error).all()
    with pytest.raises(gustgpu.InputError, match="has no wind"):
        gustgpu.replay(tmp_path / "s", 0, wind=True)
