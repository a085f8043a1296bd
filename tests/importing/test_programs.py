import re
import runpy
from contextlib import suppress
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gustgpu
from gustgpu.importing.recognition import read_files
from gustgpu.tables.formats.listings import number_rows
from tests import cases
from tests.importing import exports
from tests.importing.completing import complete

UNITS = "kN,mm"
PROGRAMS = {
    "sap_text": (exports.sap_text, None),
    "sap_workbook": (exports.sap_workbook, None),
    "sap_with_only_masses": (partial(exports.sap_text, without=["Modal Participation Factors"]), None),
    "midas_text": (exports.midas_text, None),
    "midas_workbook": (exports.midas_workbook, None),
    "midas_json": (exports.midas_json, None),
    "abaqus_listing": (exports.abaqus_listing, UNITS),
    "abaqus_report": (exports.abaqus_report, UNITS),
    "ansys": (exports.ansys, UNITS),
    "nastran_listing": (exports.nastran_listing, UNITS),
    "nastran_punch": (exports.nastran_punch, UNITS),
    "opensees": (exports.opensees, UNITS),
    "wawi": (exports.wawi, None),
    "tables": (partial(exports.tables, with_masses=True), UNITS),
}
TEXTS = [name for name in PROGRAMS if name != "wawi" and not name.endswith("workbook")]
MOMENTS = {
    "abaqus_listing": "7.1.SM1",
    "sap_text": "7@250.M3",
    "sap_workbook": "7@250.M3",
    "ansys": "7.I.MY",
    "nastran_listing": "7.B.M2",
}


@pytest.fixture(autouse=True)
def without_the_figure(monkeypatch):
    monkeypatch.setattr("gustgpu.importing.importer.save_panels", lambda panels, file: None)


def assert_is_the_bridge(folder):
    case = gustgpu.load_case(complete(folder))
    assert [node.rpartition(".")[2] for node in case.nodes.ids.tolist()] == list(map(str, exports.NODES))
    assert case.nodes.loaded.tolist() == list(range(6))
    assert case.nodes.position == pytest.approx(exports.POSITION, abs=1e-4)
    assert case.bridge.modes.frequency == pytest.approx(exports.FREQUENCY, rel=1e-5)
    assert case.bridge.modes.shapes == pytest.approx(exports.SHAPES, rel=1e-4, abs=1e-9)
    assert case.settings.wind.yaw_deg == pytest.approx(np.degrees(np.arctan2(11, 60)), abs=1e-3)
    return case


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_program_gives_the_same_bridge(program, tmp_path):
    write, units = PROGRAMS[program]
    gustgpu.import_model(write(tmp_path)[::-1], tmp_path / "case", units=units)
    case = assert_is_the_bridge(tmp_path / "case")
    if program.startswith(("sap", "nastran", "tables")):
        assert case.bridge.masses.mass == pytest.approx(exports.MASSES[:, 0])
        assert case.bridge.masses.inertia.diagonal(axis1=1, axis2=2) == pytest.approx(exports.MASSES[:, 1:])
    if program in MOMENTS:
        assert (case.channels[-1].name, case.channels[-1].unit) == (MOMENTS[program], "N·m")
        assert case.channels[-1].shape == pytest.approx(exports.MOMENT, rel=1e-5)


@pytest.mark.parametrize("program", [name for name, (_, units) in PROGRAMS.items() if units])
def test_units_are_never_guessed(program, tmp_path):
    with pytest.raises(gustgpu.InputError, match="--units: the files do not state their units"):
        gustgpu.import_model(PROGRAMS[program][0](tmp_path), tmp_path / "case")
    assert not (tmp_path / "case").exists()


@pytest.mark.parametrize("program", [name for name in TEXTS if name != "tables"])
def test_a_file_that_is_cut_short_gives_an_error_or_a_warning_or_the_same_shapes(program, tmp_path):
    write, units = PROGRAMS[program]
    files = write(tmp_path)
    whole = files[-1].read_text()
    said = gustgpu.import_model(files, tmp_path / "whole", units=units)["warnings"]
    right = pd.read_csv(tmp_path / "whole" / "shapes.csv")
    for size in np.random.default_rng(1).integers(1, len(whole), 12):
        files[-1].write_text(whole[:size])
        try:
            found = gustgpu.import_model(files, tmp_path / str(size), units=units)
        except gustgpu.InputError:
            continue
        shapes = pd.read_csv(tmp_path / str(size) / "shapes.csv")
        assert found["warnings"] != said or shapes.equals(right[: len(shapes)]), size


