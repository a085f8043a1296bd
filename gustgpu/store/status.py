"""Reads an ensemble's status, at a cost that does not grow with the realizations that were never begun."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import zarr

from gustgpu.common.arrays import Array
from gustgpu.common.status import DONE
from gustgpu.store.contents import read_values, written_chunks
from gustgpu.store.layout import realization_axis


def lengths_of(arrays: Mapping[str, zarr.Array]) -> dict[str, int]:
    """Of those that have realizations. They differ if an extension was cut short."""
    axes = {name: realization_axis(array) for name, array in arrays.items()}
    return {name: arrays[name].shape[axis] for name, axis in axes.items() if axis is not None}


def begun_flags(path: Path, flags: zarr.Array, scenario: int) -> Array:
    """One scenario's status or backend, up to the last that is not 0."""
    chunks = written_chunks(path, flags.path, scenario)
    if not chunks:
        return np.zeros(0, flags.dtype)
    values = read_values(path, flags, (scenario, slice((chunks[-1] + 1) * flags.chunks[1])))
    is_set = values != 0
    return values[: len(values) - is_set[::-1].argmax() if is_set.any() else 0].copy()


def lost_status_chunks(path: Path, scenario: int) -> set[int]:
    """A run makes the chunk of the status before that of the backend, so that a missing one can be told."""
    of_backend = written_chunks(path, "backend", scenario)
    return set(of_backend) - set(written_chunks(path, "status", scenario))


def has_gaps(values: Array, status: Array) -> bool:
    """A chunk that has gone missing reads as its fill value."""
    done = values[status == DONE]
    return bool(np.isnan(done).any() if values.dtype.kind == "f" else (done == 0).any())


def lacks_figure(path: Path, name: str, values: Array, status: Mapping[int, Array], *, supplied: bool) -> list[int]:
    """The scenarios, among those of `status`, that were simulated and have NaN in one of the plan's figures."""
    if supplied and name.startswith("coherence"):
        return []

    def was_simulated(scenario: int) -> bool:
        flags = status[scenario]
        return bool((flags == DONE).any() or (flags.any() and written_chunks(path, "backend", scenario)))

    return [scenario for scenario in status if np.isnan(values[scenario]).any() and was_simulated(scenario)]
