import numpy as np
import pytest

from gustgpu.wind.amplitudes import root_spectrum

SCALES = np.array([0.07, 3.1, 41.0])
SPECTRA = {
    "smooth": lambda f: SCALES / (1 + 70.8 * (f[:, None] * SCALES) ** 2) ** (5 / 6),
    "kinked": lambda f: np.minimum(1, (f[:, None] * SCALES + 1e-9) ** -1.7),
    "rippled": lambda f: 2 + np.cos(f[:, None] * SCALES),
}


@pytest.mark.parametrize("bins", [8, 129, 5003])
@pytest.mark.parametrize("name", SPECTRA)
def test_every_bin_has_its_own_amplitude(name, bins):
    exact = np.sqrt(SPECTRA[name](0.0013 * np.arange(bins)))
    np.testing.assert_allclose(root_spectrum(SPECTRA[name], 0.0013, bins), exact, rtol=1e-4)
