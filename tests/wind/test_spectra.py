import numpy as np
import pytest
from scipy.integrate import quad

from gustgpu.wind import profiles, spectra


@pytest.mark.parametrize("shape", [spectra.von_karman_along, spectra.von_karman_across])
def test_a_spectrum_integrates_to_its_variance(shape):
    assert quad(shape, 0, np.inf, args=(3.0,))[0] == pytest.approx(1, abs=1e-3)  # the constants have four digits


def test_profiles_pass_through_the_reference_speed():
    z = np.array([10.0, 100.0])
    assert profiles.logarithmic(z, 10.0, 0.1) == pytest.approx([1, 1.5])
    assert profiles.power(z, 10.0, 0.5) == pytest.approx([1, 10**0.5])


def test_positive_yaw_turns_the_wind_anticlockwise():
    assert profiles.wind_axes(0.0)[0] == pytest.approx([0, 1, 0])
    u, v, w = profiles.wind_axes(np.pi / 2)
    assert u == pytest.approx([-1, 0, 0])
    assert v == pytest.approx(np.cross(w, u))
