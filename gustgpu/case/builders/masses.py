"""The masses at the nodes, from their table and from the sections."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gustgpu.case.schema.settings import Settings
from gustgpu.structure.model import Masses, Nodes
from gustgpu.structure.strips import Strips
from gustgpu.tables.table import Layout, Problems, Table

INERTIAS = ("ixx", "iyy", "izz")
MASSES = Layout(("node", "mass"), INERTIAS, text=("node",), blank=INERTIAS, strict=True)


def has_masses(settings: Settings) -> bool:
    return settings.structure.masses is not None or any(keys.mass for keys in settings.sections.values())


def derives_modal_masses(settings: Settings, tables: Mapping[str, Table]) -> bool:
    """`tables` are as they were given."""
    is_given = settings.structure.mass_normalised or "modal_mass" in tables["structure.modes"].columns
    return has_masses(settings) and not is_given


def build_masses(settings: Settings, table: Table | None, nodes: Nodes, strips: Strips) -> Masses | None:
    if not has_masses(settings):
        return None
    mass = np.zeros(len(nodes.ids))
    inertia = np.zeros((len(nodes.ids), 3, 3))
    about_axis = strips.length[:, None, None] * strips.axis[:, :, None] * strips.axis[:, None]
    for name, keys in settings.sections.items():
        own = nodes.section[nodes.loaded] == name
        mass[nodes.loaded[own]] = (keys.mass or 0.0) * strips.length[own]
        inertia[nodes.loaded[own]] = (keys.inertia or 0.0) * about_axis[own]
    if table is None:
        return Masses(mass, inertia)

    ids = table["node"]
    rows = pd.Index(nodes.ids).get_indexer(ids)
    rotary = np.column_stack([table.get(column, 0.0) for column in INERTIAS])
    problems = Problems(table)
    problems.add(rows < 0, "node {} is not in the table of nodes. Add it there, with no section.", ids)
    problems.add_repeats(ids, "node {} is listed twice. Keep one row.", ids)
    problems.add((table["mass"] < 0) | (rotary < 0).any(axis=1), "a mass or an inertia is negative. Correct it.")
    problems.add(
        (rows >= 0) & (mass[rows] > 0),
        "node {} also has the mass of sections.{}. Give its mass in one place.",
        ids,
        nodes.section[rows],
    )
    problems.raise_any()
    mass[rows] = table["mass"]
    inertia[rows] = rotary[:, :, None] * np.eye(3)
    return Masses(mass, inertia)
