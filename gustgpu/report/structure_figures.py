"""Figures along the bridge."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from gustgpu.case.loading import CaseLike, as_case
from gustgpu.extremes.summary import summary
from gustgpu.report.canvas import BAND, axes_or_new, finish, one_scenario, plain


def plot_bridge(case: CaseLike, view: str = "xz", *, ax: Axes | None = None) -> Axes:
    """The strips and the loaded nodes, by section, on two of the model's axes."""
    case = as_case(case)
    ax = axes_or_new(ax)
    axes = ["xyz".index(name) for name in view]
    strips = case.bridge.strips
    for number, (section, rows) in enumerate(case.bridge.sections):
        ends = np.stack([strips.start[rows], strips.end[rows]], axis=1)[..., axes]
        ax.add_collection(LineCollection(list(ends), colors=f"C{number}", linewidths=0.8))
        ax.plot(*case.points[rows][:, axes].T, ".", color=f"C{number}", markersize=4, label=plain(section.name))
    finish(ax, f"{len(case.points)} loaded nodes", f"{view[0]} [m]", f"{view[1]} [m]")
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(case.bridge.sections) // 13)
    return ax


def plot_envelope(
    ensemble: xr.Dataset, case: CaseLike, member: str, kind: str, scenario: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The mean and the expected peaks of the channels of one kind, such as "uz", along a member."""
    nodes = as_case(case).nodes
    ax = axes_or_new(ax)
    along = one_scenario(ensemble, scenario)
    line = nodes.member == member
    steps = np.linalg.norm(np.diff(nodes.position[line], axis=0), axis=1)
    distance = dict(zip(nodes.ids[line].tolist(), np.append(0, np.cumsum(steps)), strict=True))
    along = along.isel(
        channel=np.flatnonzero((along["kind"].values == kind) & np.isin(along.node.values.tolist(), list(distance)))
    )
    rows = (
        summary(along).assign(distance=[distance[node] for node in along.node.values.tolist()]).sort_values("distance")
    )
    ax.fill_between(rows["distance"], rows["smallest"], rows["largest"], color="C0", **BAND, label="all realizations")
    ax.plot(rows["distance"], rows["expected_max"], "C0", label="expected peaks")
    ax.plot(rows["distance"], rows["expected_min"], "C0")
    ax.plot(rows["distance"], rows["mean"], "k--", linewidth=0.8, label="mean")
    ax.set_ylim(top=rows["largest"].max() + 0.25 * (rows["largest"].max() - rows["smallest"].min()) + 1e-12)
    finish(
        ax,
        f"{member}, scenario {along.scenario.values}",
        "distance along the member [m]",
        f"{kind} [{rows['unit'].iloc[0]}]",
    )
    ax.legend(fontsize="small", loc="upper center", ncols=3, columnspacing=1, handlelength=1.2, frameon=False)
    return ax
