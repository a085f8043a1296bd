import numpy as np
import pytest

import gustgpu
from gustgpu.aero import admittance
from gustgpu.aero.derivatives import NAMES, theodorsen
from gustgpu.aero.load_models import LINEAR, QUASI_STEADY
from gustgpu.analysis.checks.conventions import convention_warnings
from gustgpu.analysis.checks.settings import setting_warnings
from tests import cases

VR = np.array([1.0, 3, 6, 10, 16, 30])
V = VR / (2 * np.pi)


def section_in(convention, scaled=None):
    """One section with all 18 derivatives, as each convention writes it."""
    if scaled is None:
        quasi_steady = cases.bridge().bridge.sections[0][0].quasi_steady_derivatives(np.zeros(1))[0]
        scaled = quasi_steady + np.random.default_rng(4).uniform(-0.05, 0.05, (len(VR), 18))
    d = {name: scaled[:, n] * V ** {"3": 2, "4": 0, "6": 0}.get(name[1], 1) for n, name in enumerate(NAMES)}
    if convention == "polimi":
        table = {"p5": -d["P1"] / V, "p2": -d["P2"] / V, "p3": d["P3"] / V**2, "p6": d["P4"] * 2 / np.pi}
        table |= {"p1": -d["P5"] / V, "p4": d["P6"] * 2 / np.pi}
        for force in "HA":
            table |= {f"{force.lower()}{n}": -d[f"{force}{n}"] / V for n in (1, 2, 5)}
            table |= {f"{force.lower()}{n}": d[f"{force}{n}"] * 2 / np.pi for n in (4, 6)}
            table[f"{force.lower()}3"] = d[f"{force}3"] / V**2
        return {"file": {"vr": VR} | table, "convention": "polimi"}
    factor, vertical = convention.split()
    flipped = ("H2", "H3", "H5", "H6", "A1", "A4", "P5", "P6") if vertical == "down" else ()
    table = {name: (-1 if name in flipped else 1) * values / (2 if factor == "2B" else 1) for name, values in d.items()}
    return {"file": {"vr": VR} | table, "convention": "scanlan", "factor": factor, "vertical": vertical}


def sigmas(**changes):
    return gustgpu.spectral(cases.bridge(**changes)).sigma.values


@pytest.mark.parametrize("convention", ["2B up", "B down", "2B down", "polimi"])
def test_every_convention_gives_the_same_answer(convention):
    expected = sigmas(sections__box__derivatives=section_in("B up"))
    assert sigmas(sections__box__derivatives=section_in(convention)) == pytest.approx(expected, rel=1e-6)


def test_derivatives_that_are_quasi_steady_change_nothing():
    slopes = {"cd": 0.1, "cl": -0.2, "cm": 0.05, "dcd": 0.3, "dcl": 4.0, "dcm": 0.9}
    scaled = dict.fromkeys(NAMES, 0.0) | {"P1": -0.2, "P5": -0.5, "P2": -0.1, "P3": 0.3, "H5": 0.4, "H1": -4.1}
    scaled |= {"H2": -0.82, "H3": 4.0, "A5": -0.1, "A1": -0.9, "A2": -0.18, "A3": 0.9}
    common = {"sections__box__coefficients": slopes, "analysis__linearise_at": "rest", "wind__yaw_deg": 0}
    table = section_in("B up", np.tile(list(scaled.values()), (len(VR), 1)))
    assert sigmas(**common, sections__box__derivatives=table) == pytest.approx(sigmas(**common), rel=1e-6)


def test_each_column_is_read_on_its_own_cells_and_held_scaled():
    table = {"vr": [0, 2 * np.pi, 4 * np.pi, 6 * np.pi], "H1": [0, -1, np.nan, -9], "A3": [np.nan, np.nan, 8, np.nan]}
    keys = {"file": table, "convention": "scanlan", "factor": "B", "vertical": "up"}
    derivatives = cases.plate(sections__plate__derivatives=keys).bridge.sections[0][0].derivatives
    scaled = derivatives.scaled(np.array([0.1, 2.0, 50.0]), np.zeros(3))
    assert scaled[:, NAMES.index("H1")] == pytest.approx([-1, -2, -3])
    assert scaled[:, NAMES.index("A3")] == pytest.approx(2)
    assert derivatives.given.sum() == 2


@pytest.mark.parametrize("key", ["factor", "vertical", "convention"])
def test_a_convention_is_never_guessed(key):
    with pytest.raises(gustgpu.InputError, match=key):
        cases.bridge(sections__box__derivatives={k: v for k, v in section_in("B up").items() if k != key})


@pytest.mark.parametrize(
    ("written", "stated", "doubt"),
    [
        ("B up", {"vertical": "down"}, "wrong sign"),
        ("B up", {"factor": "2B"}, "factor of two"),
        ("2B up", {"factor": "B"}, "factor of two"),
    ],
)
def test_a_likely_wrong_convention_is_warned_of(written, stated, doubt):
    assert convention_warnings(cases.bridge(sections__box__derivatives=section_in(written))) == []
    assert doubt in convention_warnings(cases.bridge(sections__box__derivatives=section_in(written) | stated))[0]


def test_straits_table_passes():
    assert convention_warnings(gustgpu.load_case("strait_linear")) == []


def test_what_the_loads_cannot_honour_is_named():
    case = cases.bridge(
        sections__box__derivatives="flat_plate", sections__leg__admittance="sears", analysis__linearise_at="rest"
    )
    assert "sections.box.derivatives, sections.leg.admittance. Remove" in setting_warnings(case, QUASI_STEADY)[0]
    assert "analysis.lead_in" in setting_warnings(case, LINEAR)[0]


def test_theodorsens_and_sears_functions_meet_their_tables_and_limits():
    assert theodorsen(np.array([0.0, 0.1, 0.5, 1e7])) == pytest.approx(
        [1, 0.8319 - 0.1723j, 0.5979 - 0.1507j, 0.5], abs=1e-4
    )
    k = np.array([0.0, 0.5, 200.0])
    assert admittance.sears(k / np.pi)[:2] == pytest.approx([1, 0.5246 - 0.0440j], abs=1e-4)
    assert abs(admittance.sears(k / np.pi)[2]) == pytest.approx(admittance.liepmann(k / np.pi)[2], rel=2e-3)
    assert admittance.davenport(np.array([1 / 7]), 7.0, "squared") ** 2 == pytest.approx(2 / np.e)
