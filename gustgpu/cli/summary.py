"""Shows an ensemble's summary on the terminal."""

from fnmatch import fnmatchcase

import pandas as pd
import xarray as xr

from gustgpu.cli.terminal import print_table, printable
from gustgpu.errors import InputError, suggest
from gustgpu.extremes.summary import governing

_COLUMNS = ["channel", "unit", "mean", "sigma", "expected_max", "expected_min", "peak_factor"]
_FEW = 12  # channels that are all shown unasked


def select(ensemble: xr.Dataset, **patterns: list[str] | None) -> xr.Dataset:
    for axis, wanted in patterns.items():
        names = ensemble[axis].values.tolist()
        found: set[str] = set()
        for pattern in wanted or ["*"]:
            matches = [pattern] if wanted and pattern in names else [n for n in names if fnmatchcase(n, pattern)]
            if not matches:
                raise InputError(f"--{axis}: no {axis} matches '{pattern}'. {suggest(pattern, names)}")
            found.update(matches)
        if len(found) < len(names):
            ensemble = ensemble.isel({axis: [number for number, name in enumerate(names) if name in found]})
    return ensemble


def print_summary(ensemble: xr.Dataset, rows: pd.DataFrame, everything: bool) -> None:
    print(printable(f"{ensemble.title}\nPeaks over {ensemble.duration:g} s, static part included.".lstrip()))
    channels = ensemble.sizes["channel"]
    for label, part in rows.groupby("scenario", sort=False):
        counts, scenario = part.iloc[0], ensemble.sel(scenario=label)
        notes = f", {counts.diverged:,} DIVERGED and left out" * bool(counts.diverged)
        notes += f", {counts.pending:,} pending" * bool(counts.pending)
        wind = f"{float(scenario.speed):g} m/s at yaw {float(scenario.yaw_deg):g}°"
        print(printable(f"\nScenario {label}, {wind}: {counts.realizations:,} realizations{notes}"))
        leading = governing(part)
        tables = {"The governing channel of each kind": leading} if len(leading) < channels else {}
        if everything or channels <= _FEW or not tables:
            tables["Every channel"] = part
        for heading, table in tables.items() if counts.realizations else ():
            print(f"\n{heading}:")
            print_table(_COLUMNS, table[_COLUMNS].to_numpy().tolist())
    if channels > _FEW and not everything:
        print(f"\nThere are {channels} channels. See more with --all, --channel PATTERN or --json.")
    for message in ensemble.attrs["warnings"]:
        print(printable(f"\nThe run warned: {message}"))