def test_a_model_with_y_up_is_given_a_quarter_turn_about_x(tmp_path):
    files = exports.tables(tmp_path, np.ones(3), with_masses=True)
    gustgpu.import_model(files, tmp_path / "case", units=UNITS, up="y", members={"deck": "1-9"})
    case = gustgpu.load_case(complete(tmp_path / "case"))
    quarter = exports.turn(0, 90)
    assert case.nodes.position == pytest.approx(exports.POSITION @ quarter.T, abs=1e-9)
    assert case.bridge.modes.shapes.reshape(-1, 3) == pytest.approx(exports.SHAPES.reshape(-1, 3) @ quarter.T, rel=1e-6)
    assert case.bridge.masses.inertia[0] == pytest.approx(
        quarter @ np.diag(exports.MASSES[0, 1:]) @ quarter.T, rel=1e-6, abs=1e-6
    )


@pytest.mark.parametrize("program", ["sap_text", "ansys", "nastran_listing"])
def test_another_unit_of_force_scales_the_modal_masses_and_the_moments(program, tmp_path):
    """1 kN·mm is 1 N·m, which would hide a missing factor."""
    files = PROGRAMS[program][0](tmp_path)
    files[0].write_text(files[0].read_text().replace("KN, mm", "Tonf, mm"))
    gustgpu.import_model(files, tmp_path / "case", units="tf,mm")
    case = gustgpu.load_case(complete(tmp_path / "case"))
    assert case.bridge.modes.shapes == pytest.approx(exports.SHAPES / np.sqrt(9.80665), rel=1e-4, abs=1e-9)
    assert case.channels[-1].shape == pytest.approx(exports.MOMENT * np.sqrt(9.80665), rel=1e-5)


def test_a_table_of_all_masses_takes_the_place_of_point_masses(tmp_path):
    files = [*exports.nastran_punch(tmp_path), exports.tables(tmp_path, with_masses=True)[-1]]
    assert gustgpu.import_model(files, tmp_path / "case", units=UNITS)["mass"] == pytest.approx(
        exports.MASSES[:, 0].sum()
    )


def test_a_table_of_nodes_cannot_tell_their_axes(tmp_path):
    files = [exports.tables(tmp_path)[0], exports.nastran_listing(tmp_path)[1]]
    with pytest.warns(gustgpu.GustWarning, match="taken as the global ones"):
        gustgpu.import_model(files, tmp_path / "case", units=UNITS)


def test_the_units_of_a_sap_export_are_not_taken_for_those_of_its_modes(tmp_path):
    files = exports.sap_text(tmp_path, without=["Modal Participation Factors", "Assembled Joint Masses"])
    with pytest.raises(gustgpu.InputError, match="the files do not state the modal masses"):
        gustgpu.import_model(files, tmp_path / "case")
    with pytest.warns(gustgpu.GustWarning, match="each is taken as 1 in kN,m"):
        gustgpu.import_model(files, tmp_path / "case", units="kN,m")
    assert pd.read_csv(tmp_path / "case" / "modes.csv")["modal_mass"].tolist() == [1000] * 3


def test_modes_that_are_scaled_to_one_need_their_masses(tmp_path):
    modal_mass = 1 / np.abs(1000 * exports.SHAPES[..., :3]).max(axis=(1, 2)) ** 2
    with pytest.raises(gustgpu.InputError, match="not known to have unit modal mass"):
        gustgpu.import_model(exports.tables(tmp_path, modal_mass), tmp_path / "case", units=UNITS)
    gustgpu.import_model(exports.tables(tmp_path, modal_mass, with_masses=True), tmp_path / "case", units=UNITS)
    assert_is_the_bridge(tmp_path / "case")


def test_masses_are_held_to_the_modal_masses(tmp_path):
    bulk, listing = exports.nastran_listing(tmp_path)
    text = bulk.read_text()
    bulk.write_text(text.replace("WTMASS,.5", "WTMASS,1."))
    with pytest.raises(gustgpu.InputError, match="the masses give the modes 2 times their modal masses"):
        gustgpu.import_model([bulk, listing], tmp_path / "case", units=UNITS)
    bulk.write_text(text.replace("WTMASS,.5", "WTMASS,.1"))
    with pytest.warns(gustgpu.GustWarning, match="give only 20 % of the modal masses, so they are not taken"):
        assert "masses.csv" not in gustgpu.import_model([bulk, listing], tmp_path / "case", units=UNITS)["files"]


