"""Runs a bridge through wind that a user supplies. The store keeps that wind, so that it can be replayed."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from gustgpu.analysis.checks.runnable import model_for_run
from gustgpu.analysis.checks.scenario import supplied_warnings
from gustgpu.analysis.checks.settings import setting_warnings
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.loading import CaseLike, as_case, change_case
from gustgpu.common.arrays import Array
from gustgpu.common.blas import reproducibly
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.interface import split
from gustgpu.engine.planning.scenario import plan_stepped, supplied_series
from gustgpu.ensemble.recording import Recording
from gustgpu.ensemble.supplied.fitting import Fitting
from gustgpu.ensemble.supplied.reading import open_wind
from gustgpu.errors import InputError, warn
from gustgpu.store.folders import PathLike, is_free, local_path, require_space, staged
from gustgpu.store.format import add_array, array_of, open_root
from gustgpu.store.layout import SUPPLIED_WIND, create_store
from gustgpu.store.reading import open_ensemble
from gustgpu.store.writing import EnsembleStore

_LEAST_AVERAGE = 0.8
_TYPICAL_WIDTHS = {"u": 5.0, "v": 2.0, "w": 1.0}  # length scales, in widths so that they suit a wind tunnel too
_TYPICAL_DECAY = [3.0, 7.0, 7.0]
_STEADY = 1e-6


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
    count = records.sizes["realization"]
    lead_in = fitting.steps - analysis.steps if analysis.lead_in == "auto" else round(analysis.lead_in / analysis.dt)
    steps = max(lead_in, 0) + analysis.steps
    if steps > fitting.steps:
        raise InputError(
            f"--wind: it lasts {fitting.steps * analysis.dt:g} s, and the case needs {steps * analysis.dt:g} s. "
            "Shorten analysis.duration or analysis.lead_in."
        )
    case = case.with_analysis(lead_in=lead_in * analysis.dt, realizations=count)
    shape = (len(case.scenarios), count, 3, len(case.points), steps)
    require_space(path, 4.0 * np.prod(shape))

    with reproducibly(), staged(path) as folder:
        models = [model_for_run(case, scenario) for scenario in case.scenarios]
        create_store(folder, case, models)
        ensemble = EnsembleStore(folder)
        recording = Recording(ensemble)
        late = []
        kept = add_array(
            ensemble.root,
            SUPPLIED_WIND,
            ["scenario", "record", "component", "point", "step"],
            shape=shape,
            dtype="f4",
            chunks=(1, 1, *shape[2:]),
        )
        for index, model in enumerate(models):
            plan = plan_stepped(model, case.channels, case.history_channels, supplied=True)
            simulator = choice.backend.simulator(plan)
            for part in split(range(count), 16):
                gusts = np.array([fitting(records.isel(scenario=index, realization=k))[..., :steps] for k in part])
                _require_fluctuations(gusts, case.mean_speed(model.scenario))
                kept[index, part.start : part.stop] = gusts
                batch = simulator.run(part, supplied_series(model, gusts))
                recording.add(index, part, batch, choice.backend.name, choice.backend.detail)
                ensemble.flush()
            late += recording.warnings(index, model)
        messages = [*choice.warnings, *_warnings(models, fitting)]
        ensemble.note_warnings(messages)
    warn(messages + late)
    return open_ensemble(path)


def stored_wind(path: Path, scenario: int, realizations: range) -> Array | None:
    """(realization, (u, v, w), point, step), if that is what the store's bridge was run through."""
    root = open_root(path, "ensemble")
    return (
        np.asarray(array_of(root, SUPPLIED_WIND)[scenario, realizations.start : realizations.stop])
        if SUPPLIED_WIND in root
        else None
    )


def _warnings(models: list[AeroelasticModel], fitting: Fitting) -> Iterator[str]:
    case = models[0].case
    yield from setting_warnings(case, models[0].load_model, draws_wind=False)
    like_records = [_with_gusts_of(model, fitting.sigma) for model in models]
    for model in like_records:
        yield from supplied_warnings(model)
    if not fitting.wind.attrs.get("as_loaded"):
        yield from _coarse_points(models[0])
    yield from fitting.warnings(like_records)


def _with_gusts_of(model: AeroelasticModel, sigma: dict[str, float]) -> AeroelasticModel:
    """The warnings must know which modes respond, so typical gusts stand in for those that the case lacks."""
    case = model.case
    scenario = model.scenario
    width = max(section.width for section, _ in case.bridge.sections)
    typical = {
        f"wind.{name}": {
            "intensity": min(value / scenario.speed, 1.0),
            "length_scale": _TYPICAL_WIDTHS[name] * width,
            "coherence": {"model": "davenport", "decay": _TYPICAL_DECAY},
        }
        for name, value in sigma.items()
        if value > _STEADY * scenario.speed and name not in case.site.sigma
    }
    return AeroelasticModel(change_case(case, typical), scenario) if typical else model


def _require_fluctuations(gusts: Array, speed: Array) -> None:
    if gusts[:, 0].mean() > 0.6 * speed.mean():
        raise InputError(
            f"--wind: u averages {gusts[:, 0].mean():.1f} m/s. Give fluctuations: the case adds the mean wind."
        )


def _coarse_points(model: AeroelasticModel) -> list[str]:
    frequency = float(np.median(model.strips.modes.frequency))
    parts = model.case.with_analysis(strip_average=True).turbulence(model.scenario, for_loads=True)
    share = min((np.median(part.coherence.strip_average(frequency)) for part in parts), default=1.0)
    message = (
        f"the supplied wind is taken as uniform over each strip, but at {frequency:.3g} Hz a strip's average holds "
        f"only {100 * share:.0f} % of a point's spectrum. Point wind then overstates the loads. Use shorter strips."
    )
    return [message] if share < _LEAST_AVERAGE else []
