"""Finds the load cases of a store."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from gustgpu.case.builders.channels import Channel, channel_coordinates, corrected
from gustgpu.case.case import Case
from gustgpu.case.model_axes import in_model_axes
from gustgpu.common.arrays import Array
from gustgpu.common.blas import reproducibly
from gustgpu.errors import InputError, listing, require_count
from gustgpu.store.folders import PathLike, local_path
from gustgpu.store.format import open_root
from gustgpu.store.reading import open_case, open_ensemble
from gustgpu.store.revision import require_sound_loads
from gustgpu.structure.model import LOADS
from gustgpu.tables.units import SI, UnitSystem, unit_system
from gustgpu.workflows.loads.envelope import Bounds, rebuilding_cases
from gustgpu.workflows.loads.files import units_for, write_loads
from gustgpu.workflows.loads.nodal import inertia_loads, nodal_loads
from gustgpu.workflows.loads.states import PeakStates, States, Target, peak_states
from gustgpu.workflows.loads.targets import (
    design_values,
    governing_channels,
    in_one_scenario,
    in_worst_scenarios,
    static_channels,
)

_STILL = 1e-6  # of the largest dynamic part among the channels of its kind
_MODE_ROOM = 1.25  # times a mode's own peak at the same quantile, which keeps a case sound between the channels


def loads(
    store: PathLike,
    file: PathLike | None = None,
    *,
    quantile: float = 0.5,
    scenario: str | float | None = None,
    channel: str | Sequence[str] = (),
    cases: int | None = None,
    units: str | None = None,
) -> xr.Dataset:
    """Equivalent static wind loads, which are also written to `file` if it is given. See docs/static_loads.md.

    There is a case for each side of each `channel`, or with `cases` so many that together rebuild the envelope.
    """
    require_count("cases", cases)
    path = local_path(store)
    require_sound_loads(open_root(path, "ensemble"), path, action="give static loads")
    case = open_case(path)
    system = None if units is None else unit_system(units, "--units")
    if file is not None:
        system = units_for(Path(file), case, system)
    if case.bridge.masses:
        inertia_loads(case)  # which refuses masses that cannot serve, before any work
    ensemble = open_ensemble(path)
    if scenario is not None:
        ensemble = ensemble.sel(scenario=[case.scenario(scenario).label])

    patterns = [channel] if isinstance(channel, str) else list(channel)
    channels = static_channels(case, patterns)
    if not patterns and cases is None:
        channels = governing_channels(ensemble, channels)
    _require_masses(case, channels)
    by_scenario = design_values(ensemble, channels, quantile)
    with reproducibly():
        if cases is None:
            result = _for_each_peak(path, case, ensemble, in_worst_scenarios(by_scenario), system or SI)
        else:
            result = _for_the_envelope(path, case, ensemble, in_one_scenario(by_scenario), system or SI, count=cases)
    result.attrs["quantile"] = quantile
    if file is not None:
        write_loads(result, Path(file), case)
    return result


def _require_masses(case: Case, channels: Sequence[Channel]) -> None:
    if not case.bridge.masses and (names := [channel.name for channel in corrected(channels)]):
        raise InputError(
            f"{case.origin}: factors on the modes cannot give the static correction of {listing(names, 4)}. Add "
            "structure.masses or the sections' mass and run the case again, or choose other channels."
        )


def _for_each_peak(
    path: Path, case: Case, ensemble: xr.Dataset, targets: list[Target], system: UnitSystem
) -> xr.Dataset:
    states = {}
    for label in dict.fromkeys(target.scenario for target in targets):
        own = [target for target in targets if target.scenario == label]
        found = peak_states(path, case, ensemble.sel(scenario=label), own)
        whole = found.static + found.dynamic
        for row, target in enumerate(own):
            states[target.name] = States(modal=whole.modal[row, None], wind_loads=whole.wind_loads[row, None])
    result = _dataset(case, States.stacked([states[target.name] for target in targets]), system)
    return result.assign_coords(
        case=[target.name for target in targets],
        scenario=("case", [target.scenario for target in targets]),
        design_value=("case", [target.value for target in targets]),
        design_unit=("case", [target.channel.unit for target in targets]),
    )


def _for_the_envelope(
    path: Path, case: Case, ensemble: xr.Dataset, targets: list[Target], system: UnitSystem, *, count: int
) -> xr.Dataset:
    label = targets[0].scenario
    found = peak_states(path, case, ensemble.sel(scenario=label), targets)
    channels = [target.channel for target in targets]
    signs = np.array([target.sign for target in targets])
    reach = signs * (np.array([target.value for target in targets]) - found.static.in_channels(channels)[0])
    kinds = np.array([channel.kind for channel in channels])
    moves = reach > _STILL * np.array([reach[kinds == kind].max() for kind in kinds])
    if not moves.any():
        raise InputError(f"scenario '{label}': no channel moves, so there is no envelope. Give the wind gusts.")

    kinds = kinds[moves]
    totals = np.array([reach[moves][kinds == kind].sum() for kind in kinds])
    weights = reach[moves] / totals / len(set(kinds))  # each kind counts alike
    states = found.dynamic.combined(np.eye(len(targets))[moves])

    def shares_of(dynamic: States) -> Array:
        return (signs * dynamic.in_channels(channels))[:, moves] / reach[moves]

    bounds = Bounds(shares=np.hstack([shares_of(states), _modal_shares(states, found)]), weights=weights)
    dynamic = states.combined(rebuilding_cases(bounds, count))
    best = shares_of(dynamic).max(axis=0)
    covered = weights * best.clip(0, 1)
    names = list(dict.fromkeys(kinds.tolist()))
    result = _dataset(case, found.static + dynamic, system)
    return result.assign_coords(
        case=[f"envelope:{number}" for number in range(1, count + 1)], scenario=("case", [label] * count), of_kind=names
    ).assign(
        coverage=("of_kind", [covered[kinds == kind].sum() / weights[kinds == kind].sum() for kind in names]),
        least_share=("of_kind", [min(1.0, best[kinds == kind].min()) for kind in names]),
        overshoot=("of_kind", [max(0.0, best[kinds == kind].max() - 1) for kind in names]),
    )


def _modal_shares(states: States, found: PeakStates) -> Array:
    """(state, each mode's two sides): of the most that a case may give a mode."""
    allowed = _MODE_ROOM * np.maximum(found.modal_reach, np.abs(states.modal).max(axis=0))
    shares = states.modal / np.maximum(allowed, np.finfo(float).tiny)
    return np.hstack([shares, -shares])


def _dataset(case: Case, states: States, system: UnitSystem) -> xr.Dataset:
    modes = case.bridge.modes
    # Without masses, a case lacks the loads that a static correction needs.
    channels = [one for one in case.channels if not one.order and (case.bridge.masses or one.residual is None)]
    result = xr.Dataset(
        {
            "factor": (("case", "mode"), states.modal / np.sqrt(modes.modal_mass)),
            "value": (("case", "channel"), states.in_channels(channels)),
        },
        {"mode": modes.ids, **channel_coordinates(channels)},
        {"units": system.name},
    )
    if not case.bridge.masses:
        return result
    values = in_model_axes(case, nodal_loads(case, states)) / np.repeat([system.newtons, system.newton_metres], 3)
    is_loaded = values.any(axis=(0, 2))
    result = result.rename(node="channel_node").assign_coords(node=case.nodes.ids[is_loaded])
    return result.assign({name: (("case", "node"), values[:, is_loaded, dof]) for dof, name in enumerate(LOADS)})
