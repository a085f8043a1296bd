"""What must not change a response, for every load model, on a case with no special values.

The deck is curved in plan and in elevation, and the tower leans. The wind is sheared, skew, inclined and strong.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

import gustgpu
from tests import cases

LOADS = ("quasi_steady", "unsteady", "mode_by_mode", "corrected_quasi_steady", "linear")
DECK = 9
TOWER = 3
TRANSLATIONS = ("ux", "uy", "uz")


def general_keys(loads):
    keys = cases.bridge_keys(
        deck=DECK,
        tower=TOWER,
        wind__incidence_deg=2.5,
        wind__u__intensity=0.2,
        wind__v__intensity=0.14,
        wind__w__intensity=0.1,
        sections__box__derivatives="flat_plate",
        sections__box__admittance={"drag": "liepmann", "lift": "sears", "moment": "sears"},
        sections__leg__derivatives={"model": "indicial", "lift": "wagner"},
        analysis={"loads": loads, "reduced_velocity": 7, "duration": 45.0, "dt": 0.15, "lead_in": 0},
    )
    nodes = keys["structure"]["nodes"]
    nodes["y"] = nodes["y"] + np.append(70 * np.linspace(-0.7, 1, DECK) ** 2, np.zeros(TOWER))
    nodes["facing_deg"] = np.full(DECK + TOWER, 12.0)
    # Channels of the modes themselves mean the same in any axes.
    modes = keys["structure"]["modes"]["mode"]
    table = pd.DataFrame(
        [{"channel": f"q{a}", "unit": "m", "mode": b, "value": float(a == b)} for a in modes for b in modes]
    )
    keys["outputs"] = [{"table": table}]
    return keys


def general_gusts():
    noise = np.random.default_rng(8).normal(size=(3, 2, DECK + TOWER, 300))
    smooth = gaussian_filter1d(noise, 3.0)
    return np.array([6.0, 4.2, 3.0])[:, None, None, None] * smooth / smooth.std()


def response(keys, gusts):
    """The modes' histories in those gusts, or for linear loads their static values and standard deviations."""
    case = gustgpu.build_case(**keys)
    if keys["analysis"]["loads"] == "linear":
        result = gustgpu.spectral(case)
        mean = result["mean"].values[0]
        return np.array([mean, np.copysign(result.sigma.values[0], mean)]).T[None]  # both turn with a shape's sign
    return cases.in_wind(case, **dict(zip("uvw", gusts, strict=True)))


@cache
def reference(loads):
    return response(general_keys(loads), general_gusts())


def turn_about_the_vertical(keys, gusts):
    angle = np.radians(117.0)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    nodes = keys["structure"]["nodes"]
    shapes = keys["structure"]["shapes"]
    for table, x, y in ((nodes, "x", "y"), (shapes, "ux", "uy"), (shapes, "rx", "ry")):
        table[x], table[y] = np.tensordot(turn, [table[x], table[y]], 1)
    nodes["x"] += 1234.0
    nodes["facing_deg"] += 117.0
    keys["wind"]["yaw_deg"] += 117.0
    return gusts, 1.0


def list_the_nodes_backwards(keys, gusts):
    structure = keys["structure"]
    structure["nodes"] = {name: column[::-1] for name, column in structure["nodes"].items()}
    structure["shapes"] = {dof: shape[:, ::-1] for dof, shape in structure["shapes"].items()}
    return gusts[:, :, ::-1], 1.0


def scale_the_shapes(keys, gusts):
    scales = np.array([3.0, -0.2, 1.0, -40.0, 0.5])
    structure = keys["structure"]
    structure["shapes"] = {dof: scales[:, None] * shape for dof, shape in structure["shapes"].items()}
    structure["modes"]["modal_mass"] = structure["modes"]["modal_mass"] * scales**2
    return gusts, 1 / scales[:, None]


def give_the_speed_at_another_height(keys, gusts):
    ratio = np.log(10 / 0.05) / np.log(50 / 0.05)
    wind = keys["wind"]
    wind["height"] = 10.0
    wind["speed"] *= ratio
    for name in "uvw":
        wind[name]["intensity"] /= ratio
    return gusts, 1.0


def build_a_scale_model(keys, gusts):
    """Lengths and speeds are a third, in a fluid five times as dense. Times stay."""
    length = 1 / 3
    density = 5.0
    wind = keys["wind"]
    structure = keys["structure"]
    wind["speed"] *= length
    wind["height"] *= length
    wind["profile"]["z0"] *= length
    wind["air_density"] = 1.225 * density
    for name in "uvw":
        wind[name]["length_scale"] *= length
    for axis in "xyz":
        structure["nodes"][axis] = length * structure["nodes"][axis]
    for dof in TRANSLATIONS:
        structure["shapes"][dof] = length * structure["shapes"][dof]
    structure["modes"]["modal_mass"] = structure["modes"]["modal_mass"] * density * length**5
    for section in keys["sections"].values():
        section["width"] *= length
    return length * gusts, 1.0


@pytest.mark.parametrize(
    "change",
    [
        turn_about_the_vertical,
        list_the_nodes_backwards,
        scale_the_shapes,
        give_the_speed_at_another_height,
        build_a_scale_model,
    ],
)
@pytest.mark.parametrize("loads", LOADS)
def test_the_response_does_not_change(loads, change):
    keys = general_keys(loads)
    gusts, factor = change(keys, general_gusts())
    expected = reference(loads)
    error = response(keys, gusts) / factor - expected
    assert (np.abs(error) < 1e-3 * np.abs(expected).max(axis=(0, 2), keepdims=True)).all()


@pytest.mark.parametrize("loads", LOADS)
def test_skew_and_sheared_wind_is_a_slower_wind_across_the_deck(loads):
    """Only the local speed normal to a strip counts. With w alone, the gust is the same in both."""

    def section_model(speed, **wind):
        gust = {"intensity": 3.0 / speed, "length_scale": 20.0}
        return cases.plate_keys(
            wind={"speed": speed, "w": gust, **wind},
            sections__plate__admittance="sears",
            analysis={"loads": loads, "reduced_velocity": 7, "duration": 45.0, "dt": 0.15, "lead_in": 0},
        )

    at_deck = 40.0 * (70 / 10) ** 0.2
    normal = at_deck * np.cos(np.radians(38))
    skew = section_model(40.0, height=10.0, profile={"model": "power", "exponent": 0.2}, yaw_deg=38.0)
    square = section_model(normal)
    square["wind"]["w"]["length_scale"] *= normal / at_deck  # eddies pass at the whole speed
    gusts = general_gusts()[:, :, :1] * np.array([0, 0, 1])[:, None, None, None]
    expected = response(square, gusts)
    assert response(skew, gusts) == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())
    assert response(skew, gusts)[:, 1] == pytest.approx(expected[:, 1], abs=1e-3 * np.abs(expected[:, 1]).max())


@pytest.mark.parametrize("loads", LOADS[:-1])
def test_in_faint_gusts_each_model_is_its_own_linearisation(loads):
    """The release of every mode dies away as the slowest pole does."""
    keys = general_keys(loads)
    keys["structure"]["modes"]["damping"] = np.array([0.05, 0.05, 0.002, 0.05, 0.05])
    keys["analysis"] |= {"duration": 240.0, "dt": 0.05}
    case = gustgpu.build_case(**keys)
    slowest = cases.model_of(case).poles.values.real.max()
    assert gustgpu.release(case)["growth_rate"][0] == pytest.approx(slowest, rel=0.02)
