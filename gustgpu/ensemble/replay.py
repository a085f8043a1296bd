"""Simulates one stored realization again, with its histories."""

from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from gustgpu.analysis.survey import Survey
from gustgpu.arrays import reproducibly
from gustgpu.case.channels import channel_coordinates
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.field import point_coordinates
from gustgpu.engine.interface import Backend
from gustgpu.engine.planning import make_plan
from gustgpu.engine.plans import SteppedPlan
from gustgpu.engine.statistics import STATISTICS, Batch
from gustgpu.engine.workload import Workload, require_memory
from gustgpu.ensemble.folders import PathLike, local_path
from gustgpu.ensemble.format import earlier_result, open_root, save_dataset, stored_case
from gustgpu.ensemble.layout import BACKEND_CODES, DIVERGED, DONE, PENDING
from gustgpu.ensemble.reading import open_ensemble
from gustgpu.errors import InputError, warn
from gustgpu.wind.turbulence import COMPONENTS

_ROUNDING = 0.002  # of sigma: how far two backends' peaks may differ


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
    path = local_path(store)
    case, ensemble = stored_case(open_root(path, "ensemble"), path), open_ensemble(path)
    chosen, count = case.scenario(scenario), ensemble.sizes["realization"]
    if not isinstance(realization, Integral) or not 0 <= realization < count:
        raise InputError(f"{path}: there is no realization {realization}. Give a number from 0 to {count - 1}.")
    number = int(realization)
    stored = ensemble.sel(scenario=chosen.label).isel(realization=number)
    if stored.status == PENDING:
        raise InputError(f"{path}: realization {number} of scenario '{chosen.label}' is pending. Resume the run first.")
    if wind and case.settings.analysis.loads == "linear":
        raise InputError(f"{path}: a linear run synthesises its response directly, and has no wind. Leave out --wind.")
    if output is not None:
        earlier_result(local_path(output), "replay", case)

    engine = choose_backend(backend).backend if backend else _same_backend(BACKEND_CODES[int(stored.backend)])
    with reproducibly():
        survey = Survey(case, chosen)
        require_memory(Workload.of(survey, len(case.channels)).worker_bytes(engine), case.origin)
        plan = make_plan(survey, range(len(case.channels)))
        batch = engine.simulator(plan).run(range(number, number + 1))
        variables: dict[str, Any] = {"response": (("channel", "time"), batch.history[0])}
        variables |= {name: ("channel", values[0]) for name, values in zip(STATISTICS, batch.statistics, strict=True)}
        time = ("time", plan.outputs.dt * np.arange(plan.outputs.steps), {"units": "s"})
        attributes = {"scenario": chosen.label, "realization": number, "backend": engine.name}
        result = xr.Dataset(variables, {"time": time, **channel_coordinates(case.channels)}, attributes)
        result["static"] = "channel", survey.static
        if wind and isinstance(plan, SteppedPlan):
            result = result.merge(_wind(survey, plan, engine, number))
    warn(_cautions(stored, batch))
    if output is not None:
        save_dataset(result, local_path(output), "replay", case, ("scenario", "realization"))
    return result


def _same_backend(name: str) -> Backend:
    try:
        return choose_backend(name).backend
    except InputError:
        return choose_backend().backend


def _wind(survey: Survey, plan: SteppedPlan, backend: Backend, realization: int) -> xr.Dataset:
    fields = np.zeros((len(COMPONENTS), 1, plan.wind.points, plan.wind.steps), np.float32)
    for index, alone in plan.wind.by_component().items():
        backend.sampler(alone).fill(realization, fields[index])
    variables: dict[str, Any] = {
        name: (("point", "wind_time"), field[0], {"units": "m/s"})
        for name, field in zip(COMPONENTS, fields, strict=True)
    }
    variables["mean_speed"] = "point", survey.case.mean_speed(survey.scenario), {"units": "m/s"}
    time = ("wind_time", plan.outputs.dt * (np.arange(plan.wind.steps) - plan.lead_in), {"units": "s"})
    return xr.Dataset(variables, {"wind_time": time, **point_coordinates(survey.case)})


def _cautions(stored: xr.Dataset, batch: Batch) -> list[str]:
    if stored.status == DIVERGED:
        return ["this realization diverged: its histories show how, and it has no statistics."]
    peaks, sigma = np.array([stored.maximum, stored.minimum]), stored.sigma.values
    allowed = _ROUNDING * sigma + 1e-6 * np.abs(peaks) + 1e-9 * sigma.max()
    if stored.status == DONE and not (np.abs(batch.statistics[:2, 0] - peaks) <= allowed).all():
        return [
            "the replayed peaks differ from the stored ones by more than rounding. Replay with the version of "
            "gustgpu that the store's attribute 'runs' names."
        ]
    return []
