import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gustgpu.structure.strips import Strips, make_frames
from gustgpu.wind.profiles import wind_axes
from tests import cases


def frames(axis, yaw_deg=0.0, facing_deg=0.0):
    strips = Strips(np.zeros((1, 3)), np.array([axis], float), np.ones(1), np.radians([facing_deg]))
    return make_frames(strips, wind_axes(np.radians(yaw_deg)))


@pytest.mark.parametrize("sense", [1, -1])
def test_a_deck_twists_nose_up_about_minus_x(sense):
    deck = frames([sense, 0, 0])
    assert np.vstack([deck.p, deck.h, deck.twist_axis]) == pytest.approx(np.array([[0, 1, 0], [0, 0, 1], [-1, 0, 0]]))


def test_a_deck_is_mirrored_for_wind_from_behind():
    deck = frames([1, 0, 0], 180)
    assert deck.angle == pytest.approx(0)
    assert deck.twist_axis[0] == pytest.approx([1, 0, 0])


def test_a_leg_meets_the_wind_at_yaw_less_facing():
    leg = frames([0, 0, 1], 35, 10)
    assert np.degrees(leg.angle) == pytest.approx(25)
    assert leg.h[0] == pytest.approx(wind_axes(np.radians(35))[1])


def test_wind_along_a_strip_has_no_normal_speed():
    assert frames([1, 0, 0], 90).normal_share == 0
    assert frames([1, 0, 0], 60).normal_share == pytest.approx(0.5)


@given(st.lists(st.integers(-5, 5), min_size=3, max_size=3).filter(any), st.integers(-180, 180))
def test_frames_are_orthonormal_and_ignore_the_strips_sense(axis, yaw):
    one = frames(axis, yaw, 7)
    other = frames(-np.array(axis), yaw, 7)
    basis = np.vstack([one.p, one.h, axis / np.linalg.norm(axis)])
    assert basis @ basis.T == pytest.approx(np.eye(3), abs=1e-9)
    assert np.vstack([other.p, other.h]) == pytest.approx(basis[:2], abs=1e-9)
    assert np.exp(1j * other.angle) == pytest.approx(np.exp(1j * one.angle))


def test_strips_reach_halfway_and_skip_places_for_outputs():
    nodes = {"node": list("abcd"), "x": [0, 10, 15, 40], "y": 0, "z": 9, "member": "m"}
    case = cases.oscillator(
        structure__nodes=nodes | {"section": ["deck", "deck", "", "deck"]},
        structure__shapes={"uz": [[1, 1, 1, 1]]},
        wind__w=cases.gust(0.1, 10),
        outputs=[{"nodes": ["c"], "dofs": ["uz"]}],
    )
    assert case.bridge.strips.length == pytest.approx([5, 20, 15])
