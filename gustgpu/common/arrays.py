"""Small numerical helpers that every layer shares."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Array = NDArray[Any]
_CACHED_VALUES = 12_000


def ceil_div(size: int, unit: int) -> int:
    return -(-size // unit)


def round_up(size: int, unit: int) -> int:
    return ceil_div(size, unit) * unit


def consecutive_runs(numbers: Array) -> list[range]:
    """Splits whole numbers, in their order, wherever one is not the last plus one."""
    parts = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return [range(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]


def in_bytes(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def line_average(x: Array) -> Array:
    """The mean of exp(−x·|s − t|) over the unit square: 2(x − 1 + e^−x)/x² (Davenport 1962)."""
    x = np.asarray(x, float)
    safe = np.maximum(x, 1e-4)
    return np.where(x < 1e-4, 1 - x / 3, 2 * (safe + np.expm1(-safe)) / safe**2)


def reproducibly() -> threadpool_limits:
    """BLAS rounds differently on each number of threads, and a resumed run must find the same plan."""
    return threadpool_limits(1, "blas")


def in_parts(function: Callable[[Array], Array], values: Array, width: int) -> Array:
    """Applies a function that makes `width` numbers of each value to a few values at a time, to stay in cache."""
    if values.ndim != 1 or len(values) * width <= _CACHED_VALUES:
        return function(values)
    found, count = np.empty((len(values), width)), ceil_div(_CACHED_VALUES, width)
    for start in range(0, len(values), count):
        found[start : start + count] = function(values[start : start + count])
    return found
