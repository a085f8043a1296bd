"""Writes the tables of an imported model."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from gustgpu.case.builders.masses import MASSES
from gustgpu.common.spreadsheets import as_text, csv_text
from gustgpu.errors import InputError
from gustgpu.importing.layout import CaseNodes
from gustgpu.importing.model import Model
from gustgpu.structure.model import DOFS


def write_tables(folder: Path, model: Model, nodes: CaseNodes, modes: pd.DataFrame) -> None:
    if unsafe := [name for column in ("node", "member") for name in nodes.table[column] if as_text(name) != name]:
        raise InputError(
            f"a spreadsheet would run the name '{unsafe[0]}' as a formula. Start it with a letter or a digit."
        )
    (folder / "nodes.csv").write_text(csv_text(nodes.table), "utf-8")
    (folder / "modes.csv").write_text(csv_text(modes), "utf-8")
    with (folder / "shapes.csv").open("w", encoding="utf-8") as file:
        file.write(f"mode,node,{','.join(DOFS)}\n")
        rows = _templates(([node] for node in nodes.table["node"]), ",%.8g" * len(DOFS))
        for number, mode in enumerate(model.modes.tolist()):
            values = tuple((nodes.shape(model, number) + 0.0).ravel().tolist())
            file.write(f"{mode},".join(["", *rows]) % values)
    if model.masses is not None:
        masses = pd.DataFrame(model.masses, columns=MASSES.columns[1:])
        masses.insert(0, "node", model.nodes)
        (folder / "masses.csv").write_text(csv_text(masses[model.masses.any(axis=1)]), "utf-8")
    if len(model.forces):
        with (folder / "forces.csv").open("w", encoding="utf-8") as file:
            file.write("mode,kind,unit,channel,value\n")
            rows = _templates(model.forces.index, ",%.8g")
            for mode, column in model.forces.items():
                file.write(f"{mode},".join(["", *rows]) % tuple(column.tolist()))


def _templates(names: Iterable[Iterable[str]], numbers: str) -> list[str]:
    """A line for each row, with places for its numbers. A large model has millions, and pandas writes them slowly."""
    lines = []
    for cells in names:
        text = io.StringIO()
        csv.writer(text, lineterminator="").writerow(map(as_text, cells))
        lines.append(f"{text.getvalue().replace('%', '%%')}{numbers}\n")
    return lines
