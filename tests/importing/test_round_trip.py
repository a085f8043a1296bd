"""From a real solver's modes to design loads, which the same solver then applies."""

import os
import re
import runpy
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import gustgpu
from gustgpu.case.examples import copy_exporters
from tests.importing.completing import complete

STATIONS = 49  # of each of two girders, 12 m apart, over spans of 70 m and 50 m
GIRDER_MASS = 7850 * 0.5 * 2.4  # kg/m
OUTPUT = "*NODE FILE, OUTPUT=2D\nU\n*EL FILE, SECTION FORCES, OUTPUT=2D\nS\n"


def ladder():
    """In kN and mm, and at an angle to x. Node 15 has axes of its own."""
    along, across = np.array([0.8, 0.6, 0]), np.array([-0.6, 0.8, 0])
    lines = []
    for name, first, offset in (("RIGHT", 1, -6000), ("LEFT", 101, 6000), ("MIDDLE", 201, 0)):
        lines.append(f"*NODE, NSET={name}")
        for station in range(0, STATIONS, 1 if offset else 4):
            x, y, _ = 2500 * station * along + offset * across
            lines.append(f"{first + station}, {x:.1f}, {y:.1f}, 30000")
    lines.append("*ELEMENT, TYPE=B32R, ELSET=GIRDERS")
    lines += [f"{n}, {n}, {n + 1}, {n + 2}" for first in (1, 101) for n in range(first, first + STATIONS - 1, 2)]
    lines.append("*ELEMENT, TYPE=B32R, ELSET=CROSS")
    lines += [f"{n + 200}, {n}, {n + 200}, {n + 100}" for n in range(1, STATIONS + 1, 4)]
    for name, density, size, normal in (
        ("GIRDERS", 7.85e-12, "500, 2400", across),
        ("CROSS", 1e-15, "900, 900", along),
    ):
        lines += [f"*MATERIAL, NAME={name}", "*ELASTIC", "210, 0.3", "*DENSITY", str(density)]
        lines += [f"*BEAM SECTION, ELSET={name}, MATERIAL={name}, SECTION=RECT", size, ", ".join(map(str, normal))]
    lines += ["*NSET, NSET=TURNED", "15", "*TRANSFORM, NSET=TURNED", "1, 2, 3, -2, 1, 1", "*BOUNDARY"]
    lines += [f"{first + station}, 1, 3" for first in (1, 101) for station in (0, 28, 48)]
    return "\n".join(lines) + "\n"