@pytest.mark.parametrize(
    ("write", "old", "new", "message"),
    [
        (exports.ansys, "THE NODAL COORDINATE SYSTEMS", "COORDINATE SYSTEM 11", "after RSYS,0"),
        (exports.ansys, "DSYS=      0", "DSYS=      1", "after DSYS,0"),
        (exports.ansys, "SUBSTEP=     2", "SUBSTEP=     1", "one modal analysis"),
        (exports.sap_text, "OutputCase=DEAD   StepType=Max", "OutputCase=RITZ   StepType=Mode", "MODAL, RITZ"),
        (exports.sap_text, "CoordSys=GLOBAL", "CoordSys=SKEW", "a system of their own"),
        (exports.nastran_punch, "CORD2R", "CORD2S", "coordinate system 4"),
        (exports.abaqus_listing, "N U M B E R  3", "N U M B E R  2", "lacks a table"),
        (exports.abaqus_listing, "*Heading", "*Heading\n*Ngen", "NGEN"),
        (exports.abaqus_listing, "input=nodes.txt", "input=job.inp", "includes itself"),
        (exports.opensees, "node 5 0", "node 5 $x", "are computed"),
        (exports.opensees, "node 40", "# node 40", "42 numbers for 6 nodes"),
    ],
)
def test_what_cannot_be_followed_is_refused(write, old, new, message, tmp_path):
    files = write(tmp_path)
    for file in files:
        file.write_text(file.read_text().replace(old, new))
    with pytest.raises(gustgpu.InputError, match=message):
        gustgpu.import_model(files, tmp_path / "case", units=UNITS)


@pytest.mark.parametrize(
    ("write", "old", "new"),
    [
        (exports.abaqus_listing, "        3   ", "        3  * "),
        (exports.abaqus_listing, " ", "\xa0"),
        (exports.sap_text, "1 - TYPICAL", "1 – TYPICAL"),
        (exports.sap_text, "\n", "  \r\n"),
        (exports.sap_text, ".", ","),
    ],
)
def test_marks_and_spellings_change_nothing(write, old, new, tmp_path):
    files = write(tmp_path)
    files[-1].write_text(files[-1].read_text().replace(old, new), "utf-8")
    gustgpu.import_model(files, tmp_path / "case", units=UNITS)
    assert_is_the_bridge(tmp_path / "case")


def test_instances_are_moved_then_turned_and_keep_their_sets(tmp_path):
    (tmp_path / "a.inp").write_text(
        "*Part, name=Leg\n*Node\n1, 1., 0., 0.\n2, 2., 0., 0.\n9, 0, 5\n*Element, type=B31, elset=All\n1, 1, 2, 9\n"
        "*End Part\n*Assembly, name=A\n*Instance, name=East, part=Leg\n10., 0., 0.\n1., 0., 0., 1., 0., 1., 90.\n"
        "*End Instance\n*Nset, nset=Tip, instance=East, generate\n1, 2, 1\n*End Assembly\n"
    )
    _, export = read_files([tmp_path / "a.inp"])
    assert export.points[0].position[:2] == pytest.approx(np.array([[1, 10, 0], [1, 11, 0]]))
    assert export.sets["EAST.ALL"] == export.sets["TIP"] == ["EAST.1", "EAST.2"]


