"""Figures of identified inputs, and of their sensitivities."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gustgpu.report.canvas import axes_or_new, finish, plain


def plot_admittance(table: pd.DataFrame, force: str, *, ax: Axes | None = None) -> Axes:
    """Squared sizes, from `identify_admittance`."""
    ax = axes_or_new(ax)
    reduced = table["reduced_frequency"]
    for pair in (force[0] + gust for gust in "uw"):
        size = np.hypot(table[f"{pair}_re"], table[f"{pair}_im"])
        if size.notna().any():
            ax.errorbar(reduced, size**2, 2 * size * table[f"{pair}_error"], fmt=".", linewidth=0.6, label=pair)
    for name in ("equivalent", "fit", "autospectral"):
        ax.loglog(reduced, table[f"{force}_{name}"], linewidth=0.9, label=name)
    return finish(ax, force, "fB/U [-]", "squared admittance [-]")


def plot_derivative(table: pd.DataFrame, name: str, *, ax: Axes | None = None) -> Axes:
    """From `identify_derivatives`."""
    ax = axes_or_new(ax)
    known = table.dropna(subset=name)
    ax.errorbar(known["vr"], known[name], known[f"{name}_error"], fmt=".-")
    return finish(ax, name, "U/(fB) [-]", f"{name} [-]")


def plot_wind_fit(curves: pd.DataFrame, curve: str, *, ax: Axes | None = None) -> Axes:
    """One of the `curves` of `identify_wind`."""
    ax = axes_or_new(ax)
    rows = curves[curves["curve"] == curve]
    (title, _, label) = curve.partition(": ")
    ax.semilogx(rows["frequency"], rows["measured"], ".", label="measured")
    ax.plot(rows["frequency"], rows["fitted"], label="fitted")
    ax.set_yscale("log" if "spectrum" in curve else "linear")
    return finish(ax, title, "frequency [Hz]", label)


def plot_sensitivity(table: pd.DataFrame, channel: str, *, ax: Axes | None = None) -> Axes:
    """The twelve inputs that matter most."""
    ax = axes_or_new(ax)
    rows = table[table["channel"] == channel].head(12)[::-1]
    ax.barh([plain(name) for name in rows["parameter"]], rows["index"], xerr=rows["index_error"])
    return finish(ax, channel, "sensitivity index [-]", "")
