"""The state of the bridge and of its loads, on average, at the moment of a channel's peak."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from gustgpu.case.builders.channels import Channel, modal_channels
from gustgpu.case.case import Case
from gustgpu.common.arrays import Array, consecutive_runs
from gustgpu.common.status import DONE
from gustgpu.engine.interface import split
from gustgpu.ensemble.forces import force_histories
from gustgpu.ensemble.rerun import Rerun
from gustgpu.extremes.samples import SIDES

_REALIZATIONS = 64  # a value that accompanies a peak is then known to an eighth of its σ
_AT_ONCE = 16


@dataclass(frozen=True, kw_only=True)
class Target:
    channel: Channel
    side: str  # one of SIDES
    scenario: str
    value: float  # its design value

    @property
    def name(self) -> str:
        return f"{self.channel.name}:{self.side[:3]}"

    @property
    def sign(self) -> int:
        return SIDES[self.side]


@dataclass(frozen=True, kw_only=True)
class States:
    modal: Array  # (state, mode): of modes of unit mass
    wind_loads: Array  # (state, loaded node, dof). Without masses they are not needed, and are zero

    def __add__(self, other: "States") -> "States":
        return States(modal=self.modal + other.modal, wind_loads=self.wind_loads + other.wind_loads)

    def combined(self, weights: Array) -> "States":
        """`weights` are (new state, state)."""
        return States(modal=weights @ self.modal, wind_loads=np.tensordot(weights, self.wind_loads, 1))

    def in_channels(self, channels: Sequence[Channel]) -> Array:
        """(state, channel)"""
        values = self.modal @ np.array([channel.shape for channel in channels]).T
        for column, channel in zip(values.T, channels, strict=True):
            if channel.residual is not None:
                column += np.tensordot(self.wind_loads, channel.residual)
        return values

    @classmethod
    def stacked(cls, parts: Sequence["States"]) -> "States":
        modal = np.vstack([part.modal for part in parts])
        return cls(modal=modal, wind_loads=np.vstack([part.wind_loads for part in parts]))


@dataclass(frozen=True, kw_only=True)
class PeakStates:
    static: States  # one
    dynamic: States  # one for each target, which with the static one gives its design value
    modal_reach: Array  # (mode,): each one's expected peak, about its static value


def peak_states(path: Path, case: Case, peaks: xr.Dataset, targets: Sequence[Target]) -> PeakStates:
    """`peaks` is the ensemble's scenario that all `targets` are in. Some of its realizations are run again."""
    numbers = np.flatnonzero(peaks.status.values == DONE)[:_REALIZATIONS]
    batches = [batch for run in consecutive_runs(numbers) for batch in split(run, _AT_ONCE)]
    modes = modal_channels(len(case.bridge.modes.ids), orders=1)
    rerun = Rerun(path, case, case.scenario(targets[0].scenario), int(peaks.backend[numbers[0]]), modes)
    model = rerun.model
    steps = dict(zip(numbers.tolist(), _steps_of_peaks(peaks.isel(realization=numbers), targets), strict=True))

    modal = np.zeros((len(targets), len(modes)))
    reach = np.zeros(len(modes))
    for batch in batches:
        for number, history in zip(batch, rerun.batch(batch).history, strict=True):
            modal += history[:, steps[number]].T - model.equilibrium.modal
            reach += np.ptp(history, axis=1) / 2

    mean_force = model.strips.mean_force(model.equilibrium.angle)
    forces = np.zeros((len(targets), *mean_force.shape))
    for part in force_histories(rerun, batches) if case.bridge.masses else ():
        for number, history in zip(part.realizations, part.values, strict=True):
            at_peaks = history[..., model.lead_in_steps + steps[number]]
            forces[:, part.strips] += np.moveaxis(at_peaks, -1, 0) - mean_force[part.strips]

    static = States(modal=model.equilibrium.modal[None], wind_loads=model.mean_loads[None])
    dynamic = States(modal=modal, wind_loads=np.einsum("tsd,sdk->tsk", forces, model.strips.frames.directions))
    return PeakStates(static=static, dynamic=_scaled(dynamic, static, targets), modal_reach=reach / len(numbers))


def _steps_of_peaks(peaks: xr.Dataset, targets: Sequence[Target]) -> Array:
    """(realization, target)"""
    names = peaks.channel.values.tolist()
    place = dict(zip(names, range(len(names)), strict=True))
    times = {side: peaks[f"t_{side}"].values for side in SIDES}
    by_target = [times[target.side][:, place[target.channel.name]] for target in targets]
    return np.rint(np.column_stack(by_target) / peaks.dt).astype(int)


def _scaled(dynamic: States, static: States, targets: Sequence[Target]) -> States:
    """So that each gives its target's design value."""
    channels = [target.channel for target in targets]
    reached = np.diag(dynamic.in_channels(channels))
    wanted = np.array([target.value for target in targets]) - static.in_channels(channels)[0]
    scale = np.divide(wanted, reached, out=np.zeros_like(wanted), where=reached != 0)
    return States(modal=dynamic.modal * scale[:, None], wind_loads=dynamic.wind_loads * scale[:, None, None])
