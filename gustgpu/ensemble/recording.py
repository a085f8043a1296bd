"""Writes one run's results to its store, with what made them and what they warn of."""

import platform
from collections import defaultdict
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from gustgpu.analysis.checks.scenario import excess_warnings
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.common.arrays import Array
from gustgpu.common.status import DIVERGED
from gustgpu.engine.batch import Batch
from gustgpu.store.revision import revision_of
from gustgpu.store.writing import EnsembleStore
from gustgpu.version import __version__


class Recording:
    def __init__(self, store: EnsembleStore) -> None:
        self.store = store
        self._excess: dict[int, Array] = defaultdict(lambda: np.zeros(1))
        self._record: dict[str, Any] = {
            "started": datetime.now(UTC).isoformat(),
            "versions": {"gustgpu": __version__, "python": platform.python_version()}
            | {name: version(name) for name in ("numpy", "scipy", "zarr", "distributed")},
            "method_revision": revision_of(store.root.attrs),
            "machine": platform.machine(),
            "backends": [],
            "shape_error": 0.0,
        }
        store.note_run(self._record)

    def add(self, scenario: int, realizations: range, batch: Batch, backend: str, detail: str) -> None:
        self.store.add(scenario, realizations, batch, backend)
        self._excess[scenario] = np.maximum(self._excess[scenario], batch.excess)
        if (description := f"{backend} ({detail})") not in self._record["backends"]:
            self._record["backends"].append(description)
            self.store.note_run(self._record)
        if batch.shape_error > self._record["shape_error"]:
            self._record["shape_error"] = batch.shape_error
            self.store.note_run(self._record)

    def warnings(self, scenario: int, model: AeroelasticModel) -> list[str]:
        """Of a scenario that has ended and is flushed."""
        excess = self._excess[scenario]
        messages = excess_warnings(model, excess) if excess.any() else []
        self.store.note_warnings(messages)
        if diverged := np.count_nonzero(self.store.status(scenario) == DIVERGED):
            messages.append(
                f"scenario '{model.scenario.label}': {diverged:,} realizations diverged. They have status 2 and no "
                "statistics, so the peaks of the others understate the response."
            )
        return messages
