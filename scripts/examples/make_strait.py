"""Writes the nodes, modes and shapes of `strait`, a spine model of a 3300 m suspension bridge.

    python scripts/examples/make_strait.py FOLDER

The span, the deck's width and the count of nodes follow the Messina Strait design. Masses and
stiffnesses are estimates that give lateral periods near 30 s and 20 s: this is a realistic
workload, not the designers' model. The sign of each mode depends on the eigensolver.
"""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

E_STEEL = 210e9
G_STEEL = 81e9
GRAVITY = 9.81
HALF_SPAN = 1650.0
SAG = 300.0
TOWER_TOP = 383.0
CABLE_OFFSET = 26.0
DECK_MASS = 23e3
DECK_INERTIA = 6.5e6
CABLE_MASS = 16.3e3
CABLE_AREA = 2.02
HANGER_AREA = 0.04
MODES = 100
DAMPING = 0.005
MOST_NODES = 360
HORIZONTAL_PULL = (DECK_MASS / 2 + CABLE_MASS) * GRAVITY * (2 * HALF_SPAN) ** 2 / (8 * SAG)
SIDES = {-1: "upwind", 1: "downwind"}


def dofs(*nodes: int) -> NDArray:
    return np.concatenate([6 * node + np.arange(6) for node in nodes])


class Frame:
    """Beams and tensioned bars, with lumped masses."""

    def __init__(self) -> None:
        self.points: list[NDArray] = []
        self.labels: list[tuple[str, str]] = []
        self.fixed: list[int] = []
        self.stiffness = np.zeros((6 * MOST_NODES, 6 * MOST_NODES))
        self.mass = np.zeros(6 * MOST_NODES)

    def node(self, x: float, y: float, z: float, member: str, section: str) -> int:
        self.points.append(np.array([x, y, z], float))
        self.labels.append((member, section))
        return len(self.points) - 1

    def beams(self, nodes: list[int], area: float, i_y: float, i_z: float, j: float, mass: float, spin: float) -> None:
        """Euler beams, whose local y is the direction nearest to global y."""
        bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
        for a, b in pairwise(nodes):
            length = float(np.linalg.norm(self.points[b] - self.points[a]))
            ex = (self.points[b] - self.points[a]) / length
            ez = np.cross(ex, [0, 1.0, 0] if abs(ex[1]) < 0.9 else [1.0, 0, 0])
            ez /= np.linalg.norm(ez)
            local = np.zeros((12, 12))
            for i, rigidity in ((0, E_STEEL * area), (3, G_STEEL * j)):
                local[np.ix_([i, i + 6], [i, i + 6])] = rigidity / length * np.array([[1, -1], [-1, 1]])
            for rows, arm, inertia in (([1, 5, 7, 11], length, i_z), ([2, 4, 8, 10], -length, i_y)):
                arms = np.array([1, arm, 1, arm])
                local[np.ix_(rows, rows)] = E_STEEL * inertia / length**3 * bending * np.outer(arms, arms)
            rotation = np.kron(np.eye(4), np.array([ex, np.cross(ez, ex), ez]))
            self.stiffness[np.ix_(dofs(a, b), dofs(a, b))] += rotation.T @ local @ rotation
            self.mass[dofs(a, b)] += np.tile(length / 2 * np.r_[[mass] * 3, spin * ex**2], 2)

    def tie(self, a: int, b: int, area: float, tension: float, mass: float, arm: float = 0.0) -> None:
        """Its first end sits `arm` to the side of node `a`."""
        span = self.points[b] - self.points[a] - [0, arm, 0]
        length = float(np.linalg.norm(span))
        along = np.outer(span, span) / length**2
        stretch = np.zeros((3, 12))
        stretch[:, :3] = -np.eye(3)
        stretch[:, 6:9] = np.eye(3)
        stretch[2, 3] = -arm
        stretch[0, 5] = arm
        local = (E_STEEL * area * along + tension * (np.eye(3) - along)) / length
        self.stiffness[np.ix_(dofs(a, b), dofs(a, b))] += stretch.T @ local @ stretch
        self.mass[dofs(a, b)] += np.tile([mass * length / 2] * 3 + [0] * 3, 2)

    def cable(self, nodes: list[int]) -> None:
        for a, b in pairwise(nodes):
            span = self.points[b] - self.points[a]
            self.tie(a, b, CABLE_AREA, float(HORIZONTAL_PULL * np.linalg.norm(span) / np.hypot(*span[:2])), CABLE_MASS)

    def modes(self) -> tuple[NDArray, NDArray, NDArray]:
        """Frequencies, modal masses, and shapes of (mode, node, dof) whose largest translation is 1."""
        size = 6 * len(self.points)
        free = np.setdiff1d(np.flatnonzero(np.diag(self.stiffness)[:size] > 0), self.fixed)
        lowest = [len(free) - MODES, len(free) - 1]
        inverse_squares, vectors = eigh(
            np.diag(self.mass[free]), self.stiffness[np.ix_(free, free)], subset_by_index=lowest
        )
        flat = np.zeros((MODES, size))
        flat[:, free] = vectors.T[::-1]
        shapes = flat.reshape(MODES, -1, 6)
        shapes /= np.abs(shapes[:, :, :3]).max(axis=(1, 2), keepdims=True)
        return inverse_squares[::-1] ** -0.5 / (2 * np.pi), flat**2 @ self.mass[:size], shapes


