"""Names match in either of Unicode's ways to write an accent: macOS saves one, and Windows the other."""

import unicodedata
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, suggest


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


def matching(names: Sequence[str], patterns: Sequence[str], noun: str) -> set[str]:
    """Those that match any of the option's patterns, or all if it has none. A name is matched by itself first."""
    chosen = set() if patterns else set(names)
    for pattern in patterns:
        matches = [name for name in names if fnmatchcase(composed(name), composed(pattern))]
        if spelled_as(pattern, names) in names:
            matches = [spelled_as(pattern, names)]
        if not matches:
            raise InputError(f"--{noun}: no {noun} matches '{pattern}'. {suggest(pattern, names)}")
        chosen.update(matches)
    return chosen