def test_the_script_for_abaqus_exports_a_stand_in_for_an_odb(tmp_path, cli):
    space = SimpleNamespace
    nodes = [space(label=node, coordinates=place) for node, place in zip(exports.NODES, exports.MM, strict=True)]
    instance = space(name="BRIDGE-1", nodes=nodes, nodeSets={"DECK": space(nodes=nodes[:6])})

    def field(data):
        places = {"nodeLabels": exports.NODES, "elementLabels": [7], "integrationPoints": [1]}
        return space(bulkDataBlocks=[space(instance=instance, data=data, componentLabels=["SM1"], **places)])

    frames = [space(mode=0)]
    for number, shape in enumerate(exports.shapes()):
        outputs = {"U": field(shape[:, :3]), "UR": field(shape[:, 3:]), "SM": field([[exports.moments()[number]]])}
        frames.append(space(mode=number + 1, frequency=exports.FREQUENCY[number], fieldOutputs=outputs))
    history = {"Assembly": space(historyOutputs={"GM": space(data=list(enumerate(exports.MODAL_MASS)))})}
    cli("init", "exporters", tmp_path)
    export = runpy.run_path(str(tmp_path / "abaqus_modes.py"))["export"]
    odb = space(rootAssembly=space(instances={"BRIDGE-1": instance}))
    export(odb, space(frames=frames, historyRegions=history), tmp_path / "job.npz")
    gustgpu.import_model(tmp_path / "job.npz", tmp_path / "case", units=UNITS)
    assert assert_is_the_bridge(tmp_path / "case").channels[-1].shape == pytest.approx(exports.MOMENT)


def test_a_universal_file_in_millimetres(tmp_path):
    lines = [
        "    -1",
        "   164",
        f"{5:10}{'mm':20}{2:10}",
        exports.row([1000, 1e-3, 1], "25.17E"),
        f"{0:25.17E}",
        "    -1",
    ]
    lines += ["    -1", "    15"]
    lines += [
        f"{node:10}{0:10}{0:10}{1:10}{exports.row(at, '13.5E')}"
        for node, at in zip(exports.NODES, exports.MM, strict=True)
    ]
    lines.append("    -1")
    for number, shape in enumerate(exports.shapes()):
        lines += [
            "    -1",
            "    55",
            *["NONE"] * 5,
            exports.row([1, 2, 3, 8, 2, 6], "10"),
            exports.row([2, 4, 1, number + 1], "10"),
        ]
        lines.append(exports.row([exports.FREQUENCY[number], exports.MODAL_MASS[number], 0, 0], "13.5E"))
        for node, values in zip(exports.NODES, shape, strict=True):
            lines += [f"{node:10}", exports.row(values, "13.5E")]
        lines.append("    -1")
    (tmp_path / "a.unv").write_text("\n".join(lines) + "\n")
    assert gustgpu.import_model(tmp_path / "a.unv", tmp_path / "case")["units"] == UNITS
    assert_is_the_bridge(tmp_path / "case")


def test_wawis_drag_is_on_the_depth(tmp_path):
    gustgpu.import_model(exports.wawi(tmp_path), tmp_path / "case")
    assert "cd = 0.15," in (tmp_path / "case" / "case.toml").read_text()


@pytest.mark.parametrize("program", ["abaqus", "midas"])
def test_a_case_takes_a_listing_as_its_table_of_modes(program):
    found = gustgpu.spectral(cases.shared(f"faults/files/{program}")).sel(channel="3.uz")
    assert (found["mean"].item(), found.sigma.item()) == pytest.approx((-0.1219, 0.1225), abs=1e-4)


@given(
    st.lists(st.floats(-1e200, 1e200).filter(lambda value: value == 0 or abs(value) > 1e-200), min_size=1, max_size=6)
)
def test_fortrans_numbers_are_read_even_where_they_touch(values):
    texts = [f"{value: .6E}" for value in values]
    line = "".join(text.replace("E", "") if len(text) > 13 else text for text in texts)
    assert number_rows([f"  12{line}"], 1 + len(values), "f")[0] == pytest.approx([12, *values], rel=1e-6, abs=0)


@pytest.mark.parametrize("program", TEXTS)
@settings(max_examples=25)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(program, tmp_path_factory, data):
    write, units = PROGRAMS[program]
    folder = tmp_path_factory.mktemp("damaged")
    files = write(folder)
    file = data.draw(st.sampled_from(files))
    words = re.split(r"([\s,=]+)", file.read_text())
    at = data.draw(st.integers(0, len(words) - 1))
    words[at : at + data.draw(st.integers(1, 30))] = data.draw(
        st.sampled_from(["", "0", "-1", "nan", "1e999", "x", "\n"])
    )
    file.write_text("".join(words))
    with suppress(gustgpu.InputError):
        gustgpu.import_model(files, folder / "case", units=units)
        for table in ("nodes", "modes", "shapes"):
            assert np.isfinite(
                pd.read_csv(folder / "case" / f"{table}.csv").select_dtypes(float).dropna(axis=1, how="all")
            ).all(axis=None)
