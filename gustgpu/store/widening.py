"""Gives an ensemble's store more scenarios."""

import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from gustgpu.case.case import Case
from gustgpu.engine.planning.figures import PlanFigures
from gustgpu.store.contents import array_names, read_values
from gustgpu.store.format import seal
from gustgpu.store.layout import FIGURES, lay_out
from gustgpu.store.seal import read_document, write_document
from gustgpu.store.writing import EnsembleStore


def build_wider(folder: Path, store: EnsembleStore, case: Case, places: Sequence[int]) -> None:
    """In `folder`, the store of `case`, whose scenarios at `places` are those of `store`. No result is rewritten."""
    lay_out(folder, case, realizations=1)
    for name in set(array_names(folder, None)) - set(store.arrays):  # a statistic of a later release
        shutil.rmtree(folder / name)
    for name in [*store.results, "status"]:
        document = read_document(store.path / name)
        document["shape"][0] = len(case.scenarios)
        write_document(folder / name, document)
        for scenario, place in enumerate(places):
            if (chunks := store.path / name / "c" / str(scenario)).exists():
                shutil.copytree(chunks, folder / name / "c" / str(place), copy_function=_link)
    for entry in store.path.iterdir():  # what a user keeps in the store's folder
        if not (folder / entry.name).exists():
            (shutil.copytree if entry.is_dir() else shutil.copy2)(entry, folder / entry.name)
    root = read_document(folder)
    write_document(folder, root | {"attributes": {**store.attributes, **root["attributes"]}})
    seal(folder, case)

    wider = EnsembleStore(folder)
    wider.extend(0)
    figures = {name: read_values(store.path, store.arrays[name]) for name in FIGURES}
    for scenario, place in enumerate(places):
        wider.note_plan(place, PlanFigures(**{name: values[scenario] for name, values in figures.items()}))
    for run in json.loads(store.attributes["runs"]):
        wider.note_run(run)
    wider.note_warnings(store.attributes["warnings"])
    wider.flush()


def _link(source: str, target: str) -> None:
    """A chunk is replaced and never edited, so two stores can share it."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
