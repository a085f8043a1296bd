"""The nodes of the case: each member's in order, and then the rest of the model."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from gustgpu.common.arrays import Array
from gustgpu.importing.members import Member
from gustgpu.importing.model import Model
from gustgpu.structure.edges import motion_between


@dataclass(frozen=True, kw_only=True)
class CaseNodes:
    table: pd.DataFrame  # as nodes.csv has it
    first: Array  # for each row, its node of the model
    second: Array  # the same, unless the row is midway between two edges

    def shape(self, model: Model, mode: int) -> Array:
        """(row, dof)"""
        whole = model.shapes[mode]
        shape = whole[self.first]
        between = self.first != self.second
        first, second = self.first[between], self.second[between]
        shape[between] = motion_between(
            whole[first, :3], whole[second, :3], model.position[second] - model.position[first]
        )
        return shape


def case_nodes(model: Model, members: Sequence[Member], axes: dict[str, Array], *, members_only: bool) -> CaseNodes:
    """`axes` are those that a node takes its loads in, where they are not the global ones."""
    alone = np.concatenate([[], *(member.rows[:, 0] for member in members if member.rows.shape[1] == 1)])
    needed = (
        np.concatenate([member.rows.ravel() for member in members]) if members_only else np.arange(len(model.nodes))
    )
    rest = np.setdiff1d(needed, alone).astype(int)
    first = np.concatenate([*(member.rows[:, 0] for member in members), rest])
    second = np.concatenate([*(member.rows[:, -1] for member in members), rest])
    names = [member.name for member in members for _ in member.rows] + [""] * len(rest)
    between = first != second
    ids = np.where(between, np.char.add(np.char.add(model.nodes[first], "+"), model.nodes[second]), model.nodes[first])

    position = (model.position[first] + model.position[second]) / 2
    table = pd.DataFrame({"node": ids, **dict(zip("xyz", position.T, strict=True)), "member": names, "section": names})
    if between.any():
        table["edge_a"] = np.where(between, model.nodes[first], "")
        table["edge_b"] = np.where(between, model.nodes[second], "")
    if table["node"].isin(list(axes)).any():
        turns = Rotation.from_matrix([axes.get(node, np.eye(3)) for node in ids.tolist()])
        with warnings.catch_warnings(action="ignore"):  # of a gimbal lock, whose angles give the same axes
            table[["turn_z_deg", "turn_y_deg", "turn_x_deg"]] = turns.as_euler("ZYX", degrees=True)
    return CaseNodes(table=table, first=first, second=second)
