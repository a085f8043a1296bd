"""Mends an ensemble's store: what its case fixes is written again, and what was computed becomes pending."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gustgpu.case.archive import tables_digest
from gustgpu.case.case import Case
from gustgpu.common.arrays import Array
from gustgpu.common.status import PENDING
from gustgpu.store.contents import array_names, chunk_file, read_values, read_whole, written_chunks
from gustgpu.store.damage import METADATA_ERRORS, Damaged
from gustgpu.store.disk import write_durably
from gustgpu.store.folders import writing
from gustgpu.store.format import another_case, open_array, open_root, seal, stored_case
from gustgpu.store.layout import (
    FIGURES,
    IN_EVERY_STORE,
    NUMBERS_A_CHUNK,
    has_supplied_wind,
    lay_out,
    realization_axis,
)
from gustgpu.store.revision import Attributes
from gustgpu.store.seal import SUPPLIED_WIND, TABLES, Seal, read_document, write_document
from gustgpu.store.status import has_gaps, lacks_figure, lost_status_chunks
from gustgpu.store.writing import EnsembleStore

_PROVENANCE = "provenance"


@dataclass(frozen=True, kw_only=True)
class Losses:
    realizations: int  # that are pending again
    unplanned: set[int]  # scenarios whose plan's figures must be found again


def recover_root(path: Path) -> Attributes:
    try:
        return open_root(path, "ensemble", writable=True)
    except Damaged:
        if (sealed := Seal.read(path)) is None:
            raise
    with writing(path):
        write_document(path, sealed.root)
    return open_root(path, "ensemble", writable=True)


def recover_case(path: Path, attributes: Attributes, given: Case) -> Case:
    """The store's case. If its tables are damaged, the seal tells whether those of `given` are the same."""
    try:
        return stored_case(path, attributes)
    except Damaged:
        sealed = Seal.read(path)
        if sealed is None:
            raise
    if sealed.tables != tables_digest(given):
        raise another_case(path, ["one of its tables"])
    return stored_case(path, attributes, given.tables)


def mend_layout(path: Path, case: Case) -> list[str]:
    """Takes what is damaged from a new store of the same `case`, and returns the names of those parts."""
    damaged = list(_damaged_parts(path))
    with writing(path):
        for leftover in path.rglob("*.partial"):
            leftover.unlink()
        if not damaged:
            return []
        with tempfile.TemporaryDirectory() as scratch:
            fresh = Path(scratch)
            lay_out(fresh, case, realizations=1, supplied=has_supplied_wind(path))
            damaged = [name for name in damaged if (fresh / name).exists()]  # not an array that a user added
            for name in damaged:
                _renew(path, name, fresh)
        if Seal.read(path):
            seal(path, case)
    return damaged


def _damaged_parts(path: Path) -> Iterator[str]:
    attributes = open_root(path, "ensemble")
    sealed = Seal.read(path)
    names = [*array_names(path, sealed, IN_EVERY_STORE), TABLES, *[SUPPLIED_WIND] * has_supplied_wind(path)]
    for name in names:
        try:
            array = open_array(path, name, sealed)
            if name in FIGURES:
                read_values(path, array)
            elif realization_axis(array) is None and name != SUPPLIED_WIND:
                read_whole(path, array, attributes)
        except Damaged:
            yield name
    is_group = False
    with suppress(*METADATA_ERRORS):
        group = read_document(path / _PROVENANCE)
        is_group = (group["node_type"], group["zarr_format"]) == ("group", 3)
    if not is_group:
        yield _PROVENANCE


def _renew(path: Path, name: str, fresh: Path) -> None:
    """Results keep their chunks, which are checked afterwards."""
    if name in FIGURES:
        shutil.rmtree(path / name / "c", ignore_errors=True)
    for file in [*(fresh / name).glob("c/*"), fresh / name / "zarr.json"]:
        write_durably(path / file.relative_to(fresh), file.read_bytes())


def mend_results(store: EnsembleStore) -> Losses:
    """Reads every chunk that counts, and sets the realizations of each damaged one back to pending."""
    store.extend(0)
    with writing(store.path):
        _mend_numbers(store)
        lost = sum(_mend_status(store, scenario) + _mend_scenario(store, scenario) for scenario in store.scenarios)
    status = {scenario: store.status(scenario) for scenario in store.scenarios}
    supplied = has_supplied_wind(store.path)
    unplanned = set()
    for name in FIGURES:
        values = read_values(store.path, store.arrays[name])
        unplanned.update(lacks_figure(store.path, name, values, status, supplied=supplied))
    return Losses(realizations=lost, unplanned=unplanned)


def _mend_numbers(store: EnsembleStore) -> None:
    numbers = store.arrays["realization"]
    for chunk, start in enumerate(range(0, store.length, NUMBERS_A_CHUNK)):
        expected = np.arange(start, min(store.length, start + NUMBERS_A_CHUNK), dtype="i4")
        rows = slice(start, start + len(expected))
        found = _read(store, "realization", rows)
        if found is None or not np.array_equal(found, expected):
            chunk_file(store.path, numbers, (chunk,)).unlink(missing_ok=True)
            numbers[rows] = expected


def _mend_status(store: EnsembleStore, scenario: int) -> int:
    width = store.arrays["status"].chunks[1]
    broken = lost_status_chunks(store.path, scenario)
    for chunk in written_chunks(store.path, "status", scenario):
        if _read(store, "status", (scenario, slice(chunk * width, (chunk + 1) * width))) is None:
            broken.add(chunk)
    lost = 0
    for chunk in broken:
        rows = range(store.length)[chunk * width : (chunk + 1) * width]
        store.remove_chunk("status", scenario, chunk)
        store.mark(scenario, rows, PENDING)
        backends = _read(store, "backend", (scenario, slice(rows.start, rows.stop)))
        lost += len(rows) if backends is None else int(np.count_nonzero(backends))
    return lost


def _mend_scenario(store: EnsembleStore, scenario: int) -> int:
    lost = 0
    status = store.status(scenario)
    for name in store.results:
        width = store.arrays[name].chunks[1]
        vouched = np.unique(np.flatnonzero(status) // width).tolist()
        for chunk in sorted({*vouched, *written_chunks(store.path, name, scenario)}):
            start = chunk * width
            flags = status[start : start + width]
            values = _read(store, name, (scenario, slice(start, start + max(len(flags), 1))))
            if values is not None and not has_gaps(values[: len(flags)], flags):
                continue
            if flags.any():
                lost += int(np.count_nonzero(flags))
                flags[:] = PENDING
                store.mark(scenario, range(start, start + len(flags)), PENDING)
            store.remove_chunk(name, scenario, chunk)
    return lost


def _read(store: EnsembleStore, name: str, selection: object) -> Array | None:
    with suppress(Damaged):
        return read_values(store.path, store.arrays[name], selection)
    return None
