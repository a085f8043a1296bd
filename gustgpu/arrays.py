"""Names for array types, and rounding up of sizes."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def ceil_div(size: int, unit: int) -> int:
    return -(-size // unit)


def round_up(size: int, unit: int) -> int:
    return ceil_div(size, unit) * unit
