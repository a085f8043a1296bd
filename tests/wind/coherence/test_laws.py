"""Laws of coherence against their definitions and their printed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import kv

from gustgpu.wind.coherence import laws


@pytest.mark.parametrize("component", ["u", "v", "w"])
@pytest.mark.parametrize(("k", "distance"), [(0.002, 17.0), (0.02, 9.0)])
def test_von_karmans_law_is_the_transform_of_the_isotropic_spectral_tensor(component, k, distance):
    length = 43.0
    along = 2 * np.pi * k

    def tensor(across):
        """Φᵢᵢ ∝ (κ² − κᵢ²)/(1/ℓ² + κ²)^(17/6), summed over the vertical wave number."""

        def density(vertical):
            square = along**2 + across**2 + vertical**2
            own = {"u": along, "v": across, "w": vertical}[component]
            return (square - own**2) / (1 + length**2 * square) ** (17 / 6)

        scale = np.hypot(np.hypot(along, across), 1 / length)
        return scale * quad(lambda ratio: density(scale * ratio), 0, np.inf, epsabs=0)[0]

    whole = quad(tensor, 0, np.inf, epsabs=0)[0]
    expected = quad(lambda across: tensor(across) / whole, 0, np.inf, weight="cos", wvar=distance)[0]
    assert laws.von_karman(np.array(k), np.array(distance), length, component) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("scale", [1, 170])
def test_kimuras_law_as_printed_for_his_model(scale):
    """Larose (1997), I-B (18) and (19), for a width of 0.148 m in 10 m/s."""
    frequency = 7.0
    distance = 0.11
    length = 0.06
    reduced = frequency**0.74 * 4.5 * length / 10
    eta = distance / (4.5 * length) * 0.747 * np.sqrt(1 + 70.8 * reduced**2)
    printed = 0.994 * (eta ** (5 / 6) * kv(5 / 6, eta) - eta ** (11 / 6) * kv(1 / 6, eta) / (1 + 188.7 * reduced**2))
    found = laws.kimura(frequency / 10 / scale, scale * distance, scale * length, scale * 0.148, test_speed=10)
    assert found == pytest.approx(printed, rel=1e-3)


@pytest.mark.parametrize("scale", [1, 110])
@pytest.mark.parametrize(
    ("force", "power", "p", "q", "r"), [("lift", -1 / 4, 0.16, 0.088, 0.935), ("moment", -0.15, 0.098, 0.059, 0.97)]
)
def test_laroses_law_as_printed_for_his_model(scale, force, power, p, q, r):
    """Larose (1997), II-B (30) to (36), for a model 0.3 m wide and 0.03 m deep."""
    wave_number = 4.0
    distance = 0.21
    length = 0.39
    apart = distance / 0.3
    wave = wave_number ** (10**power * (p + apart) ** 2 / (q + r * apart) ** 2)
    own_length = length * (1 + apart) ** 2 / (0.46 + 1.42 * apart) ** 2
    eta = wave * distance * np.sqrt(1 + 1 / (wave * own_length) ** 2)
    share = 3 * (distance * wave) ** 2 / (3 * eta**2 + 5 * (distance * wave) ** 2)
    printed = 0.9944 * eta ** (5 / 6) * (kv(5 / 6, eta) + share * eta * kv(1 / 6, eta))
    lengths = scale * np.array([distance, length, 0.3, 0.03])
    assert laws.larose(wave_number / (2 * np.pi * scale), *lengths, force) == pytest.approx(printed, rel=1e-4)
