"""Spectra and coherences that are given as tables, or as functions that become tables."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError
from gustgpu.tables.table import Layout, Table
from gustgpu.wind import spectra
from gustgpu.wind.coherence import laws as coherence_laws

SPECTRUM = Layout(("reduced_frequency", "spectrum"))
COHERENCE = Layout(("frequency_over_speed", "distance", "coherence"))
UW = Layout(("frequency", "coherence"))


def spectrum_as_table(function: Callable[[Array], Array]) -> dict[str, Any]:
    """A table, unlike a function, can be stored with its results."""
    reduced = np.geomspace(1e-5, 1e4, 901)
    return {"model": "table", "file": {"reduced_frequency": reduced, "spectrum": np.maximum(function(reduced), 1e-300)}}


def coherence_as_table(function: coherence_laws.Law) -> dict[str, Any]:
    k, d = (grid.ravel() for grid in np.meshgrid(np.geomspace(1e-9, 100, 171), np.geomspace(1e-5, 1e5, 155)))
    return {"model": "table", "file": {"frequency_over_speed": k, "distance": d, "coherence": function(k, d)}}


def coherence_from_table(table: Table) -> coherence_laws.Law:
    (ks, row), (ds, column) = (np.unique(table[name], return_inverse=True) for name in COHERENCE.required[:2])
    values = np.full((len(ks), len(ds)), np.nan)
    values[row, column] = table["coherence"]
    if (
        min(values.shape) < 2
        or values.size != len(table)
        or not (np.abs(values) <= 1 + 1e-9).all()
        or min(ks[0], ds[0]) <= 0
    ):
        raise InputError(
            f"{table.name}: this is not a grid of coherences. Give one value from −1 to 1 for each pair of two or more "
            "frequency_over_speed and distance, both above 0."
        )
    return coherence_laws.tabulated(ks, ds, values)


def spectrum_from_table(table: Table) -> Callable[[Array, Array], Array]:
    reduced, values = table.curve("reduced_frequency", "spectrum", positive=True)
    shape = partial(spectra.tabulated, reduced=reduced, normalised=values)
    x = np.geomspace(1e-8, 1e8, 4000)
    area = float(np.trapezoid(shape(x, np.array(1.0)) * x, np.log(x)))
    if abs(area - 1) > 0.2:
        raise InputError(f"{table.name}: this spectrum holds {area:.3g} times the variance. Give f·S/σ² against fL/U.")
    return partial(spectra.tabulated, reduced=reduced, normalised=values / area)
