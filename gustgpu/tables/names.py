"""Names match in either of Unicode's ways to write an accent: macOS saves one, and Windows the other."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from gustgpu.common.arrays import Array


def composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def spelled_as(name: str, known: Iterable[str]) -> str:
    """The one of `known` that reads as `name` does, or else `name` itself."""
    alike = [other for other in known if composed(other) == composed(name)]
    return name if name in alike or not alike else alike[0]


def all_spelled_as(names: Array, known: Iterable[str]) -> Array:
    codes, distinct = pd.factorize(names)
    if all(name.isascii() for name in distinct):
        return names
    exact = dict.fromkeys(map(str, known))
    by_reading = {composed(name): name for name in reversed(exact)}
    spellings = [name if name in exact else by_reading.get(composed(name), name) for name in distinct]
    return np.array(spellings, str)[codes]


def in_one_spelling(names: Array) -> Array:
    """Each name as it is first written."""
    first = {composed(name): name for name in reversed(pd.unique(names))}
    return all_spelled_as(names, first.values())
