"""An ensemble's store, held by the one run that may write to it."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import zarr

from gustgpu.common.arrays import Array, consecutive_runs
from gustgpu.common.status import DIVERGED, DONE, PENDING
from gustgpu.engine.batch import Batch, join
from gustgpu.engine.statistics import STATISTICS
from gustgpu.errors import InputError, warn
from gustgpu.store.folders import writing
from gustgpu.store.format import DECODING_ERRORS, array_of, essential, open_root
from gustgpu.store.layout import BACKEND_CODES

_FLUSH_SECONDS = 2.0
_FLUSH_BYTES = 64e6


@contextmanager
def hold_store(path: Path) -> Iterator["EnsembleStore"]:
    """The system drops the lock when its process ends, however it ends."""
    open_root(path, "ensemble", writable=True)
    # Inside an array's folder, where Zarr takes no notice of another file.
    lock = filelock.FileLock(path / "status" / "lock", blocking=False)
    with writing(path):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"{path}: this store is in use by another run. Wait for that run, or stop it.") from None
        except NotImplementedError:
            warn([f"the file system of {path} has no locks. Take care that no second run writes to this store."])
    try:
        yield EnsembleStore(path)
    finally:
        lock.release()


@dataclass(frozen=True, kw_only=True)
class _Waiting:
    """A batch that is not yet on the disk."""

    scenario: int
    realizations: range
    batch: Batch
    backend: str


class EnsembleStore:
    """A realization counts once its status is written, and that is written last."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.root = open_root(path, "ensemble", writable=True)
        self._open_arrays()
        self._waiting: list[_Waiting] = []
        self._waiting_bytes = 0
        self._flushed = time.monotonic()

    def _open_arrays(self) -> None:
        with essential(self.path, "an array's zarr.json"):
            # A store keeps the statistics that it was made with.
            names = [name for name, statistic in STATISTICS.items() if statistic.in_every_store or name in self.root]
            if "history_channel" in self.root:
                names.append("history")
            self.arrays = {name: array_of(self.root, name) for name in [*names, "backend", "status", "realization"]}

    def status(self, scenario: int) -> Array:
        return np.asarray(self.arrays["status"][scenario])

    def pending(self, scenario: int, realizations: int) -> list[range]:
        done = self.status(scenario)[:realizations]
        ranges = consecutive_runs(np.flatnonzero(done == PENDING))
        return ranges + ([range(len(done), realizations)] if realizations > len(done) else [])

    def extend(self, realizations: int) -> None:
        """Also completes an extension that was cut short. The new shapes are staged, so all change at once."""
        lengths = [array.shape[realization_axis(array)] for array in self.arrays.values()]
        length = max(realizations, *lengths)
        if min(lengths) == length:
            return
        with writing(self.path):
            for name, array in self.arrays.items():
                file = self.path / name / "zarr.json"
                metadata = json.loads(file.read_bytes())
                metadata["shape"][realization_axis(array)] = length
                file.with_suffix(".partial").write_text(json.dumps(metadata, indent=2))
                if name == "realization":
                    zarr.Array.from_dict(array.store_path, metadata)[:] = np.arange(length, dtype="i4")
            for file in [self.path / name / "zarr.partial" for name in self.arrays]:
                file.replace(file.with_suffix(".json"))
        self._open_arrays()

    def repair(self) -> int:
        """Reads every chunk, sets the realizations of each damaged one back to pending, and counts those."""
        with writing(self.path):
            for leftover in self.path.rglob("*.partial"):
                leftover.unlink()
            numbers = self.arrays["realization"]
            expected = np.arange(numbers.shape[0], dtype="i4")
            if not np.array_equal(_read(numbers, slice(None)), expected):
                for chunk in range(numbers.cdata_shape[0]):
                    self._remove_chunk("realization", (chunk,))
                numbers[:] = expected
            return sum(self._repair_scenario(scenario) for scenario in range(self.arrays["status"].shape[0]))

    def _repair_scenario(self, scenario: int) -> int:
        lost = 0
        flags = self.arrays["status"]
        for chunk, rows in _chunks(flags):
            if _read(flags, (scenario, rows)) is None:
                self._remove_chunk("status", (scenario, chunk))
                lost += len(range(flags.shape[1])[rows])
        status = self.status(scenario)
        for name in self.arrays.keys() - {"status", "realization"}:
            array = self.arrays[name]
            for chunk, rows in _chunks(array):
                values = _read(array, (scenario, rows))
                if values is None or has_gaps(values, status[rows]):
                    lost += int(np.count_nonzero(status[rows]))
                    flags[scenario, rows] = status[rows] = PENDING
                    self._remove_chunk(name, (scenario, chunk, *[0] * (array.ndim - 2)))
        return lost

    def _remove_chunk(self, name: str, place: tuple[int, ...]) -> None:
        (self.path / name / self.arrays[name].metadata.encode_chunk_key(place)).unlink(missing_ok=True)

    def add(self, scenario: int, realizations: range, batch: Batch, backend: str) -> None:
        self._waiting.append(_Waiting(scenario=scenario, realizations=realizations, batch=batch, backend=backend))
        self._waiting_bytes += batch.nbytes

    def flush_if_due(self) -> None:
        if self._waiting_bytes > _FLUSH_BYTES or time.monotonic() > self._flushed + _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        self._flushed = time.monotonic()
        with writing(self.path):
            for scenario in {waiting.scenario for waiting in self._waiting}:
                parts = [waiting for waiting in self._waiting if waiting.scenario == scenario]
                self._write(scenario, sorted(parts, key=lambda part: part.realizations.start))
        self._waiting = []
        self._waiting_bytes = 0

    def _write(self, scenario: int, parts: list[_Waiting]) -> None:
        rows = np.concatenate([np.arange(part.realizations.start, part.realizations.stop) for part in parts])
        batch = join([part.batch for part in parts])
        values = {name: block for name, block in batch.statistics.items() if name in self.arrays}
        if "history" in self.arrays:
            values["history"] = np.where(batch.diverged[:, None, None], np.float32("nan"), batch.history)
        codes = [BACKEND_CODES.index(part.backend) for part in parts]
        values["backend"] = np.repeat(codes, [len(part.realizations) for part in parts])
        values["status"] = np.where(batch.diverged, DIVERGED, DONE)
        for name, block in values.items():
            self.arrays[name].oindex[scenario, rows] = block

    def note_plan(self, scenario: int, **figures: float) -> None:
        with writing(self.path):
            for name, figure in figures.items():
                array = array_of(self.root, name)
                values = _read(array, slice(None))
                values = np.full(array.shape, np.nan) if values is None else values
                values[scenario] = figure
                array[:] = values

    def note_run(self, record: Mapping[str, Any]) -> None:
        """Adds a run's record, or brings the one with its start up to date."""
        runs = [run for run in json.loads(str(self.root.attrs["runs"])) if run["started"] != record["started"]]
        with writing(self.path):
            self.root.attrs["runs"] = json.dumps([*runs, record])

    def note_warnings(self, messages: Sequence[str]) -> None:
        known: Any = self.root.attrs["warnings"]
        if set(messages) - set(known):
            with writing(self.path):
                self.root.attrs["warnings"] = list(dict.fromkeys([*known, *messages]))


def realization_axis(array: zarr.Array) -> int:
    """It follows the scenario, in every array but the realizations' own numbers."""
    return 1 if array.ndim > 1 else 0


def has_gaps(values: Array, status: Array) -> bool:
    """A chunk that has gone missing reads as its fill value."""
    done = values[status == DONE]
    return bool(np.isnan(done).any() if values.dtype.kind == "f" else (done == 0).any())


def _chunks(array: zarr.Array) -> Iterator[tuple[int, slice]]:
    rows = array.chunks[1]
    return ((chunk, slice(chunk * rows, (chunk + 1) * rows)) for chunk in range(array.cdata_shape[1]))


def _read(array: zarr.Array, selection: Any) -> Any:
    with suppress(*DECODING_ERRORS):
        return np.array(array[selection])
    return None
