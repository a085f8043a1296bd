"""A continuous beam along x, by finite elements of its own, which bends toward y in the wind's drag."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from tests import cases


@dataclass
class Beam:
    spans: tuple = (90.0, 130.0, 105.0)
    elements: int = 10  # in a span
    stiffness: float = 2e11
    mass: float = 9e3
    consistent_mass: bool = False

    def __post_init__(self):
        supports = np.append(0, np.cumsum(self.spans))
        self.x = np.interp(
            np.arange(len(self.spans) * self.elements + 1) / self.elements, range(len(supports)), supports
        )
        size = 2 * len(self.x)  # a deflection and a slope at each node
        self.k = np.zeros((size, size))
        self.m = np.zeros((size, size))
        self.moment = np.zeros((len(self.x), size))
        for number, h in enumerate(np.diff(self.x)):
            own = slice(2 * number, 2 * number + 4)
            scale = np.outer([1, h, 1, h], [1, h, 1, h])
            k = self.stiffness / h**3 * scale * [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
            m = scale / 420 * [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
            self.k[own, own] += k
            self.m[own, own] += self.mass * h * (m if self.consistent_mass else np.diag([0.5, 0, 0.5, 0]))
            self.moment[number, own] = k[1]
        self.free = np.setdiff1d(np.arange(size), 2 * np.arange(0, len(self.x), self.elements))
        self.flexibility = np.zeros((size, size))
        free = np.ix_(self.free, self.free)
        self.flexibility[free] = np.linalg.inv(self.k[free])
        inverse_squares, vectors = eigh(self.m[free], self.k[free])
        count = np.linalg.matrix_rank(self.m[free])
        self.omega = inverse_squares[::-1][:count] ** -0.5
        self.shapes = np.zeros((count, size))
        self.shapes[:, self.free] = vectors[:, ::-1][:, :count].T * self.omega[:, None]

    def deflection(self, loads):
        """Under one case of `gustgpu.loads`."""
        forces = np.zeros(len(self.k))
        forces[2 * loads.node.values.astype(int)] = loads.fy.values
        return self.flexibility @ forces

    def keys(self, modes, moments, corrected=True, **changes):
        """`moments` are the nodes whose bending moments are the channels M0, M1 and so on."""
        nodes = range(len(self.x))
        values = self.moment @ self.shapes[:modes].T
        lines = (self.moment @ self.flexibility)[:, ::2]
        output = {
            "table": pd.DataFrame(
                [(f"M{at}", "N·m", mode, values[at, mode]) for at in moments for mode in range(modes)],
                columns=["channel", "unit", "mode", "value"],
            )
        }
        if corrected:
            rows = [(f"M{at}", node, lines[at, node]) for at in moments for node in nodes]
            output["influence"] = pd.DataFrame(rows, columns=["channel", "node", "fy"])
        keys = {
            "wind": {"speed": 33.0, "u": cases.gust(0.2, 90.0)},
            "structure": {
                "nodes": {"node": nodes, "x": self.x, "y": 0, "z": 40, "member": "deck", "section": "box"},
                "modes": {
                    "mode": range(modes),
                    "frequency": self.omega[:modes] / (2 * np.pi),
                    "damping": 0.01,
                    "modal_mass": 1,
                },
                "shapes": {"uy": self.shapes[:modes, ::2]},
            },
            "sections": {"box": {"width": 20.0, "coefficients": {"cd": 0.3}, "mass": self.mass}},
            "analysis": {"duration": 60.0, "dt": 0.05, "lead_in": 20.0, "realizations": 24, "seed": 2},
            "outputs": [output],
        }
        return cases.changed(keys, changes)
