"""Simulated wind against its targets."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import get_window

import gustgpu
from tests import cases

Z = np.array([5.0, 12.0, 60.0, 60.0, 60.0])
X = np.array([0.0, 0.0, 0.0, 25.0, 25.0])
SPEED = 20 * (Z / 10) ** 0.25
GUSTS = {"u": (0.15, 40.0), "v": (0.1, 20.0), "w": (0.07, 10.0)}
COUNT = 1500
DT = 0.25


def masts(**changes):
    keys = {
        "wind": {"speed": 20, "height": 10, "profile": {"model": "power", "exponent": 0.25}}
        | {name: cases.gust(*GUSTS[name], (2.0, 9.0, 6.0)) for name in GUSTS},
        "structure": {"nodes": {"node": list("abcde"), "x": X, "y": 0, "z": Z}},
        "analysis": {"duration": 250.0, "dt": DT, "seed": 8},
    }
    return gustgpu.build_case(**cases.changed(keys, changes))


def target(f, name, point):
    (intensity, length) = GUSTS[name]
    speed = SPEED[point]
    n = f * length / speed
    shape = (1 + 70.8 * n**2) ** (-5 / 6) if name == "u" else (1 + 755.2 * n**2) / (1 + 283.2 * n**2) ** (11 / 6)
    return 4 * (20 * intensity) ** 2 * length / speed * shape


def assert_mean(samples, expected, bias=0.0):
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0) - expected) <= 4.5 * error + bias).all()


@pytest.fixture(scope="module", params=["gaussian", "random_phase"])
def wind(request):
    return gustgpu.WindField(masts(analysis__synthesis=request.param)).sample(range(COUNT))


@pytest.mark.parametrize("name", GUSTS)
def test_variances_are_the_spectrum_below_nyquist(wind, name):
    below = np.array([quad(target, 0, 0.5 / DT, args=(name, point))[0] for point in range(5)])
    assert_mean((wind[name].values.astype(float) ** 2).mean(axis=2), below)
    lost = 1 - below.min() / (20 * GUSTS[name][0]) ** 2
    assert wind[name].variance_above_nyquist == pytest.approx(lost, abs=2e-3)


@pytest.mark.parametrize("name", GUSTS)
@pytest.mark.parametrize(("i", "j"), [(0, 0), (2, 2), (0, 1), (1, 2), (2, 3)])
def test_cross_spectra_match_where_the_points_spectra_differ(wind, name, i, j):
    window = get_window("hann", 1000)
    bins = np.array([8, 20, 50, 150, 400])
    transforms = np.fft.rfft(wind[name].values[:, [i, j]] * window)[..., bins]
    cross = 2 * DT * transforms[:, 0] * transforms[:, 1].conj() / (window**2).sum()
    f = bins / (1000 * DT)
    scale = np.sqrt(target(f, name, i) * target(f, name, j))
    coherence = np.exp(-f * np.hypot(9 * (X[i] - X[j]), 6 * (Z[i] - Z[j])) / ((SPEED[i] + SPEED[j]) / 2))
    assert_mean(cross.real, scale * coherence, 1e-3 * scale)
    assert_mean(cross.imag, 0, 1e-3 * scale)


def test_the_end_of_a_record_is_not_correlated_with_its_start(wind):
    assert_mean(wind.u.values[..., 0] * wind.u.values[..., -1], 0)


def test_components_and_realizations_are_independent(wind):
    assert_mean((wind.u * wind.w).mean("time").values, 0)
    assert_mean((wind.u.values[::2] * wind.u.values[1::2]).mean(axis=2), 0)


def test_coincident_points_get_the_same_wind(wind):
    np.testing.assert_array_equal(wind.u.sel(point="d"), wind.u.sel(point="e"))
    assert wind.mean_speed.values == pytest.approx(SPEED)


@pytest.mark.parametrize("steps", [2, 3, 97, 1009])
def test_any_number_of_steps(steps):
    sample = gustgpu.WindField(masts(analysis__duration=steps * DT, wind__v=None)).sample([4])
    assert sample.u.shape == (1, 5, steps)
    assert sample.u.values.all()
    assert not sample.v.values.any()


def test_a_realization_depends_on_its_number_seed_and_label_alone():
    def gusts(numbers, threads=1, scenario=None, **changes):
        return gustgpu.WindField(masts(**changes), scenario, threads=threads).sample(numbers).u.sel(realization=37)

    alone = gusts(37)
    np.testing.assert_array_equal(gusts([40, *range(3, 39)], threads=3), alone)
    np.testing.assert_array_equal(gusts(37, scenario=20, wind__speed=[5, 20]), alone)
    assert not np.allclose(gusts(37, analysis__seed=8 + 2**32), alone)
    assert not np.allclose(gusts(37, wind__speed={"named": 20}), alone)


@pytest.mark.parametrize("numbers", [[-1], [0.5], [2**40]])
def test_a_wrong_number_is_refused(numbers):
    with pytest.raises(gustgpu.InputError, match="realizations"):
        gustgpu.WindField(masts()).sample(numbers)


def test_memory_is_used_again_only_once_every_view_is_gone():
    field = gustgpu.WindField(masts(analysis__duration=16.0))
    view = field.sample(range(9)).u.values[3:, ::2].T
    expected = view.copy()
    second = field.sample(range(10, 19))
    places = {second[name].values.ctypes.data for name in "uvw"}
    del second
    again = field.sample(range(9))
    assert {again[name].values.ctypes.data for name in "uvw"} == places
    np.testing.assert_array_equal(again.u.values[3:, ::2].T, expected)
    del again
    field.sample(range(20, 29))
    np.testing.assert_array_equal(view, expected)
