"""Ensembles of given numbers."""

import numpy as np
import xarray as xr

AXES = ("scenario", "realization", "channel")


def ensemble(maximum, status=None, **others):
    """One scenario, from arrays of (realization, channel)."""
    maximum = np.asarray(maximum, float)
    count, channels = maximum.shape
    status = np.ones(count, np.int8) if status is None else np.asarray(status)
    values = {"maximum": maximum, "minimum": -maximum, "average": 0.0, "sigma": 1.0, "upcrossing_rate": 0.2} | others
    return xr.Dataset(
        {
            name: (AXES, np.where(status[:, None] == 1, np.broadcast_to(v, maximum.shape), np.nan)[None])
            for name, v in values.items()
        }
        | {"status": (AXES[:2], status[None]), "static": (AXES[::2], np.zeros((1, channels)))},
        {
            "scenario": ["A"],
            "realization": np.arange(count),
            "channel": [f"{n}.uz" for n in range(channels)],
            "kind": ("channel", ["uz"] * channels),
            "unit": ("channel", ["m"] * channels),
        },
        {"duration": 600.0},
    )