def add_tower(frame: Frame, end: int, name: str, back_span: float) -> dict[int, int]:
    """With its back stays. Returns the top of each leg."""
    legs = {}
    for side, facing in SIDES.items():
        legs[side] = leg = [
            frame.node(
                end * HALF_SPAN,
                side * (39 - 13 * s),
                15 + s * (TOWER_TOP - 15),
                f"{name}_{facing}_leg",
                f"{facing}_leg",
            )
            for s in np.linspace(0, 1, 21)
        ]
        frame.beams(leg, 8.0, 330.0, 140.0, 200.0, 70e3, 4e6)
        stay = []
        for s in np.linspace(0, 1, 14)[1:]:
            place = end * (HALF_SPAN + s * back_span), side * CABLE_OFFSET, TOWER_TOP - 323 * s - 200 * s * (1 - s)
            stay.append(frame.node(*place, f"{name}_{facing}_cable" if s < 1 else "", f"{facing}_cable"))
        frame.cable([leg[-1], *stay])
        frame.fixed += dofs(leg[0], stay[-1]).tolist()
    for level in (6, 13, 20):
        frame.beams([legs[-1][level], legs[1][level]], 2.0, 90.0, 90.0, 20.0, 20e3, 0.0)
    return {side: leg[-1] for side, leg in legs.items()}


def build() -> tuple[Frame, list[tuple[int, int, int]]]:
    """The frame, and for each group of hangers its deck node, its cable node and its side."""
    frame = Frame()
    stations = np.linspace(-HALF_SPAN, HALF_SPAN, 109)
    deck = [frame.node(x, 0, 77 - 12 * (x / HALF_SPAN) ** 2, "deck", "girder") for x in stations]
    frame.beams(deck, 1.4, 0.9, 500.0, 2.2, DECK_MASS, DECK_INERTIA)
    frame.fixed += [6 * node + dof for node in (deck[0], deck[-1]) for dof in (1, 2, 3)]
    first = add_tower(frame, -1, "sicilia", 960.0)
    last = add_tower(frame, 1, "calabria", 810.0)
    groups = []
    hung = deck[2:-1:2]
    for side, facing in SIDES.items():
        labels = f"main_{facing}_cable", f"{facing}_cable"
        main = [
            frame.node(x, side * CABLE_OFFSET, TOWER_TOP - SAG * (1 - (x / HALF_SPAN) ** 2), *labels)
            for x in stations[hung]
        ]
        frame.cable([first[side], *main, last[side]])
        for a, b in zip(hung, main, strict=True):
            frame.tie(a, b, HANGER_AREA, DECK_MASS / 2 * GRAVITY * 4 * HALF_SPAN / 108, 0.0, side * CABLE_OFFSET)
        groups += [(hung[i], main[i], side) for i in range(1, 53, 5)]
    return frame, groups


def write(folder: Path) -> None:
    frame, groups = build()
    frequency, modal_mass, shapes = frame.modes()
    points = frame.points
    loaded = [(points[n], *label, ",,,", shapes[:, n]) for n, label in enumerate(frame.labels) if label[0]]
    for number, (a, b, side) in enumerate(groups, 1):
        middle = (points[a] + [0, side * CABLE_OFFSET, 0] + points[b]) / 2
        strip = f"{points[b][2] - points[a][2]:.1f},0,0,1"
        motion = (shapes[:, a] + shapes[:, b]) / 2 * [1, 1, 1, 0, 0, 0]
        loaded.append((middle, f"hangers_{number}", "hanger_group", strip, motion))

    tables = {
        "nodes": ["node,x,y,z,member,section,length,ax,ay,az"]
        + [
            f"{n},{x:.3f},{y:.3f},{z:.3f},{member},{section},{strip}"
            for n, ((x, y, z), member, section, strip, _) in enumerate(loaded, 1)
        ],
        "modes": ["mode,frequency,damping,modal_mass"]
        + [f"{m + 1},{frequency[m]:.6f},{DAMPING},{modal_mass[m]:.6e}" for m in range(MODES)],
        "shapes": ["mode,node,ux,uy,uz,rx"]
        + [
            f"{m + 1},{n}," + ",".join(f"{v:.5g}" if abs(v) > 1e-8 else "0" for v in point[4][m, :4])
            for m in range(MODES)
            for n, point in enumerate(loaded, 1)
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("\n".join([*rows, ""]))


if __name__ == "__main__":
    write(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
