"""Headings, units and layouts of text tables, as programs print them."""

import unicodedata
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gustgpu
from gustgpu.case.builders.sections import COEFFICIENTS
from gustgpu.case.builders.structure import MODES, NODES, SHAPES
from gustgpu.tables.reader import read_table
from gustgpu.tables.table import Layout
from tests import cases


@pytest.fixture
def read(tmp_path):
    def read_text(text, layout=MODES):
        (tmp_path / "t.txt").write_text(text, "utf-8")
        return read_table(tmp_path / "t.txt", "t.txt", layout)

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        ",rad/s\nmode,frequency\n1,1.445133\n2,3.581416",
        "Units;(Radians/Sec)\nMode;Frequency\n1;1,445133\n2;3,581416",
        "Eigenvalues\n-\t[s]\nMode\tPeriod\n1\t4.347826\n2\t1.754386",
        "Mode,Period,Frequency\n1,4.348,0.23\n2,1.754,0.57",
        "Mode,Frequency [rad/sec],Period\n1,1.445133,4.35\n2,3.581416,1.75",
        "Mode No\tFrequency\t\tPeriod\n\t(rad/sec)\t(cycle/sec)\t(sec)\n"
        "1\t1.445133\t0.23\t4.3478\n2\t3.581416\t0.57\t1.7544",
        "StepType,StepNum,Period,Frequency,CircFreq,Eigenvalue\nText,Unitless,Sec,Cyc/sec,rad/sec,rad2/sec2\n"
        "Mode,1,4.3478,0.23,1.4451,2.0884\nMode,2,1.7544,0.57,3.5814,12.827",
        "No.,[rad/s],free text\nmode,frequency,note\n1,1.445133,a\n2,3.581416,b",
        "mode,frequency（rad/s）\n1,1.445133\n2,3.581416",
        "# mode frequency\n1.000000e+00 2.300000e-01\n2.000000e+00 5.700000e-01",
        "mode,frequency\n# -,rad/s\n1,1.445133\n2,3.581416",
        "mode frequency\n# - rad/s\n1 1.445133\n2 3.581416",
        "mode,frequency\n# first, bending\n1,0.23\n2,0.57",
        "mode,eigenvalue\n1,2.088408\n2,12.826538",
    ],
)
def test_a_frequency_is_read_in_any_form(read, text):
    table = read(text)
    assert table["mode"].tolist() == ["1", "2"]
    assert table["frequency"] == pytest.approx([0.23, 0.57], rel=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Mode,Frequency,Period\n1,1.445,4.348\n2,3.581,1.754", "row 2.*'Frequency' seems to be in rad/s"),
        ("Mode,Period,Frequency\n1,4.348,1.445", "'Frequency' seems to be in rad/s"),
        ("Mode,Frequency,Period\n1,0.23,4.348\n2,0.57,1.9", "row 3.*'Frequency' is 0.57, and 'Period' is 1.9"),
        (",Hz\nmode,frequency [rad/s]\n1,1.445", "does not fit"),
        (",rpm,%\nmode,frequency,damping\n1,14,1", "the unit 'rpm' does not fit"),
        (",kHz\nmode,frequency\n1,0.00023", "the unit 'kHz' does not fit"),
        (",1/sek,%\nmode,frequency,damping\n1,14,1", "the unit '1/sek' does not fit"),
        ("Hz %\nmode frequency damping\n1 0.23 1", "2 units for 3 columns"),
    ],
)
def test_a_contradiction_is_named(read, text, words):
    with pytest.raises(gustgpu.InputError, match=words):
        read(text)


@given(st.lists(st.floats(0.02, 30), min_size=1, max_size=8), st.integers(3, 8), st.sampled_from("fg"), st.booleans())
def test_a_period_agrees_with_its_frequency_at_any_rounding_but_never_with_omega(read, hertz, digits, style, first):
    def table(factor):
        pairs = [(f"{factor * value:.{digits}{style}}", f"{1 / value:.{digits}{style}}") for value in hertz]
        rows = [("Frequency", "Period"), *pairs]
        ordered = [row if first else row[::-1] for row in rows]
        return "\n".join(",".join([str(number or "Mode"), *row]) for number, row in enumerate(ordered))

    assert read(table(1))["frequency"] == pytest.approx(hertz, rel=0.03)
    if not all(f"{1 / value:.{digits}{style}}".strip("0.") in "123456789" for value in hertz):  # one digit says little
        with pytest.raises(gustgpu.InputError, match="disagree"):
            read(table(2 * np.pi))


def test_degrees_beside_radians_are_checked(read):
    text = "alpha [deg],alpha [rad],cl\n-7,-0.122,-0.5\n3,{},0.3"
    assert read(text.format(0.052), COEFFICIENTS)["alpha_deg"].tolist() == [-7, 3]
    rounded = "alpha [deg],alpha [rad],cl\n-6,-0.1012,-0.5\n3,0.0487,0.3"
    assert read(rounded, COEFFICIENTS)["alpha_deg"] == pytest.approx(np.degrees([-0.1012, 0.0487]))
    with pytest.raises(gustgpu.InputError, match=r"row 3.*disagree"):
        read(text.format(0.087), COEFFICIENTS)


@pytest.mark.parametrize("title", ["Modes in Hz, from 2 m elements", "Units: kN, m", "kN,m", "kN, m, C"])
def test_a_title_is_not_taken_for_units(read, title):
    assert read(f"{title}\nmode,frequency\n1,0.23")["frequency"] == 0.23


