import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gustgpu
from tests import cases

X = np.linspace(0, 400, 41)
SINE = np.sin(np.pi * X / 400)


def span(**changes):
    keys = {
        "wind": {"speed": 25, "w": cases.gust(0.08, 20)},
        "structure": {
            "nodes": {"node": range(41), "x": X, "y": 0, "z": 50, "member": "deck", "section": "box"},
            "modes": {"mode": [1, 2], "frequency": [0.2, 0.6], "damping": 0.005},
            "shapes": {"uz": [3 * SINE, 0 * X], "rx": [0 * X, 0.1 * SINE]},
        },
        "sections": {"box": {"width": 25, "coefficients": {"cd": 0.1, "dcl": 4.5, "dcm": 1.1}}},
        "analysis": {"duration": 600, "dt": 0.1},
        "outputs": [{"nodes": [20], "dofs": ["uz", "rx"]}],
    }
    return gustgpu.build_case(**cases.changed(keys, changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"sections__box__mass": 1.2e4, "sections__box__inertia": 7e5},
        {"structure__masses": {"node": range(41), "mass": 1.2e5, "ixx": 7e6}},
        {"structure__masses": {"node": range(41), "mass [t]": 120, "ixx [t m2]": 7e3}},
    ],
)
def test_modal_masses_follow_from_the_masses(changes):
    assert span(**changes).bridge.modes.modal_mass == pytest.approx([1.2e4 * 9 * 200, 7e5 * 0.01 * 200])


def test_masses_that_do_not_give_the_modal_masses_earn_a_warning():
    case = span(sections__box__mass=6e3, sections__box__inertia=7e5, structure__modes__modal_mass=[2.16e7, 1.4e6])
    with pytest.warns(gustgpu.GustWarning, match="the masses give mode 1 0.5 times its modal mass"):
        gustgpu.spectral(case)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sections__box__mass": 1e4}, "mode 2 moves none of the masses"),
        ({"structure__masses": {"node": [99], "mass": 1}}, "node 99 is not in the table of nodes"),
        ({"structure__masses": {"node": [3], "mass": -1}}, "negative"),
        ({"structure__masses": {"node": [3], "mass": 1}, "sections__box__mass": 1e4}, "in one place"),
    ],
)
def test_bad_masses_are_refused(changes, message):
    with pytest.raises(gustgpu.InputError, match=message):
        span(**changes)


@pytest.mark.parametrize("order", [1, -1])
def test_a_curved_decks_own_dofs_are_radial_upward_and_about_its_tangent(order):
    angle = np.linspace(-0.6, 0.7, 41)[::order]
    turn = Rotation.from_euler("z", angle[:, None])
    position = turn.apply([0, -300, 50])
    moved = turn.apply([0.3, 2.0, -0.7])
    turned = turn.apply([0.05, 0.01, 0.02])
    case = span(
        structure__nodes=dict(zip("xyz", position.T, strict=True))
        | {"node": range(41), "member": "a", "section": "box"},
        structure__modes={"mode": [1], "frequency": 0.2, "damping": 0.01, "modal_mass": 1},
        structure__shapes=dict(
            zip(["ux", "uy", "uz", "rx", "ry", "rz"], np.hstack([moved, turned]).T[:, None], strict=True)
        ),
        outputs=[{"nodes": [7, 30], "dofs": ["lateral", "vertical", "twist"]}],
    )
    assert [channel.shape[0] for channel in case.channels] == pytest.approx([2.0, -0.7, -0.05] * 2)


def test_a_tower_has_no_lateral():
    with pytest.raises(gustgpu.InputError, match="node 13 has no 'lateral'"):
        cases.bridge(outputs=[{"nodes": [13], "dofs": ["lateral"]}])
