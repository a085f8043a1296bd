"""Models in MAT and NumPy files, and in older workbooks."""

import h5py
import numpy as np
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import gustgpu
from gustgpu.case.builders.structure import MODES, SHAPES
from gustgpu.structure.model import DOFS
from gustgpu.tables.reader import read_table
from tests import cases

STRUCTURE = cases.bridge_keys()["structure"]
MODE_TABLE = STRUCTURE["modes"] | {"mode": np.arange(1, 6)}
SHAPE_ARRAYS = STRUCTURE["shapes"]
IDS = {"mode": np.arange(1, 6), "node": np.arange(1, 15)}
TRANSPOSED = {dof: values.T for dof, values in SHAPE_ARRAYS.items()}


def with_modes(table):
    rows = {"mode": np.repeat(IDS["mode"], 14), "node": np.tile(IDS["node"], 5)}
    shapes = rows | {dof: values.ravel() for dof, values in SHAPE_ARRAYS.items()}
    return cases.bridge(structure__modes=table, structure__shapes=shapes)


def save_mat73(path, variables):
    def fill(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            else:
                group[name] = np.atleast_2d(value).T

    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file, variables)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("save", [savemat, save_mat73])
@pytest.mark.parametrize(
    "variables",
    [
        MODE_TABLE | IDS | SHAPE_ARRAYS,
        MODE_TABLE | TRANSPOSED,
        {"model": {"modes": MODE_TABLE, "shapes": IDS | TRANSPOSED}},
        IDS | {"modes": MODE_TABLE, "phi": SHAPE_ARRAYS, "stiffness": np.eye(3)},
        MODE_TABLE | {"node": IDS["node"][::-1]} | {dof: values[:, ::-1] for dof, values in SHAPE_ARRAYS.items()},
    ],
    ids=["together", "node by mode", "nested structs", "shared ids", "another order"],
)
def test_modes_and_shapes_in_one_mat_file(tmp_path, save, variables):
    save(tmp_path / "m.mat", variables)
    cases.assert_same_bridge(cases.bridge(structure__modes=tmp_path / "m.mat", structure__shapes=tmp_path / "m.mat"))


def test_an_array_of_structs_has_one_for_each_mode(tmp_path):
    modes = np.zeros(5, [(name, object) for name in (*MODE_TABLE, *DOFS)])
    for number in range(5):
        modes[number] = tuple(values[number] for values in (MODE_TABLE | SHAPE_ARRAYS).values())
    savemat(tmp_path / "m.mat", {"modes": modes})
    cases.assert_same_bridge(cases.bridge(structure__modes=tmp_path / "m.mat", structure__shapes=tmp_path / "m.mat"))


def test_two_structs_that_fit_need_a_choice(tmp_path):
    savemat(tmp_path / "m.mat", {"built": MODE_TABLE, "erection": MODE_TABLE | {"frequency": np.full(5, 0.1)}})
    with pytest.raises(gustgpu.InputError, match="built, erection all fit"):
        read_table(tmp_path / "m.mat", "m.mat", MODES)
    assert (read_table(tmp_path / "m.mat", "m.mat", MODES, "erection")["frequency"] == 0.1).all()


def test_square_shapes_say_how_they_were_taken(tmp_path):
    np.savez(tmp_path / "s.npz", mode=[1, 2], node=[7, 8], uz=[[1, 2], [3, 4]])
    with pytest.warns(gustgpu.GustWarning, match="each row of its arrays is taken as a mode"):
        table = read_table(tmp_path / "s.npz", "s.npz", SHAPES)
    assert (table["mode"][1], table["node"][1], table["uz"][1]) == ("1", "8", 2)


@given(st.integers(1, 7), st.integers(1, 7), st.permutations(range(3)))
def test_an_array_of_shapes_is_read_rightly_in_any_order_of_axes_or_refused(tmp_path, modes, nodes, order):
    shapes = np.random.default_rng(0).normal(size=(modes, nodes, 6))
    np.save(tmp_path / "s.npy", shapes.transpose(order))
    ids = {"mode": np.arange(modes).astype(str), "node": np.arange(nodes).astype(str)}
    if len({modes, nodes, 6}) < 3 and (modes, nodes) != (1, 1):
        with pytest.raises(gustgpu.InputError, match="does not tell which axis"):
            read_table(tmp_path / "s.npy", "s.npy", SHAPES, ids=ids)
        return
    table = read_table(tmp_path / "s.npy", "s.npy", SHAPES, ids=ids)
    expected = shapes[table["mode"].astype(int), table["node"].astype(int)]
    np.testing.assert_array_equal(np.column_stack([table[dof] for dof in DOFS]), expected)


def test_a_plain_array_needs_its_columns_numbered(tmp_path):
    np.save(tmp_path / "m.npy", np.column_stack(list(MODE_TABLE.values()))[:, ::-1])
    with pytest.raises(gustgpu.InputError, match="no names"):
        with_modes(tmp_path / "m.npy")
    columns = {"mode": 4, "frequency": 3, "damping": 2, "modal_mass": 1}
    cases.assert_same_bridge(with_modes({"file": tmp_path / "m.npy", "columns": columns}))


def test_a_structured_array_has_names(tmp_path):
    np.save(tmp_path / "m.npy", np.rec.fromarrays(list(MODE_TABLE.values()), names=list(MODE_TABLE)))
    cases.assert_same_bridge(with_modes(tmp_path / "m.npy"))


def test_an_older_workbook_and_text_that_poses_as_one(tmp_path):
    rows = [list(MODE_TABLE), *np.column_stack(list(MODE_TABLE.values())).tolist()]
    book = xlwt.Workbook()
    book.add_sheet("Empty")
    book.add_sheet("Read me").write(0, 0, "The frequency of each mode is on the next sheet.")
    sheet = book.add_sheet("Modes")
    for (row, column), cell in np.ndenumerate(np.array(rows, object)):
        sheet.write(row + 2, column + 1, cell)
    book.save(tmp_path / "m.xls")
    cases.assert_same_bridge(with_modes(tmp_path / "m.xls"))
    (tmp_path / "text.xls").write_text("\n".join("\t".join(map(str, row)) for row in rows))
    cases.assert_same_bridge(with_modes(tmp_path / "text.xls"))


@given(st.sampled_from(["m.mat", "m.npz", "m.npy"]), st.integers(0, 400), st.binary(min_size=1, max_size=4))
def test_a_damaged_file_gives_our_own_error_or_finite_numbers(tmp_path, name, place, damage):
    savemat(tmp_path / "m.mat", {"modes": MODE_TABLE}, do_compression=place % 2 == 0)
    np.savez(tmp_path / "m.npz", **MODE_TABLE)
    np.save(tmp_path / "m.npy", np.rec.fromarrays(list(MODE_TABLE.values()), names=list(MODE_TABLE)))
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[:place] + damage + data[place + len(damage) :])
    try:
        table = read_table(tmp_path / name, name, MODES)
    except gustgpu.InputError as error:
        assert name in str(error)
    else:
        assert np.isfinite(table["frequency"]).all()


def test_a_mat_file_with_a_wrong_tag_is_refused(tmp_path):
    """SciPy alone would crash the process."""
    savemat(tmp_path / "m.mat", {"mode": np.arange(3.0)})
    doubles = np.array([9, 24], "<u4").tobytes()
    (tmp_path / "m.mat").write_bytes((tmp_path / "m.mat").read_bytes().replace(doubles, b"\x08" + doubles[1:]))
    with pytest.raises(gustgpu.InputError, match="a variable is damaged"):
        read_table(tmp_path / "m.mat", "m.mat", MODES)