@given(st.integers(1, 12), st.integers(1, 5), st.booleans())
def test_a_listing_in_pages_is_one_table(read, count, page, has_units):
    lines = []
    for node in range(count):
        if node % page == 0:
            lines += [f"\f LIST OF NODES   PAGE {node // page + 1}", "", "  NODE     X     Y     Z"]
            lines += ["  -  mm  mm  mm"] if has_units else []
            lines += ["  ------------------"]
        lines.append(f"  {node + 1}  {1.5 * node}  2.0  3.0")
    table = read("\n".join(lines), NODES)
    assert table["x"] == pytest.approx(1.5 * np.arange(count) / (1000 if has_units else 1))


def test_sap2000s_names_count_only_for_global_coordinates_and_modes(read):
    joints = "Joint,CoordSys,CoordType,XorR,Y,Z\nText,Text,Text,ft,ft,ft\n7,GLOBAL,{},10,0,100"
    assert read(joints.format("Cartesian"), NODES)["x"] == pytest.approx(3.048)
    with pytest.raises(gustgpu.InputError, match="XorR is not x here"):
        read(joints.format("Cylindrical"), NODES)
    shapes = "Joint,StepType,StepNum,U3,R1\nText,Text,Unitless,in,Radians\n7,{},2,1,0.5"
    table = read(shapes.format("Mode"), SHAPES)
    assert [table[column][0] for column in ("mode", "uz", "rx")] == ["2", 0.0254, 0.5]
    with pytest.raises(gustgpu.InputError, match="StepNum is not mode here"):
        read(shapes.format("Time"), SHAPES)


def test_headings_that_nobody_could_guess_are_given_in_the_case(case_file):
    table = case_file.with_name("box.csv")
    cases.edit(table, "alpha_deg,cd,cl,cm", "Anstellwinkel,C_D_upwind,cm,cl")
    with pytest.raises(gustgpu.InputError, match="columns = "):
        gustgpu.load_case(case_file)
    columns = '{ alpha_deg = "Anstellwinkel", cd = "C_D_upwind", cl = "cm", cm = "cl" }'
    cases.edit(case_file, '"box.csv"', f'{{ file = "box.csv", columns = {columns} }}')
    section = gustgpu.load_case(case_file).bridge.sections[0][0]
    assert section.coefficients(np.radians([4.0]))[0] == pytest.approx(
        [cases.BOX[key][8] for key in ("cd", "cl", "cm")]
    )
    cases.edit(case_file, "C_D_upwind", "C_D_upwnd")
    with pytest.raises(gustgpu.InputError, match="Did you mean 'C_D_upwind'"):
        gustgpu.load_case(case_file)


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_names_match_in_either_normal_form(case_file, form):
    def spelled(name, in_case):
        return unicodedata.normalize(form if in_case else {"NFC": "NFD", "NFD": "NFC"}[form], name)

    nodes = case_file.with_name("nodes.csv")
    nodes.write_text(nodes.read_text().replace(",box", spelled(",träger", False)), "utf-8")
    nodes.rename(nodes.with_name(spelled("nœuds é.csv", False)))
    cases.edit(case_file, '"box" =', spelled('"träger" =', True))
    cases.edit(case_file, "nodes.csv", spelled("nœuds é.csv", True))
    section, rows = gustgpu.load_case(case_file).bridge.sections[0]
    assert (section.width, len(rows)) == (20, 11)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("job.dat", b"   Abaqus 2023   Date 1-Jan\n  E I G E N V A L U E    O U T P U T\n 1 2,5 3", "an Abaqus .dat"),
        ("job.op2", b"\x04\0\0\0\x03\0\0\0\x04\0\0\0", "a Nastran .op2"),
        ("job.f06", b"  R E A L   E I G E N V A L U E S\n 1 2 3", "a Nastran .f06"),
        ("modes.csv", b"MATLAB 5.0 MAT-file\0\0", "Give it the suffix .mat"),
        ("modes.ods", b"PK\x03\x04\0\0", "Save it as .xlsx"),
        ("modes.json", b'{"mode": [1]}', "a JSON document"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(gustgpu.InputError, match=words) as caught:
        read_table(tmp_path / name, name, MODES)
    assert "decimal comma" not in str(caught.value)


def test_a_table_may_have_a_foreign_name_or_title(tmp_path):
    (tmp_path / "m.rst").write_text("Field Output Report\nmode,frequency\n1,0.23")
    assert read_table(tmp_path / "m.rst", "m.rst", MODES)["frequency"] == 0.23


@pytest.mark.parametrize(
    ("ours", "theirs", "written"),
    [
        ("frequency", "omega", 1.445133),
        ("frequency", "Period", 4.347826),
        ("frequency", "EIG_rad_s", 1.445133),
        ("frequency", "EIG", 0.23),
        ("frequency", "omega [Hz]", 0.23),
        ("frequency [Hz]", "omega", 0.23),
        ("period", "T_1", 4.347826),
    ],
)
def test_a_chosen_heading_keeps_the_unit_in_its_name(read, ours, theirs, written):
    table = read(f"mode,{theirs}\n1,{written}", replace(MODES, renamed={ours: theirs}))
    assert table["frequency"] == pytest.approx([0.23], rel=1e-6)


def test_a_chosen_mass_keeps_the_unit_in_its_name(read):
    table = read("mode,frequency,modal_mass_t\n1,0.2,3.5", replace(MODES, renamed={"modal_mass": "modal_mass_t"}))
    assert table["modal_mass"] == [3500]


def test_units_between_spaces_cannot_skip_a_column(read):
    with pytest.raises(gustgpu.InputError, match="row 2: this line has 1 units for 3 columns"):
        read("mode frequency damping\n     (rad/s)\n1 1.4 0.005")


def test_a_chosen_reduced_velocity_keeps_its_formula(read):
    table = read("U/(Bω),H1\n2,-3", Layout(("vr", "H1"), renamed={"vr": "U/(Bω)"}))
    assert table["vr"] == pytest.approx([4 * np.pi])
