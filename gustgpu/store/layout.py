"""The arrays of an ensemble's store. See docs/store.md."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.builders.channels import channel_coordinates
from gustgpu.case.builders.scenarios import scenario_coordinates
from gustgpu.case.case import Case
from gustgpu.common.status import STATUS_NAMES
from gustgpu.engine.statistics import STATISTICS
from gustgpu.store.folders import staged
from gustgpu.store.format import add_array, add_dataset, create_root

BACKEND_CODES = ("none", "cuda", "cpu", "numpy")
SUPPLIED_WIND = "provenance/wind"
NUMBERS_A_CHUNK = 1 << 20

_CHUNK_VALUES = 1 << 18
_MOST_ROWS = 1 << 16


def bytes_a_realization(case: Case) -> tuple[int, int]:
    """Of the statistics, and of the histories."""
    return 4 * len(STATISTICS) * len(case.channels), 4 * len(case.history_channels) * case.settings.analysis.steps


def create_store(path: Path, case: Case, models: Sequence[AeroelasticModel]) -> None:
    with staged(path) as folder:
        root = create_root(folder, "ensemble", case, {"runs": "[]", "warnings": []})
        add_dataset(root, _fixed_arrays(case, models))
        _add_growing_arrays(root, case)


def _fixed_arrays(case: Case, models: Sequence[AeroelasticModel]) -> xr.Dataset:
    """Those that have no axis of realizations."""
    analysis = case.settings.analysis
    unknown = ("scenario", np.full(len(models), np.nan))
    fixed = xr.Dataset(
        data_vars={
            "static": (("scenario", "channel"), [model.static for model in models]),
            "lead_in": ("scenario", [model.lead_in_steps * analysis.dt for model in models], {"units": "s"}),
            "coherence_error": unknown,
            "coherence_repair": unknown,
        },
        coords=scenario_coordinates(case.scenarios) | channel_coordinates(case.channels),
    )
    if kept := [case.channels[number].name for number in case.history_channels]:
        time = ("time", analysis.dt * np.arange(analysis.steps), {"units": "s"})
        fixed = fixed.assign_coords(history_channel=kept, time=time)
    return fixed


def _add_growing_arrays(root: zarr.Group, case: Case) -> None:
    count = case.settings.analysis.realizations
    numbers = add_array(root, "realization", ["realization"], shape=(count,), dtype="i4", chunks=(NUMBERS_A_CHUNK,))
    numbers[:] = np.arange(count, dtype="i4")

    def add(name: str, sizes: dict[str, int], *, dtype: str, rows: int, **attributes: Any) -> None:
        """On the scenarios, the realizations and the axes of `sizes`, with `rows` realizations in a chunk."""
        axes = ["scenario", "realization", *sizes]
        shape = (len(case.scenarios), count, *sizes.values())
        add_array(root, name, axes, shape=shape, dtype=dtype, chunks=(1, rows, *sizes.values()), **attributes)

    channels = len(case.channels)
    for name, statistic in STATISTICS.items():
        units = {"units": statistic.units} if statistic.units else {}
        add(name, {"channel": channels}, dtype="f4", rows=_rows_a_chunk(channels), **units)
    for name, meanings in (("status", STATUS_NAMES), ("backend", BACKEND_CODES)):
        codes = list(range(len(meanings)))
        add(name, {}, dtype="i1", rows=_MOST_ROWS, flag_values=codes, flag_meanings=" ".join(meanings))
    if kept := len(case.history_channels):
        steps = case.settings.analysis.steps
        add("history", {"history_channel": kept, "time": steps}, dtype="f4", rows=_rows_a_chunk(kept * steps // 4))


def _rows_a_chunk(values_a_row: int) -> int:
    """About a megabyte: few enough files for a cluster's disks, and quick to write again as a chunk fills."""
    return min(_MOST_ROWS, 1 << max(1, _CHUNK_VALUES // max(values_a_row, 1)).bit_length() - 1)
