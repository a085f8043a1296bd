import numpy as np
import pytest

import gustgpu
from gustgpu.aero import admittance
from gustgpu.aero.load_models import LINEAR
from gustgpu.analysis.checks.settings import setting_warnings
from tests import cases


def squares(keys, reduced):
    """(force, gust), for a section 31 m wide and 3.1 m deep."""
    section = cases.plate(sections__plate__admittance=keys, sections__plate__depth=3.1).bridge.sections[0][0]
    return np.abs(section.admit(np.array(reduced))) ** 2


@pytest.mark.parametrize(
    ("keys", "reduced", "expected"),
    [
        ("vickery", 5.0, [0.25, 1, 1]),
        ({"model": "larose", "length_scale": 31 / 1.5024}, 1.0, [1, 0.68 / 10.1, 0.6 / 5.3]),
        ({"model": "mugridge", "length_scale": 1e7}, 0.0, [1, 1, 1]),
        ({"model": "zhao", "section": "plate"}, 1 / (2 * np.pi), 10 ** np.array([-0.90, 0.02, -0.19])),
        ({"model": "zhao", "coefficients": [0, -1, 0, 0], "range": [0.1, 2]}, 9.0, [0.5] * 3),
        ("force", 0.0, [0.25, 0.5, 0.05]),
        ("blwtl", 0.0, [0.45, 0.7, 1]),
        ("force", 50.0, [2 / 1.13 + 0.01205, 1.5 / 0.6805 + 0.0241, 1.9 / 0.2824 + 0.0024]),
    ],
)
def test_printed_values_and_limits(keys, reduced, expected):
    assert squares(keys, reduced)[:, 1] == pytest.approx(expected, rel=1e-3)


def test_mugridges_correction_is_its_integral():
    k1 = np.pi * 0.1
    k2 = np.linspace(0, 4000, 2_000_001)
    spectrum = (k1**2 + k2**2) / (0.25 + k1**2 + k2**2) ** (7 / 3)
    share = np.trapezoid(spectrum * (k1**2 + 2 / np.pi**2) / (k1**2 + k2**2 + 2 / np.pi**2)) / np.trapezoid(spectrum)
    assert admittance.mugridge(np.array(0.1), 1.0) ** 2 == pytest.approx(share / (1 + 2 * np.pi * k1), rel=1e-3)


def test_six_functions_and_a_tables_stated_form():
    table = {
        "model": "table",
        "file": {"reduced_frequency": [0, 2 * np.pi], "value": [1, 0.25]},
        "form": "squared",
        "against": "omegaB/U",
    }
    keys = {"lift": {"w": table}, "moment": table | {"form": "amplitude"}}
    assert squares(keys, 1.0) == pytest.approx(np.array([[1, 1], [1, 0.25], [0.0625, 0.0625]]))
    with pytest.raises(gustgpu.InputError, match="form"):
        squares({k: v for k, v in table.items() if k != "form"}, 1.0)


def line(**changes):
    nodes = {"node": range(1, 82), "x": np.linspace(0, 200, 81), "y": 0, "z": 50, "member": "deck", "section": "deck"}
    return cases.oscillator(
        structure__nodes=nodes, structure__shapes={"uz": np.ones((1, 81))}, wind__w=cases.gust(0.01, 20.0), **changes
    )


def test_a_force_coherence_gives_its_own_joint_acceptance():
    gaps = np.linspace(0, 1, 20001)
    exact = np.trapezoid(
        2 * (1 - gaps) * np.exp(-((200 * gaps * np.hypot(2.11 * 0.286 / 20, 2.24 * 0.01)) ** 1.4)), gaps
    )
    forces = [
        cases.model_of(case).forces(0.2)
        for case in (line(sections__deck__force_coherence="jakobsen", analysis__loads="linear"), cases.oscillator())
    ]
    assert (forces[0] / forces[1]).item() / 200**2 == pytest.approx(exact, rel=2e-3)


def test_counting_the_spanwise_effect_twice_is_warned_of():
    case = line(sections__deck__force_coherence="kimura", sections__deck__admittance="mugridge")
    assert "same spanwise effect" in " ".join(setting_warnings(case, LINEAR))


def test_zhaos_fits_are_those_of_his_table():
    """The sums of the columns of his table 3, for lift, moment and drag."""
    printed = [[-0.77, -9.78, -4.93, -0.38], [0.01, -7.6, -8.0, -2.62], [-4.86, -5.28, -0.48, -0.4]]
    assert np.sum(list(admittance.ZHAO_SECTIONS.values()), axis=0) == pytest.approx(np.array(printed))
