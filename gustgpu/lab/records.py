"""Reads measured records from files, and says what it does not use."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gustgpu.aero.section import FORCES
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing, warn
from gustgpu.tables.cells import numbers
from gustgpu.tables.reader import read_table
from gustgpu.tables.sampling import MILLISECONDS_ADVICE, Sampling, sampling_of
from gustgpu.tables.table import Layout, Table

_SENSOR = re.compile(r"(?:([uvw])|u([xyz]))(?:(\d+(?:\.\d+)?)m?)?")
_MAY_BE_WANTED = re.compile(r"[uvw]([\W_\d]|[a-z]?$)|drag|lift|moment|f[dlxyz]\b|m[xyz]\b", re.IGNORECASE)
_DIAGNOSTIC = re.compile(r"diag(nostic)?([\W_]?(sonic|csat\w*|word))?", re.IGNORECASE)
_MOST_FLAGGED = 0.5  # beyond this share, the column is not one in which 0 means sound

log = logging.getLogger("gustgpu")


def _sensor_column(word: str) -> str | None:
    """u, u2, u_80m and a sonic anemometer's Uy are the columns u, u2, u80 and v."""
    parts = _SENSOR.fullmatch(word)
    if parts is None:
        return None
    return (parts[1] or "uvw"["xyz".index(parts[2])]) + (parts[3] or "")


_FORCES = Layout(("u", "w"), ("t", *FORCES))
_DECAYS = Layout(("speed", "t", "h", "theta"))
_ANEMOMETERS = Layout((), ("t",), sensor=_sensor_column)


@dataclass(frozen=True, kw_only=True)
class RecordFile:
    path: Path
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # the file's heading, by our name
    rate: float | None = None

    def read(self, layout: Layout) -> Table:
        return read_table(self.path, str(self.path), replace(layout, renamed=self.columns), self.sheet)


@dataclass(frozen=True, kw_only=True)
class Anemometers:
    velocities: dict[str, Array]  # (anemometer, sample), with NaN where there is none
    rate: float
    headings: list[str]  # of each anemometer's u
    unused: list[str]


def read_anemometers(file: RecordFile) -> Anemometers:
    table = file.read(_ANEMOMETERS)
    columns = [column for column in table.columns if column != "t"]
    if chosen := {column[1:] for column in columns if column in file.columns}:
        columns = [column for column in columns if column[1:] in chosen]
    sensors = sorted((column[1:] for column in columns if column[0] == "u"), key=lambda label: float(label or -1))
    if not sensors:
        raise InputError(
            f"{table.name}: there is no column u. It has {listing([*table.columns, *table.unused])}. "
            "Name the columns u, v, w, or u1, u2 and so on, or choose them with --column u=HEADING."
        )
    gusts = [gust for gust in "uvw" if any(gust + sensor in columns for sensor in sensors)]
    wanted = [gust + sensor for gust in gusts for sensor in sensors]
    if missing := [column for column in wanted if column not in columns]:
        raise InputError(
            f"{table.name}: there is no column {listing(missing)}. Give {missing[0][0]} for every anemometer, or none."
        )

    sampling = _sampling(table, file.rate)
    samples = np.full((len(gusts), len(sensors), sampling.numbers[-1] + 1), np.nan)
    samples[..., sampling.numbers] = np.reshape([table[column] for column in wanted], (len(gusts), len(sensors), -1))
    headings = {reading.column: reading.heading for reading in table.readings}
    unused = [*(headings[column] for column in table.columns if column not in ("t", *wanted)), *table.unused]
    if len(sensors) == 1 and (flags := _diagnostic(table)):
        samples[..., sampling.numbers[numbers(table.unused[flags], True) != 0]] = np.nan
        unused.remove(flags)
    _report_unused(table.name, unused, is_chosen=bool(file.columns))
    return Anemometers(
        velocities=dict(zip(gusts, samples, strict=True)),
        rate=1 / sampling.step,
        headings=[headings[f"u{sensor}"] for sensor in sensors],
        unused=unused,
    )


def _diagnostic(table: Table) -> str | None:
    """The heading of the column in which a sonic anemometer flags its own bad samples."""
    for heading in filter(_DIAGNOSTIC.fullmatch, table.unused):
        flagged = numbers(table.unused[heading], True) != 0
        if len(flagged) == len(table) and flagged.mean() < _MOST_FLAGGED:
            if flagged.any():
                warn([f"{table.name}: {flagged.sum()} samples are flagged in '{heading}', and count as missing."])
            return heading
    return None


def read_forces(file: RecordFile) -> tuple[dict[str, Array], float]:
    """The record's columns, and its rate."""
    table = file.read(_FORCES)
    if not any(force in table.columns for force in FORCES):
        raise InputError(
            f"{table.name}: there is no column drag, lift or moment. Name one so, or choose it with "
            "--column lift=HEADING."
        )
    sampling = _sampling(table, file.rate)
    if sampling.has_gaps:
        raise InputError(f"{table.name}: t has gaps. Give an unbroken record.")
    _report_unused(table.name, list(table.unused), is_chosen=bool(file.columns))
    return table.columns, 1 / sampling.step


def read_decays(file: RecordFile) -> list[tuple[float, Array, Array, Array]]:
    table = file.read(_DECAYS)
    _report_unused(table.name, list(table.unused), is_chosen=True)
    starts = np.flatnonzero((np.diff(table["speed"]) != 0) | (np.diff(table["t"]) <= 0)) + 1
    return [
        (table["speed"][rows[0]], table["t"][rows], table["h"][rows], table["theta"][rows])
        for rows in np.split(np.arange(len(table)), starts)
    ]


def _report_unused(name: str, headings: list[str], *, is_chosen: bool) -> None:
    doubtful = [] if is_chosen else [heading for heading in headings if _MAY_BE_WANTED.match(heading)]
    if doubtful:
        warn([f"{name}: the columns {listing(doubtful)} are not used. To use one, name it with --column NAME=HEADING."])
    if others := [heading for heading in headings if heading not in doubtful]:
        log.info("%s: these columns are not used: %s.", name, listing(others, 20))


def _sampling(table: Table, rate: float | None) -> Sampling:
    if rate is not None and not 0 < rate < np.inf:
        raise InputError(f"--rate: {rate:g} does not fit. Give the samples in a second.")
    if "t" not in table.columns:
        if rate is None:
            raise InputError(f"{table.name}: there is no column of times. Give the sampling rate with --rate, in Hz.")
        return Sampling(step=1 / rate, numbers=np.arange(len(table)))
    heading = next(reading.heading for reading in table.readings if reading.column == "t")
    try:
        sampling = sampling_of(table["t"], table.name)
        if rate is not None and abs(rate * sampling.step - 1) > 0.01:
            advice = "Leave out --rate, or remove that column if it only counts the samples."
            if np.isclose(rate * sampling.step, 1000, 0.01):
                advice = MILLISECONDS_ADVICE
            raise InputError(f"{table.name}: '{heading}' gives {1 / sampling.step:g} Hz, and --rate {rate:g}. {advice}")
    except InputError as error:
        if rate is None or not re.search("stamp|date", heading, re.IGNORECASE):
            raise
        warn([f"{error} The stamps are not used, and the rows are taken as even at {rate:g} Hz."])
        return Sampling(step=1 / rate, numbers=np.arange(len(table)))
    return sampling
