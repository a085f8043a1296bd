"""Simulates one stored realization again, with its histories."""

from numbers import Integral
from pathlib import Path

import numpy as np
import xarray as xr

from gustgpu.common.revisions import CURRENT
from gustgpu.common.status import PENDING
from gustgpu.engine.selftest import TOLERANCE
from gustgpu.ensemble.rerun import Rerun
from gustgpu.errors import InputError, warn
from gustgpu.store.folders import PathLike, local_path
from gustgpu.store.reading import open_case, open_ensemble
from gustgpu.store.results import earlier_result, save_dataset
from gustgpu.store.revision import correction_notice


def replay(
    store: PathLike,
    realization: int,
    scenario: str | float | None = None,
    *,
    wind: bool = False,
    backend: str | None = None,
    output: PathLike | None = None,
) -> xr.Dataset:
    """The histories `response(channel, time)` of one realization, from the store alone.

    `wind` adds the wind that loaded it. The backend is the one that computed it, if that runs
    here. `output` names a store to save the result in.
    """
    if output is not None:
        earlier_result(local_path(output), "replay", open_case(store))
    rerun, stored = rerun_of(local_path(store), realization, scenario, backend, wind=wind)
    case = rerun.case
    number = int(realization)
    one = range(number, number + 1)
    result = rerun.responses(one)
    if wind:
        result = result.merge(rerun.wind(one).rename(time="wind_time"), join="exact", compat="no_conflicts")
    result = result.isel(realization=0, drop=True).assign_attrs(realization=number)
    warn(divergence_warnings(stored) or _mismatch_warnings(stored, result, local_path(store)))
    if output is not None:
        # What the first method got wrong is replayed by the present one.
        made_by = case.with_method(CURRENT) if correction_notice(stored.attrs, local_path(store)) else case
        save_dataset(result, local_path(output), "replay", case=made_by, identity=("scenario", "realization"))
    return result


def rerun_of(
    path: Path, realization: int, scenario: str | float | None, backend: str | None, *, wind: bool
) -> tuple[Rerun, xr.Dataset]:
    """With what the store holds of that realization."""
    case = open_case(path)
    ensemble = open_ensemble(path)
    chosen = case.scenario(scenario)
    count = ensemble.sizes["realization"]
    if not isinstance(realization, Integral) or not 0 <= realization < count:
        raise InputError(f"{path}: there is no realization {realization}. Give a number from 0 to {count - 1}.")
    stored = ensemble.sel(scenario=chosen.label).isel(realization=int(realization))
    if stored.status == PENDING:
        raise InputError(
            f"{path}: realization {realization} of scenario '{chosen.label}' is pending. Resume the run first."
        )
    if wind and case.settings.analysis.load_model.is_linear:
        raise InputError(
            f"{path}: a linear run synthesises its response directly, and has no wind. Ask for the response alone."
        )
    return Rerun(path, case, chosen, backend=backend or int(stored.backend), channels=case.channels), stored


def divergence_warnings(stored: xr.Dataset) -> list[str]:
    """Of one realization, from its ensemble or from its replay."""
    if np.isnan(stored.sigma).all():
        return ["this realization diverged: its histories show how, and it has no statistics."]
    return []


def _mismatch_warnings(stored: xr.Dataset, replayed: xr.Dataset, path: Path) -> list[str]:
    if correction_notice(stored.attrs, path):
        return ["these histories are those of the corrected model in the same wind, so they do not match the store."]
    peaks = np.array([stored.maximum, stored.minimum])
    sigma = stored.sigma.values
    allowed = TOLERANCE * sigma + 1e-6 * np.abs(peaks) + 1e-9 * sigma.max()
    if not (np.abs(np.array([replayed.maximum, replayed.minimum]) - peaks) <= allowed).all():
        return [
            "the replayed peaks differ from the stored ones by more than rounding. Replay with the version of "
            "gustgpu that the store's attribute 'runs' names."
        ]
    return []
