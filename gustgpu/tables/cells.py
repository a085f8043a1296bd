"""Reads a column's cells as ids, numbers or time stamps."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from gustgpu.common.arrays import Array

_WHOLE = re.compile(r"([+-]?\d+)[.,]0*")
_SCIENTIFIC = re.compile(r"\d\.\d+[eE]\+0*1?\d", re.ASCII)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TYPESET = str.maketrans({"−": "-", "–": "-", "D": "E", "d": "e"})
_CLOCK = r"(?<![\d:])(\d{1,2}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)(?![\d:])\s*([AaPp][Mm])?"
_DAY = 86400.0
_MOST_DIGITS = 12


def identifier(value: object) -> str:
    """Ids are text, but a spreadsheet may write 7 as 7.0, and NumPy as 7.000e+00."""
    text = str(value).strip()
    if _SCIENTIFIC.fullmatch(text) and float(text).is_integer():
        return f"{float(text):.0f}"
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def each_distinct(cells: Array, convert: Callable[[str], Any], dtype: type) -> Array:
    codes, distinct = pd.factorize(cells)  # a missing value has the code −1
    return np.array([*(convert(str(cell).strip()) for cell in distinct), convert("")], dtype)[codes]


def numbers(cells: Array, decimal_comma: bool) -> Array:
    """NaN for an empty cell, and infinity for one that holds no number."""
    if cells.dtype.kind in "fiuc":
        return np.where(cells.imag == 0, cells.real, np.inf).astype(float)
    with suppress(ValueError, TypeError):
        values = cells.astype(float)
        if np.isfinite(values).all() and "_" not in "".join(cells):
            return values
    return each_distinct(cells, lambda text: _number(text, decimal_comma), float)


def _number(text: str, decimal_comma: bool) -> float:
    text = text.translate(_TYPESET)
    if decimal_comma:
        text = text.replace(",", ".")
    if _NUMBER.fullmatch(text):
        return float(text)
    return np.nan if text.lower() in ("", "nan") else np.inf


def rounding(values: Array) -> Array:
    """Half a unit of each value's last place, if the column has a fixed count of decimals or of digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    by_decimals = 0.5 * 10.0 ** -_decimals(sizes)
    by_digits = 0.5 * 10.0 ** -_decimals(sizes / _decade(sizes))
    return np.maximum(by_decimals, by_digits * _decade(np.abs(values)))


def _decade(sizes: Array) -> Array:
    with np.errstate(divide="ignore"):
        return 10.0 ** np.floor(np.log10(sizes))


def _decimals(sizes: Array) -> int:
    for count in range(_MOST_DIGITS):
        with np.errstate(over="ignore"):
            if np.allclose(sizes.round(count), sizes, rtol=1e-14, atol=0):
                return count
    return _MOST_DIGITS


def are_stamps(cells: Array) -> bool:
    if cells.dtype.kind in "Mm":
        return True
    return cells.dtype.kind in "OUT" and re.search(r"\d:\d\d|^\d{4}-\d\d-\d\d", str(cells[0])) is not None


def stamp_seconds(cells: Array) -> Array:
    """Since the first stamp, and infinity for a cell that holds none."""
    if cells.dtype.kind in "Mm":
        return (cells - cells[0]) / np.timedelta64(1, "s")
    texts = pd.Series(cells, dtype=str).str.strip()
    dates = pd.to_datetime(texts.str.replace(",", "."), format="ISO8601", utc=True, errors="coerce")
    if dates.notna().all():
        return (dates - dates[0]).dt.total_seconds().to_numpy()
    return _clock_seconds(texts)


def _clock_seconds(texts: pd.Series) -> Array:
    """From the time of day alone, so that it does not matter whether a date starts with its day or its month."""
    parts = texts.str.extract(_CLOCK)
    hours = parts[0].astype(float).to_numpy()
    half = parts[3].fillna("").str.lower().to_numpy()
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
    seconds = 3600 * hours + (60 * parts[1].astype(float) + parts[2].str.replace(",", ".").astype(float)).to_numpy()
    read = np.isfinite(seconds)
    elapsed = np.full(len(texts), np.inf)
    if read.any():
        elapsed[read] = np.unwrap(seconds[read], period=_DAY) - seconds[read][0]
    return elapsed
