"""The type of an array, and helpers for sizes and indices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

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


def in_parts(function: Callable[[Array], Array], values: Array, width: int) -> Array:
    """Applies a function that makes `width` numbers of each value to a few values at a time, to stay in cache."""
    if values.ndim != 1 or len(values) * width <= _CACHED_VALUES:
        return function(values)
    results = np.empty((len(values), width))
    count = ceil_div(_CACHED_VALUES, width)
    for start in range(0, len(values), count):
        results[start : start + count] = function(values[start : start + count])
    return results
