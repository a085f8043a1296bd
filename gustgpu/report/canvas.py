"""Axes, labels and files for figures."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gustgpu.errors import InputError
from gustgpu.store.folders import write_file

Panel = Callable[..., Any]  # draws on the axes `ax`
BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}


def plain(text: object) -> str:
    """Matplotlib reads mathematics between dollar signs, and hides a label that starts with an underscore."""
    text = str(text) if len(str(text)) <= 70 else str(text)[:67] + "..."
    if text.startswith("_"):
        text = " " + text
    return text.replace("$", r"\$")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return ax


def finish(ax: Axes, title: object, x: str, y: str) -> Axes:
    ax.set(xlabel=plain(x), ylabel=plain(y))
    ax.set_title(plain(title), fontsize="medium")
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.7)
    return ax


def one_scenario(data: xr.Dataset, scenario: str | None) -> xr.Dataset:
    if "scenario" not in data.dims:
        return data
    return data.isel(scenario=0) if scenario is None else data.sel(scenario=scenario)


def render(panels: Sequence[Panel], form: str = "png", columns: int = 2) -> bytes:
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(10, 3.3 * rows), layout="constrained")
    for number, panel in enumerate(panels, 1):
        panel(ax=figure.add_subplot(rows, columns, number))
    image = io.BytesIO()
    figure.savefig(image, format=form, dpi=130)
    return image.getvalue()


def save_panels(panels: Sequence[Panel], file: Path, columns: int = 2) -> None:
    if not panels:
        raise InputError(f"--plot: there is nothing to draw in {file}. Leave it out.")
    write_file(file, render(panels, file.suffix[1:].lower(), columns))
