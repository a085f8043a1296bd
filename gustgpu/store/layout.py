"""The arrays of an ensemble's store. See docs/store.md."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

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
    analysis = case.settings.analysis
    kept = [case.channels[number].name for number in case.history_channels]
    unknown = ("scenario", np.full(len(models), np.nan))
    fixed = xr.Dataset(
        {
            "static": (("scenario", "channel"), [model.static for model in models]),
            "lead_in": ("scenario", [model.lead_in_steps * analysis.dt for model in models], {"units": "s"}),
            "coherence_error": unknown,
            "coherence_repair": unknown,
        },
        scenario_coordinates(case.scenarios) | channel_coordinates(case.channels),
    )
    if kept:
        time = ("time", analysis.dt * np.arange(analysis.steps), {"units": "s"})
        fixed = fixed.assign_coords(history_channel=kept, time=time)

    axes = ["scenario", "realization"]
    size = (len(models), analysis.realizations)
    channels = len(case.channels)
    rows = _rows_a_chunk(channels)
    with staged(path) as folder:
        root = create_root(folder, "ensemble", case, {"runs": "[]", "warnings": []})
        add_dataset(root, fixed)
        add_array(root, "realization", axes[1:], shape=size[1:], dtype="i4", chunks=(NUMBERS_A_CHUNK,))[:] = np.arange(
            size[1], dtype="i4"
        )
        for name, statistic in STATISTICS.items():
            units = {"units": statistic.units} if statistic.units else {}
            add_array(
                root, name, [*axes, "channel"], shape=(*size, channels), dtype="f4", chunks=(1, rows, channels), **units
            )
        for name, meanings in (("status", STATUS_NAMES), ("backend", BACKEND_CODES)):
            flags = {"flag_values": list(range(len(meanings))), "flag_meanings": " ".join(meanings)}
            add_array(root, name, axes, shape=size, dtype="i1", chunks=(1, _MOST_ROWS), **flags)
        if kept:
            each = (len(kept), analysis.steps)
            chunks = (1, _rows_a_chunk(len(kept) * analysis.steps // 4), *each)
            add_array(
                root, "history", [*axes, "history_channel", "time"], shape=(*size, *each), dtype="f4", chunks=chunks
            )


def _rows_a_chunk(values_a_row: int) -> int:
    """About a megabyte: few enough files for a cluster's disks, and quick to write again as a chunk fills."""
    return min(_MOST_ROWS, 1 << max(1, _CHUNK_VALUES // max(values_a_row, 1)).bit_length() - 1)
