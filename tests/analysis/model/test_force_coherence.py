"""A force coherence belongs to a strip's own directions, whichever of the wind's components load them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gustgpu
from gustgpu.analysis.checks.scenario import scenario_warnings
from gustgpu.common.revisions import FIRST
from tests import cases

SPEED = 31.0
LENGTH = 190.0
WIDTH = 23.0
FREQUENCY = 0.27
UW = {"model": "constant", "correlation": -0.37}
VARYING = {"model": "heights", "z": [0, 300], "values": [20, 40]}


def member(slope_deg, law, nodes=9, **changes):
    """A straight member across the wind. Its rigid modes move across and along the wind."""
    along = np.linspace(0, LENGTH, nodes)
    run = np.cos(np.radians(slope_deg))
    rise = np.sin(np.radians(slope_deg))
    keys = {
        "wind": {
            "speed": SPEED,
            "u": cases.gust(0.12, 140.0, [9.0] * 3),
            "v": cases.gust(0.06, 27.0, [6.5] * 3),
            "w": cases.gust(0.06, 27.0, [6.5] * 3),
        },
        "structure": {
            "nodes": {"node": range(nodes), "x": run * along, "y": 0, "z": 50 + rise * along, "member": "m"},
            "section": "box",
            "modes": {"mode": [1, 2], "frequency": 0.5, "damping": 0.01, "modal_mass": 1e12},
            "shapes": {
                dof: np.outer(shape, np.ones(nodes))
                for dof, shape in {"ux": [-rise, 0], "uy": [0, 1], "uz": [run, 0]}.items()
            },
        },
        "sections": {"box": {"width": WIDTH, "depth": 3.0, "coefficients": {"dcl": 4.5}, "force_coherence": law}},
        "analysis": {"duration": 100.0, "dt": 0.2, "loads": "linear"},
        "outputs": [{"nodes": [1], "dofs": ["ux", "uz"]}],
    }
    return gustgpu.build_case(**cases.changed(keys, changes))


def loads(case):
    return 1e12 * cases.model_of(case).forces(FREQUENCY)


def across_spectrum(intensity, scale):
    x = FREQUENCY * scale / SPEED
    return 4 * (intensity * SPEED) ** 2 * scale / SPEED * (1 + 755.2 * x**2) / (1 + 283.2 * x**2) ** (11 / 6)


def jakobsen_lift(k, d):
    return np.exp(-((d * np.hypot(2.11 * 0.286 / WIDTH, 2.24 * k)) ** 1.4))


@pytest.mark.parametrize("uw", [None, UW], ids=["plain", "uw"])
@pytest.mark.parametrize("slope_deg", [0, 37, 71, 90])
def test_lift_has_the_joint_acceptance_of_its_law_at_any_slope(slope_deg, uw):
    along = LENGTH * (np.arange(600) + 0.5) / 600
    acceptance = jakobsen_lift(FREQUENCY / SPEED, np.abs(np.subtract.outer(along, along))).mean()
    share = np.sin(np.radians(slope_deg)) ** 2
    gust = share * across_spectrum(0.09, 45.0) + (1 - share) * across_spectrum(0.06, 27.0)
    expected = (0.5 * 1.225 * SPEED * WIDTH * 4.5 * LENGTH) ** 2 * gust * acceptance
    case = member(slope_deg, "jakobsen", wind__v=cases.gust(0.09, 45.0), wind__uw=uw)
    assert loads(case)[0, 0] == pytest.approx(expected, rel=1e-3)


@settings(max_examples=8)
@given(st.floats(0, 90), st.sampled_from(["larose", "kimura"]))
def test_a_member_may_turn_about_the_wind_where_v_is_like_w(slope_deg, law):
    assert loads(member(slope_deg, law))[0, 0] == pytest.approx(loads(member(0, law))[0, 0], rel=1e-6)


@pytest.mark.parametrize("w", [None, cases.gust(0.03, 9.0)])
def test_an_upright_member_takes_the_length_scale_of_v(w):
    assert loads(member(90, "larose", wind__w=w))[0, 0] == pytest.approx(loads(member(0, "larose"))[0, 0], rel=1e-6)


def test_drag_from_v_in_skew_wind_has_the_law_too():
    """With no second term, Hjorth-Hansen's law is Davenport's."""
    skew = {"wind__yaw_deg": 41.0, "sections__box__coefficients": {"cd": 1.1}}
    law = {"model": "hjorth_hansen", "length_scale": 50.0, "c1": 3.3, "c2": 0.0}
    decays = {f"wind__{gust}__coherence__decay": [3.3] * 3 for gust in "uvw"}
    expected = loads(member(0, None, **skew, **decays))[1, 1]
    assert loads(member(0, law, **skew))[1, 1] == pytest.approx(expected, rel=1e-3)


def test_lift_from_the_gust_along_the_strips_wind_keeps_the_winds_coherence():
    skew = {"wind__yaw_deg": 41.0, "sections__box__coefficients": {"cl": 0.7}}
    assert loads(member(24, "jakobsen", **skew)) == pytest.approx(loads(member(24, None, **skew)), rel=1e-6)


@pytest.mark.parametrize("phase_lag", [False, True])
def test_a_law_that_is_the_winds_own_changes_nothing_with_the_uw_link(phase_lag):
    changes = {
        "wind__uw": UW,
        "wind__yaw_deg": 33.0,
        "wind__phase_lag": phase_lag,
        "wind__v": None,
        "wind__w__coherence": jakobsen_lift,
        "wind__u__coherence": lambda k, d: jakobsen_lift(k, 1.2 * d),
        "sections__box__coefficients": {"cd": 0.8, "cl": 0.9, "dcl": 4.5, "dcd": 0.7},
    }
    expected = loads(member(0, None, **changes))
    unlinked = loads(member(0, None, **changes | {"wind__uw": None}))
    assert abs(unlinked[0, 1] / expected[0, 1] - 1) > 0.1
    assert loads(member(0, "jakobsen", **changes)) == pytest.approx(expected, rel=2e-3)


def test_a_gust_with_no_single_length_scale_is_refused_where_it_counts():
    with pytest.raises(gustgpu.InputError, match=r"sections\.box\.force_coherence\.length_scale.*wind\.v"):
        loads(member(70, "larose", wind__v__length_scale=VARYING))
    named = {"model": "larose", "length_scale": 27.0}
    assert loads(member(3, "larose", wind__v__length_scale=VARYING)) == pytest.approx(
        loads(member(3, named, wind__v__length_scale=VARYING))
    )


def test_a_law_that_needs_repair_is_warned_of():
    shear = {"model": "heights", "z": [50, 74, 97], "values": [1.0, 0.02, 1.0]}
    case = member(90, {"model": "hjorth_hansen", "length_scale": 900.0}, wind__profile=shear)
    assert any("force_coherence is not a possible" in text for text in scenario_warnings(cases.model_of(case)))


@pytest.mark.parametrize(("frequency", "warned"), [(0.5, False), (3.0, True)])
def test_a_law_that_fails_at_high_frequency_is_warned_of_only_with_a_mode_there(frequency, warned):
    modes = {"mode": [1, 2], "frequency": frequency, "damping": 0.01, "modal_mass": 1e7}
    result = gustgpu.spectral(member(0, "larose", nodes=21, structure__modes=modes, analysis__dt=0.1))
    assert any("force_coherence is not a possible" in text for text in result.warnings) == warned


def test_the_first_method_ties_the_law_to_w():
    assert loads(member(90, "larose").with_method(FIRST)) == pytest.approx(loads(member(90, None)))
    assert loads(member(0, "larose").with_method(FIRST)) == pytest.approx(loads(member(0, "larose")))
