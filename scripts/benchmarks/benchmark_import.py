"""Measures the time and the memory of `gustgpu import` for 20,000 nodes and 200 modes, in each text format.

python scripts/benchmark_import.py [FORMAT...]
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

NODES = range(1, 20_001)
MODES = range(1, 201)
Files = dict[str, Iterator[str]]


def nodes(row: str) -> str:
    """Ten lines of nodes, side by side. `row` has places for the id, x and y."""
    return "".join(row.format(node, node // 10, node % 10 * 3) for node in NODES)


def shapes(heading: str, row: str) -> Iterator[str]:
    """`heading` and `row` may name the mode, the frequency and the node, and `row` has a % for each value."""
    values = np.random.default_rng(1).normal(0, 1e-3, len(NODES) * row.count("%"))
    rows = "".join(row.format(node=node, mode="{mode}") for node in NODES) % tuple(values)
    for mode in MODES:
        yield heading.format(mode=mode, frequency=mode / 10) + rows.replace("{mode}", str(mode))


def nastran() -> Files:
    modes = "".join(f" {mode} {mode} 1. {0.2 * np.pi * mode} {mode / 10} 1. 1.\n" for mode in MODES)
    heading = "1    PAGE\n R E A L   E I G E N V E C T O R   N O . {mode}\n"
    listing = shapes(heading, "{node:14}      G   " + "%15.6E" * 6 + "\n")
    return {
        "a.bdf": iter([nodes("GRID,{},,{}.,{}.,50.\n")]),
        "a.f06": iter([f" R E A L   E I G E N V A L U E S\n{modes}", *listing]),
    }


def sap() -> Files:
    modes = "".join(f"   StepNum={mode}   Frequency={mode / 10}\n" for mode in MODES)
    dofs = "".join(f"   {dof}=%.6E" for dof in ("U1", "U2", "U3", "R1", "R2", "R3"))
    rows = shapes("", "   Joint={node}   OutputCase=MODAL   StepType=Mode   StepNum={mode}" + dofs + "\n")
    joints = 'TABLE:  "JOINT COORDINATES"\n' + nodes("   Joint={}   XorR={}   Y={}   Z=50\n")
    head = f'{joints}TABLE:  "MODAL PERIODS AND FREQUENCIES"\n{modes}TABLE:  "JOINT DISPLACEMENTS"\n'
    return {"a.s2k": iter([head, *rows, "END TABLE DATA\n"])}


def ansys() -> Files:
    heading = " POST1 SUBSTEP= {mode}\n FREQ= {frequency}\n    NODE UX UY UZ ROTX ROTY ROTZ\n"
    listed = " LIST ALL SELECTED NODES\n NODE X Y Z THXY THYZ THZX\n" + nodes(" {} {} {} 50 0 0 0\n")
    return {"nodes.lis": iter([listed]), "modes.lis": shapes(heading, "{node:8}" + "%12.5E" * 6 + "\n")}


def tables() -> Files:
    return {
        "nodes.csv": iter(["node,x,y,z\n", nodes("{},{},{},50\n")]),
        "modes.csv": iter(["mode,frequency\n", *(f"{mode},{mode / 10}\n" for mode in MODES)]),
        "shapes.csv": iter(["mode,node,ux,uy,uz,rx,ry,rz\n", *shapes("", "{mode},{node}" + ",%.6e" * 6 + "\n")]),
    }


FORMATS: dict[str, Callable[[], Files]] = {write.__name__: write for write in (nastran, sap, ansys, tables)}


def write_files(name: str, folder: Path) -> None:
    for file, parts in FORMATS[name]().items():
        with (folder / file).open("w") as stream:
            stream.writelines(parts)


def measure(name: str) -> str:
    with TemporaryDirectory() as folder:
        # A child inherits the peak memory of its parent, so the files are made in another process.
        subprocess.run([sys.executable, __file__, "--write", name, folder], check=True)
        files = list(Path(folder).iterdir())
        command = [
            sys.executable,
            "-m",
            "gustgpu",
            "import",
            *map(str, files),
            "-o",
            f"{folder}/case",
            "--units",
            "N,m",
        ]
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit(f"the import of {name} failed")
        size = sum(file.stat().st_size for file in files) / 1e6
        return (
            f"| {name} | {size:.0f} MB | {time.perf_counter() - start:.0f} s | {usage.ru_maxrss * 1024 / 1e9:.2f} GB |"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_files(sys.argv[2], Path(sys.argv[3]))
    else:
        print("| format | size | time | peak memory |\n| --- | --- | --- | --- |")
        for chosen in sys.argv[1:] or FORMATS:
            print(measure(chosen), flush=True)
