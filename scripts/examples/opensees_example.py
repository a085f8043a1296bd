"""A small bridge in OpenSeesPy: export its modes, run it in wind, and apply the exported forces there.

python scripts/opensees_example.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import openseespy.opensees as ops
import pandas as pd

import gustgpu

NODES = list(range(1, 22))
SPAN = 300.0
MODES = 36
DAMPING = 0.01
DT = 0.05
DOFS = ("ux", "uy", "uz", "rx", "ry", "rz")
MASS = np.array([1e4, 1e4, 1e4, 5e5, 0, 0]) * SPAN / (len(NODES) - 1)
CASE = f"""
[wind]
speed = 30
u = {{ intensity = 0.12, length_scale = 100, coherence = {{ model = "davenport", decay = [3, 10, 10] }} }}
w = {{ intensity = 0.06, length_scale = 20, coherence = {{ model = "davenport", decay = [1, 6, 3] }} }}
[structure]
nodes = "nodes.csv"
modes = "modes.csv"
shapes = "shapes.csv"
section = "box"
damping = {DAMPING}
[sections.box]
width = 20
coefficients = {{ cd = 0.1, cl = -0.1, cm = 0.02, dcl = 4.0, dcm = 1.0 }}
lever = 0.25
[analysis]
duration = 60
dt = {DT}
lead_in = 20
[[outputs]]
nodes = [8]
dofs = ["uy", "uz", "rx"]
"""


def build() -> None:
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Linear", 1, 0, 0, 1)
    for node, x in zip(NODES, np.linspace(0, SPAN, len(NODES)), strict=True):
        ops.node(node, x, 0.0, 50.0, "-mass", *MASS)
    for node in NODES[:-1]:
        ops.element("elasticBeamColumn", node, node, node + 1, 1.5, 210e9, 81e9, 0.8, 10.0, 30.0, 1)
    for node in (NODES[0], NODES[-1]):
        ops.fix(node, 1, 1, 1, 1, 0, 0)


def export_model(folder: Path) -> None:
    omega = np.sqrt(ops.eigen("-fullGenLapack", MODES))
    shapes = np.array([[ops.nodeEigenvector(node, mode + 1) for node in NODES] for mode in range(MODES)])
    index = pd.MultiIndex.from_product([range(1, MODES + 1), NODES], names=["mode", "node"])
    pd.DataFrame(shapes.reshape(-1, 6), index, DOFS).to_csv(folder / "shapes.csv")
    modes = {"mode": range(1, MODES + 1), "Frequency [rad/s]": omega, "modal_mass": (shapes**2 @ MASS).sum(axis=1)}
    pd.DataFrame(modes).to_csv(folder / "modes.csv", index=False)
    pd.DataFrame([[node, *ops.nodeCoord(node)] for node in NODES], columns=["node", *"xyz"]).to_csv(
        folder / "nodes.csv", index=False
    )
    (folder / "case.toml").write_text(CASE)


def respond(forces: pd.DataFrame) -> np.ndarray:
    """Node 8's uy, uz and rx at each of the forces' times, by Newmark's method."""
    for tag, name in enumerate(forces.columns[1:], 1):
        node, dof = name.split(".")
        ops.timeSeries("Path", tag, "-dt", DT, "-values", *forces[name])
        ops.pattern("Plain", tag, tag)
        ops.load(int(node), *np.eye(6)[("fx", "fy", "fz", "mx", "my", "mz").index(dof)])
    ops.modalDamping(DAMPING)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("FullGeneral")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    history = [ops.nodeDisp(8)[1:4]]
    for _ in range(len(forces) - 1):
        ops.analyze(5, DT / 5)
        history.append(ops.nodeDisp(8)[1:4])
    return np.array(history).T


def compare(folder: Path) -> np.ndarray:
    """The largest difference between the two programs' histories, in standard deviations."""
    folder.mkdir(parents=True, exist_ok=True)
    build()
    export_model(folder)
    gustgpu.run(folder, folder / "store.zarr", 1)
    gustgpu.export(folder / "store.zarr", folder / "forces.csv", "forces")
    forces = pd.read_csv(folder / "forces.csv")
    ours = gustgpu.replay(folder / "store.zarr", 0)
    # Our run starts at the static state, so the mean wind is raised slowly before it, in the other program.
    gustgpu.run(gustgpu.change_case(folder, {"wind.u": None, "wind.w": None}), folder / "steady.zarr", 1)
    gustgpu.export(folder / "steady.zarr", folder / "steady.csv", "forces")
    ramp = np.sin(np.linspace(0, np.pi / 2, 1000))[:, None] ** 2 * pd.read_csv(folder / "steady.csv").to_numpy()[0]
    theirs = respond(pd.concat([pd.DataFrame(ramp, columns=forces.columns), forces]))[:, -ours.sizes["time"] :]
    return np.abs(theirs - ours.response.values)[:, :-1].max(axis=1) / ours.sigma.values


if __name__ == "__main__":
    print("Largest differences in uy, uz and rx, in σ:", compare(Path(sys.argv[1])).round(3))
