"""Exports the modes of an OpenSeesPy model for gustgpu. In the script that builds the model:

    from opensees_modes import export
    export(ops, 20)

and then:

    gustgpu import nodes.csv modes.csv shapes.csv -o DIR --units N,m
"""

import csv
import math
from pathlib import Path


def export(ops, count, folder="."):
    nodes = ops.getNodeTags()
    if any(len(ops.nodeCoord(node)) != 3 for node in nodes):
        raise ValueError("gustgpu needs a model in three dimensions. Build it with -ndm 3 -ndf 6.")
    eigenvalues = ops.eigen(count)  # the default solver scales each mode to unit modal mass
    modes = range(1, count + 1)
    tables = {
        "nodes": [["node", "x", "y", "z"]] + [[node, *ops.nodeCoord(node)] for node in nodes],
        "modes": [["mode", "frequency", "modal_mass"]]
        + [[mode, math.sqrt(max(eigenvalues[mode - 1], 0)) / (2 * math.pi), 1] for mode in modes],
        "shapes": [["mode", "node", "ux", "uy", "uz", "rx", "ry", "rz"]]
        + [[mode, node, *[*ops.nodeEigenvector(node, mode), 0, 0, 0][:6]] for mode in modes for node in nodes],
    }
    for name, rows in tables.items():
        with Path(folder, name + ".csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
