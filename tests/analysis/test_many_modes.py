"""The quicker arithmetic of large models, against the exact one that a tolerance of zero asks for."""

import numpy as np
import pytest

import gustgpu
from gustgpu.analysis.response_spectrum import Resolution
from gustgpu.analysis.transfer import invert
from tests import cases

KEYS = {"deck": 100, "modes": 36, "analysis__loads": "linear", "sections__box__derivatives": "flat_plate"}


def test_spectral_is_the_same_in_single_precision_and_with_shared_matrices():
    quick = gustgpu.spectral(cases.bridge(**KEYS, wind__speed=[31.0, 17.0]))
    exact = gustgpu.spectral(cases.bridge(**KEYS, wind__speed=17.0, analysis__coherence_tolerance=0.0))
    for name in ("sigma", "upcrossing_rate", "sigma_background"):
        assert quick[name].values[1] == pytest.approx(exact[name].values[0], rel=5e-4)
    assert quick.correlation.values[1] == pytest.approx(exact.correlation.values[0], abs=5e-4)


def test_a_small_difference_of_large_modes_keeps_its_digits():
    keys = cases.bridge_keys(**KEYS)
    for shapes in keys["structure"]["shapes"].values():
        shapes[1] = 1.0001 * shapes[0]
    keys["structure"]["modes"]["frequency"][1] = keys["structure"]["modes"]["frequency"][0]
    keys["outputs"] = [
        {"table": {"channel": name, "unit": "m", "mode": range(1, 37), "value": values + 34 * [0.0]}}
        for name, values in (("first", [1.0, 0.0]), ("difference", [-1.0, 1.0]))
    ]
    first, difference = gustgpu.spectral(gustgpu.build_case(**keys)).sigma.values[0]
    assert difference / first == pytest.approx(1e-4, rel=0.01)


@pytest.mark.parametrize("damping", [1e-4, 0.003, 0.2])
def test_lobattos_rule_gives_an_oscillators_variance(damping):
    poles = 2 * np.pi * 0.37 * np.array([1j * np.sqrt(1 - damping**2) - damping])
    frequency, weights = Resolution(poles, low_frequency=1.0).lobatto(0, 1e3)
    ratio = frequency / 0.37
    variance = weights @ (1 / ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2))
    assert variance == pytest.approx(np.pi * 0.37 / (4 * damping), rel=1e-4)


def test_a_matrix_that_needs_pivots_is_inverted_too():
    rng = np.random.default_rng(1)
    matrices = rng.normal(size=(3, 40, 40)) + 1j * rng.normal(size=(3, 40, 40)) + 30 * np.eye(40)
    matrices[1] = matrices[1, ::-1] * np.where(
        np.add.outer(np.arange(40) < 20, np.zeros(40)) * (np.arange(40) < 20), 1e-7, 1
    )
    product = invert(matrices.astype(np.complex64)) @ matrices
    assert np.abs(product - np.eye(40)).max() < 1e-4


def test_flutter_is_where_the_exact_poles_cross():
    case = cases.bridge(**KEYS | {"deck": 20})
    critical = gustgpu.flutter(case, 400).critical_speed.item()
    below, above = (
        cases.model_of(gustgpu.change_case(case, {"wind.speed": critical * ratio})).poles.damping.min()
        for ratio in (0.9995, 1.0005)
    )
    assert below > 0 > above
