"""Runs a bridge through wind that a user supplies. The store keeps that wind, so that it can be replayed."""

from pathlib import Path

import numpy as np
import xarray as xr

from gustgpu.analysis.checks.runnable import model_for_run
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.loading import CaseLike, as_case
from gustgpu.common.arrays import Array
from gustgpu.common.blas import reproducibly
from gustgpu.common.machine import allowed_memory
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.interface import Backend, split
from gustgpu.engine.planning.scenario import plan_stepped, supplied_series
from gustgpu.ensemble.recording import Recording
from gustgpu.ensemble.supplied.checks import supplied_run_warnings
from gustgpu.ensemble.supplied.fitting import Fitting, require_fluctuations
from gustgpu.ensemble.supplied.reading import open_wind
from gustgpu.errors import InputError, warn
from gustgpu.store.folders import PathLike, is_free, local_path, require_space, staged
from gustgpu.store.format import add_array, array_of, open_root
from gustgpu.store.layout import SUPPLIED_WIND, create_store
from gustgpu.store.reading import open_ensemble
from gustgpu.store.writing import EnsembleStore

_LEAST_RECORDS_AT_ONCE = 16
_MEMORY_SHARE = 0.25


def run_supplied(case: CaseLike, wind: xr.Dataset | PathLike, store: PathLike, *, backend: str = "auto") -> xr.Dataset:
    """One realization for each record of `wind`, used as given. Its first `lead_in` seconds are discarded."""
    case = as_case(case)
    path = local_path(store)
    choice = choose_backend(backend)
    analysis = case.settings.analysis
    records = open_wind(wind, case)
    if analysis.load_model.is_linear:
        raise InputError(
            f'{case.origin}: analysis.loads: "{analysis.loads}" has no wind field, so it cannot take one. '
            'Use "unsteady".'
        )
    if not is_free(path):
        raise InputError(f"{path}: this exists, and is left as it is. A run in supplied wind needs a new store.")
    fitting = Fitting(records, case)
    lead_in = _lead_in_steps(fitting)
    case = case.with_analysis(lead_in=lead_in * analysis.dt, realizations=records.sizes["realization"])
    shape = (len(case.scenarios), records.sizes["realization"], 3, len(case.points), lead_in + analysis.steps)
    require_space(path, 4.0 * np.prod(shape))

    with reproducibly(), staged(path) as folder:
        models = [model_for_run(case, scenario) for scenario in case.scenarios]
        create_store(folder, case, models)
        ensemble = EnsembleStore(folder)
        axes = ["scenario", "record", "component", "point", "step"]
        add_array(ensemble.root, SUPPLIED_WIND, axes, shape=shape, dtype="f4", chunks=(1, 1, *shape[2:]))
        recording = Recording(ensemble)
        of_results = []
        for index, model in enumerate(models):
            _run_scenario(index, model, fitting, backend=choice.backend, recording=recording)
            of_results += recording.warnings(index, model)
        of_input = [*choice.warnings, *supplied_run_warnings(models, fitting)]
        ensemble.note_warnings(of_input)
    warn(of_input + of_results)
    return open_ensemble(path)


def stored_wind(path: Path, scenario: int, realizations: range) -> Array | None:
    """(realization, (u, v, w), point, step), if that is what the store's bridge was run through."""
    root = open_root(path, "ensemble")
    if SUPPLIED_WIND not in root:
        return None
    return np.asarray(array_of(root, SUPPLIED_WIND)[scenario, realizations.start : realizations.stop])


def _lead_in_steps(fitting: Fitting) -> int:
    """An automatic lead-in is all of the record that comes before the window."""
    analysis = fitting.case.settings.analysis
    if analysis.lead_in == "auto":
        lead_in = max(fitting.steps - analysis.steps, 0)
    else:
        lead_in = round(analysis.lead_in / analysis.dt)
    steps = lead_in + analysis.steps
    if steps > fitting.steps:
        raise InputError(
            f"--wind: it lasts {fitting.steps * analysis.dt:g} s, and the case needs {steps * analysis.dt:g} s. "
            "Shorten analysis.duration or analysis.lead_in."
        )
    return lead_in


def _run_scenario(
    index: int, model: AeroelasticModel, fitting: Fitting, *, backend: Backend, recording: Recording
) -> None:
    case = model.case
    records = fitting.wind.isel(scenario=index)
    kept = array_of(recording.store.root, SUPPLIED_WIND)
    steps = kept.shape[-1]
    plan = plan_stepped(model, case.channels, case.history_channels, supplied=True)
    simulator = backend.simulator(plan)
    fitting_memory = int(_MEMORY_SHARE * allowed_memory() / (4 * plan.wind.series * steps))
    at_once = max(_LEAST_RECORDS_AT_ONCE, min(simulator.realizations_at_once, fitting_memory))
    for part in split(range(records.sizes["realization"]), at_once):
        series = np.empty((len(part), plan.wind.series, steps), np.float32)
        for few in split(part, _LEAST_RECORDS_AT_ONCE):
            gusts = np.array([fitting(records.isel(realization=number))[..., :steps] for number in few])
            require_fluctuations(gusts, case.mean_speed(model.scenario))
            kept[index, few.start : few.stop] = gusts
            series[few.start - part.start : few.stop - part.start] = supplied_series(model, gusts)
        batch = simulator.run(part, series)
        recording.add(index, part, batch, backend=backend.name, detail=backend.detail)
        recording.store.flush()
