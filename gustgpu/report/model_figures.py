"""Figures of a model as it was imported."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from gustgpu.common.arrays import Array
from gustgpu.report.canvas import finish, plain

_ARM = 10.0  # m. A twist is drawn as the motion of a point so far from the axis


def draw_model(position: Array, members: Mapping[str, Array], yaw: float, view: str, *, ax: Axes) -> None:
    """The plan has the wind's direction, and the elevation is seen by the wind."""
    axes = np.eye(3)[:2] if view == "plan" else np.array([[np.cos(yaw), np.sin(yaw), 0], [0, 0, 1]])
    ax.plot(*axes @ position.T, ".", color="0.7", markersize=2)
    for name, points in members.items():
        ax.plot(*axes @ points.T, ".-", markersize=4, linewidth=1, label=plain(name))
    if view == "plan":
        deck = next(iter(members.values()))
        tip = deck[len(deck) // 2, :2]
        tail = tip - 0.15 * np.ptp(position, axis=0).max() * np.array([-np.sin(yaw), np.cos(yaw)])
        ax.annotate("wind", tuple(tip), tuple(tail), ha="center", arrowprops={"arrowstyle": "->"})
        ax.update_datalim([tail + 0.3 * (tail - tip)])
    ax.set_aspect("equal", "datalim")
    finish(ax, view, *(("x [m]", "y [m]") if view == "plan" else ("across the wind [m]", "z [m]")))


def draw_mode(distance: Array, motions: Mapping[str, Array], title: str, *, ax: Axes) -> None:
    drawn = dict(motions)
    drawn[f"twist × {_ARM:g} m"] = _ARM * drawn.pop("twist")
    largest = max(np.abs(values).max() for values in drawn.values()) or 1.0
    for name, values in drawn.items():
        ax.plot(distance, values / largest, label=name)
    finish(ax, title, "distance along the member [m]", "over the largest")
