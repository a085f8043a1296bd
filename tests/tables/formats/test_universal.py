"""Universal files, written here from the format's record layouts and not by the library that reads them."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gustgpu
from gustgpu.structure.model import DOFS
from tests import cases

STRUCTURE = cases.bridge_keys()["structure"]
TURNED = Rotation.from_euler("zyx", [20, -35, 70], degrees=True).as_matrix()  # a row for each local axis


def dataset(number, lines):
    return "\n".join(["    -1", f"{number:6}", *lines, "    -1\n"])


def integers(*values):
    return "".join(f"{value:10}" for value in values)


def reals(values, form="25.16E"):
    return "".join(f"{value:{form}}" for value in values)


def units(per_metre, per_newton):
    return dataset(164, [f"{9:10}{'user':20}{2:10}", reals([per_metre, per_newton, 1]), reals([273.15])])


def frame(label, kind=0):
    rows = [*map(reals, TURNED), reals([0, 0, 0])]
    return dataset(2420, [integers(1), "PART", integers(label, kind, 8), "LOCAL", *rows])


def model(*, per_metre=1.0, per_newton=1.0, frames=(0,) * 14):
    """The small bridge, in the given units, with each node's shapes in its frame."""
    places = per_metre * np.column_stack([STRUCTURE["nodes"][axis] for axis in "xyz"])
    nodes = [[integers(node + 1, 0, frames[node], 11), reals(places[node])] for node in range(14)]
    text = dataset(2411, [line for lines in nodes for line in lines])
    for mode in range(5):
        mass = STRUCTURE["modes"]["modal_mass"][mode] * per_newton * per_metre  # kg·m² is N·m·s²
        lines = [*["NONE"] * 5, integers(1, 2, 3, 8, 2, 6), integers(2, 4, 1, mode + 1)]
        lines.append(reals([STRUCTURE["modes"]["frequency"][mode], mass, 0.02, 0], "13.5E"))
        for node in range(14):
            moves, turns = np.reshape([STRUCTURE["shapes"][dof][mode, node] for dof in DOFS], (2, 3))
            axes = TURNED if frames[node] == 2 else np.eye(3)
            lines += [integers(node + 1), reals([*(per_metre * axes @ moves), *(axes @ turns)], "13.5E")]
        text += dataset(55, lines)
    return text


def load(tmp_path, text):
    file = tmp_path / "m.unv"
    file.write_text(text)
    return cases.bridge(structure={"nodes": file, "modes": file, "shapes": file, "section": "box"})


def assert_is_the_small_bridge(case):
    expected = cases.bridge()
    assert case.points == pytest.approx(expected.points)
    assert case.bridge.modes.frequency == pytest.approx(expected.bridge.modes.frequency)
    for part in (slice(0, 3), slice(3, 6)):
        shapes = expected.bridge.modes.shapes[..., part]
        assert case.bridge.modes.shapes[..., part] == pytest.approx(shapes, abs=2e-5 * np.abs(shapes).max())


@pytest.mark.parametrize(
    ("per_metre", "per_newton"), [(1, 1), (1000, 1), (1000, 1000), (39.37007874, 0.2248089431), (1, 1e-3)]
)
def test_the_files_own_units_are_followed(tmp_path, per_metre, per_newton):
    text = units(per_metre, per_newton) + model(per_metre=per_metre, per_newton=per_newton)
    assert_is_the_small_bridge(load(tmp_path, text))


def test_padded_lines_are_read(tmp_path):
    assert_is_the_small_bridge(load(tmp_path, model().replace("\n", "  \n")))


def test_a_store_keeps_the_files_units(tmp_path):
    case = load(tmp_path, units(1000, 1) + model(per_metre=1000))
    gustgpu.run(case, tmp_path / "s", 1)
    assert_is_the_small_bridge(gustgpu.open_case(tmp_path / "s"))


@pytest.mark.parametrize("frames", [(2,) * 14, (0, 2) * 7], ids=["one for all", "mixed"])
def test_shapes_are_turned_from_their_nodes_frames(tmp_path, frames):
    assert_is_the_small_bridge(load(tmp_path, frame(2) + model(frames=frames)))


def test_a_frame_that_cannot_be_followed_is_named(tmp_path):
    with pytest.raises(gustgpu.InputError, match="system 2 is not a Cartesian one"):
        load(tmp_path, frame(2, kind=1) + model(frames=(2,) * 14))
    with pytest.raises(gustgpu.InputError, match="does not define number 2"):
        load(tmp_path, model(frames=(0, 2) * 7))
    with pytest.warns(gustgpu.GustWarning, match="system 2 is not defined"):
        load(tmp_path, model(frames=(2,) * 14))


def test_groups_leave_the_json_whole(cli, case_file):
    group = dataset(2467, [integers(1, 0, 0, 0, 0, 0, 0, 2), "DECK", integers(7, 2, 0, 0, 7, 3, 0, 0)])
    case_file.with_name("m.unv").write_text(group + model())
    cases.edit(case_file, "shapes.csv", "m.unv")
    assert json.loads(cli("check", case_file, "--json").stdout)["members"]
