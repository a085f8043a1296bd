"""`strait` with more nodes or modes: a workload for the benchmarks, not a better model."""

import tomllib
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

import gustgpu

FOLDER = files("gustgpu") / "examples" / "strait"
DOFS = ["ux", "uy", "uz", "rx"]


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(str(FOLDER / name))


def _refine(member: pd.DataFrame, shapes: NDArray, factor: int) -> tuple[pd.DataFrame, NDArray]:
    """Splines through a member's nodes. A lone vertical strip is cut into shorter ones."""
    finer = member.iloc[np.zeros(factor * len(member), int)].copy()
    if len(member) == 1:
        finer["z"] += finer["length"] * ((np.arange(factor) + 0.5) / factor - 0.5)
        finer["length"] /= factor
        return finer, np.repeat(shapes, factor, axis=1)
    known = np.arange(len(member))
    wanted = np.linspace(0, len(member) - 1, len(finer))
    finer[["x", "y", "z"]] = CubicSpline(known, member[["x", "y", "z"]])(wanted)
    return finer, CubicSpline(known, shapes, axis=1)(wanted)


def larger_strait(nodes: int = 1, modes: int = 1, *, noise: float = 0.0, **analysis: Any) -> gustgpu.Case:
    """`nodes` and `modes` multiply their counts. The outputs stay as many.

    `noise` is added to every entry of the shapes, as a share of its mode's largest.
    """
    keys = tomllib.loads((FOLDER / "case.toml").read_text())
    table = _read("nodes.csv")
    mode_table = _read("modes.csv")
    shapes = _read("shapes.csv")[DOFS].to_numpy().reshape(len(mode_table), len(table), -1)
    parts = [_refine(rows, shapes[:, rows.index], nodes) for _, rows in table.groupby("member", sort=False)]
    table = pd.concat([part[0] for part in parts])
    shapes = np.hstack([part[1] for part in parts])
    table["node"] = [f"{n // nodes + 1}" + (f"_{n % nodes}" if n % nodes else "") for n in range(len(table))]

    # Each further set of modes has more waves along the span, and higher frequencies.
    waves = np.cos(np.pi * np.arange(modes)[:, None] * table["x"].to_numpy() / 150)
    shapes = (waves[:, None, :, None] * shapes).reshape(-1, *shapes.shape[1:])
    largest = np.abs(shapes).max(axis=(1, 2), keepdims=True)
    shapes = shapes + noise * largest * np.random.default_rng(0).standard_normal(shapes.shape)
    step = mode_table["frequency"].max() / 4
    sets = [mode_table.assign(frequency=mode_table["frequency"] + (k > 0) * (k + 3) * step) for k in range(modes)]
    keys["structure"] = {
        "nodes": table.reset_index(drop=True),
        "modes": pd.concat(sets, ignore_index=True).assign(mode=np.arange(len(shapes)) + 1),
        "shapes": {dof: shapes[..., number] for number, dof in enumerate(DOFS)},
    }
    for section in keys["sections"].values():
        if isinstance(section["coefficients"], str):
            section["coefficients"] = _read(section["coefficients"])
    keys["analysis"] |= analysis
    keys["outputs"][0] = {"nodes": list(range(1, 110)), "dofs": keys["outputs"][0]["dofs"]}
    return gustgpu.build_case(**keys)
