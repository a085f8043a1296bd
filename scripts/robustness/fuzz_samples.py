"""A small sound file for each reader, with the call that reads it."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyuff
import xarray as xr
import xlwt
from scipy.io import savemat

import gustgpu
from gustgpu.case.builders.structure import MODES, NODES, SHAPES
from gustgpu.case.examples import copy_example
from gustgpu.ensemble.supplied.fitting import Fitting
from gustgpu.ensemble.supplied.reading import open_wind
from gustgpu.lab.records import read_anemometers
from gustgpu.lab.screening import screen
from gustgpu.tables.reader import read_table
from gustgpu.tables.table import Layout

Sample = tuple[Path, Callable[[], object]]

_MODES: dict[str, Any] = {"mode": [1, 2], "frequency": [0.1, 0.278], "modal_mass": [22740.0, 2.47e6]}
_LISTING = (
    "MODES  PAGE 1\n\n-\trad/sec\tSec\nMode\tFrequency\tPeriod\n1\t0.6283\t10.0\n"
    "MODES  PAGE 2\n\n-\trad/sec\tSec\nMode\tFrequency\tPeriod\n2\t1.7467\t3.597\n"
)
_TOA5 = '"TOA5","mast"\n"TIMESTAMP","Ux","Uz","Ts","diag"\n"TS","m/s","m/s","C",""\n"","Smp","Smp","Smp","Smp"\n'
_TIMES = 0.1 * np.arange(260)


def samples(folder: Path) -> list[Sample]:
    case_file = copy_example("plate", folder / "plate")
    of_case: list[Sample] = [(file, partial(gustgpu.load_case, case_file)) for file in case_file.parent.iterdir()]
    return [*sorted(of_case), *_models(folder), *_records(folder), *_supplied_wind(folder)]


def _models(folder: Path) -> Iterator[Sample]:
    def read_as(name: str, *layouts: Layout) -> Iterator[Sample]:
        for layout in layouts:
            yield folder / name, partial(read_table, folder / name, name, layout)

    (folder / "modes.lis").write_text(_LISTING)
    np.save(folder / "modes.npy", pd.DataFrame(_MODES).to_records(index=False))
    pd.DataFrame(_MODES).to_excel(folder / "modes.xlsx", index=False)
    _write_xls(folder / "modes.xls")
    for suffix in ("lis", "npy", "xlsx", "xls"):
        yield from read_as(f"modes.{suffix}", MODES)

    shapes: dict[str, Any] = {"node": [1, 2, 3], "uz": np.arange(6.0).reshape(3, 2)}
    savemat(folder / "model.mat", {"model": _MODES | shapes})
    np.savez(folder / "model.npz", allow_pickle=False, **_MODES, **shapes)
    _write_universal(folder / "model.unv")
    yield from read_as("model.mat", MODES, SHAPES)
    yield from read_as("model.npz", MODES, SHAPES)
    yield from read_as("model.unv", NODES, MODES, SHAPES)


def _write_xls(file: Path) -> None:
    book = xlwt.Workbook()
    sheet = book.add_sheet("Modes")
    for column, (heading, values) in enumerate(_MODES.items()):
        for row, cell in enumerate([heading, *np.array(values).tolist()]):
            sheet.write(row, column, cell)
    book.save(file)


def _write_universal(file: Path) -> None:
    nodes = np.array([1, 2])
    units = {"type": 164, "units_code": 5, "length": 1e3, "force": 1e3, "temp": 1.0, "temp_offset": 273.15}
    places = {"type": 15, "node_nums": nodes, "x": [0.0, 9e3], "y": [0.0, 0.0], "z": [5e4, 5e4]}
    mode = {"type": 55, "analysis_type": 2, "data_ch": 2, "spec_data_type": 8, "load_case": 1, "mode_n": 1}
    shape = {"freq": 0.2, "modal_m": 3e9, "node_nums": nodes} | dict.fromkeys(("r1", "r2", "r3"), nodes / 2)
    pyuff.UFF(str(file)).write_sets([units, places, mode | shape], "overwrite")


def _records(folder: Path) -> Iterator[Sample]:
    def read(file: Path) -> object:
        velocities = read_anemometers(file).velocities
        return screen(np.array([values[0] for values in velocities.values()]), list(velocities))

    stamps = pd.Timestamp("2024-03-01") + pd.to_timedelta(_TIMES.round(1), "s")
    record = pd.DataFrame({"u": 19 + np.sin(_TIMES), "w": np.cos(_TIMES), "T": 12, "diag": 0}).round(3)
    (folder / "logger.dat").write_text(_TOA5 + record.set_index(stamps).to_csv(header=False))
    record.assign(t=_TIMES.round(1)).to_csv(folder / "logger.csv", index=False)
    for name in ("logger.dat", "logger.csv"):
        yield folder / name, partial(read, folder / name)


def _supplied_wind(folder: Path) -> Iterator[Sample]:
    case = gustgpu.change_case("plate", {"wind.speed": 45})

    def read(file: Path) -> object:
        wind = open_wind(file, case)
        return Fitting(wind, case)(wind.isel(scenario=0, realization=0))

    times = _TIMES[:8]
    gusts = np.sin(times)[None]
    pd.DataFrame({"t": times, "1.w": gusts[0]}).to_csv(folder / "wind.csv", index=False)
    savemat(folder / "wind.mat", {"point": ["1"], "time": times, "w": gusts})
    coordinates = {"time": ("time", times, {"units": "seconds since 2020-01-01"}), "x": 0.0, "y": 0.0, "z": 70.0}
    xr.Dataset({"w": (("point", "time"), gusts)}, coordinates).to_netcdf(folder / "wind.nc", engine="scipy")
    for name in ("wind.csv", "wind.mat", "wind.nc"):
        yield folder / name, partial(read, folder / name)