@pytest.fixture
def calculix(tmp_path):
    if not shutil.which("ccx"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("CalculiX (ccx) is not installed")

    def solve(name, deck):
        (tmp_path / f"{name}.inp").write_text(deck)
        result = subprocess.run(["ccx", name], cwd=tmp_path, capture_output=True, text=True, check=True)
        assert "*ERROR" not in result.stdout, result.stdout
        return (tmp_path / f"{name}.frd").read_text()

    return solve


def results(frd, quantity, node):
    """(step, component)"""
    rows = [re.search(rf"\n -1 +{node}([ -].*)", block)[1] for block in frd.split(f"-4  {quantity}")[1:]]
    return np.array([[float(row[start : start + 12]) for start in range(0, len(row), 12)] for row in rows])


def test_calculix_finds_the_design_displacement_and_moment(calculix, tmp_path, cli):
    printed = "*NODE PRINT, NSET=RIGHT\nU\n*NODE PRINT, NSET=LEFT\nU\n"
    calculix("modes", f"{ladder()}*STEP\n*FREQUENCY\n30\n{printed}{OUTPUT}*END STEP\n")
    files = [tmp_path / f"modes.{suffix}" for suffix in ("inp", "dat", "frd")]
    cli("import", *files, "-o", tmp_path / "case", "--units", "kN,mm", "--member", "deck=LEFT+RIGHT")
    lengths = np.r_[1.25, np.full(STATIONS - 2, 2.5), 1.25]
    masses = {"node": [*range(1, 50), *range(101, 150)], "mass": GIRDER_MASS * np.tile(lengths, 2)}
    outputs = '[[outputs]]\nnodes = [15]\ndofs = ["uz"]\n[[outputs]]\ntable = "forces.csv"\n'
    case = gustgpu.change_case(complete(tmp_path / "case", outputs=outputs), {"structure.masses": masses})
    ensemble = gustgpu.run(case, tmp_path / "s", 32).isel(scenario=0)
    cli("loads", tmp_path / "s", "-o", tmp_path / "loads.inp", "--channel", "15.uz", "--channel", "15.M1")

    steps = (tmp_path / "loads.inp").read_text().replace("*NODE FILE\nU\n", OUTPUT)
    frd = calculix("static", ladder() + steps)
    found = {"15.uz": results(frd, "DISP", 15)[:2, 2] / 1000, "15.M1": results(frd, "STRESS", 15)[2:, 4]}
    for channel, values in found.items():
        design = [peaks.sel(channel=channel).median().item() for peaks in (ensemble.maximum, ensemble.minimum)]
        assert values == pytest.approx(design, rel=0.02)


@pytest.fixture
def ops():
    try:
        import openseespy.opensees as ops
    except (ImportError, RuntimeError) as reason:
        pytest.skip(f"OpenSeesPy does not load: {reason}")
    yield ops
    ops.wipe()


def build_arch(ops):
    """A deck that is curved in plan, in kN and m with y up."""
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Linear", 1, 0, 1, 0)
    for node, angle in enumerate(np.linspace(-0.2, 0.3, 21), 1):
        ops.node(node, 300 * np.sin(angle), 35.0, 300 * np.cos(angle))
        ops.mass(node, 70.0, 70.0, 70.0, 2500.0, 900.0, 400.0)
        if node > 1:
            ops.element("elasticBeamColumn", node, node - 1, node, 0.9, 2.1e8, 8e7, 2.0, 1.1, 9.0, 1)
    ops.fix(1, 1, 1, 1, 1, 0, 0)
    ops.fix(21, 0, 1, 1, 1, 0, 0)


def test_opensees_finds_the_design_displacement_of_a_model_with_y_up(ops, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    build_arch(ops)
    copy_exporters(tmp_path)
    runpy.run_path("opensees_modes.py")["export"](ops, 12)
    for mode in range(1, 13):
        ops.recorder("Node", "-file", f"mode{mode}.out", "-nodeRange", 1, 21, "-dof", *range(1, 7), f"eigen {mode}")
    ops.modalProperties("-file", "modal.txt")
    ops.printModel("-JSON", "-file", "model.json")
    ops.record()
    ops.wipe()
    recorded = ["model.json", "modal.txt", *(f"mode{mode}.out" for mode in range(1, 13))]
    found = gustgpu.import_model(recorded, "case", units="kN,m", up="y")
    gustgpu.import_model(["nodes.csv", "modes.csv", "shapes.csv"], "scripted", units="kN,m", up="y")
    assert found["share_of_masses"] == pytest.approx([1, 1], rel=1e-4)
    for table in ("nodes", "modes", "shapes"):
        pd.testing.assert_frame_equal(*(pd.read_csv(f"{one}/{table}.csv") for one in ("case", "scripted")), rtol=1e-4)

    case = complete(tmp_path / "case", outputs='[[outputs]]\nnodes = [9]\ndofs = ["uz", "uy"]\n')
    gustgpu.run(case, "s", 16)
    loads = gustgpu.loads("s", "loads.py", channel="9.*")
    for name, dof, sign in (("9.uz:min", 2, 1), ("9.uy:max", 3, -1)):
        build_arch(ops)
        runpy.run_path("loads.py")["apply"](ops, name)
        ops.integrator("LoadControl", 1.0)
        ops.algorithm("Linear")
        ops.analysis("Static")
        ops.analyze(1)
        assert sign * ops.nodeDisp(9, dof) == pytest.approx(loads.design_value.sel(case=name).item(), rel=0.02)
