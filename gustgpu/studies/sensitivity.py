"""Which inputs matter to each channel's standard deviation (Zhao et al. 2020, (16) and (17))."""

from collections.abc import Callable
from copy import copy

import numpy as np
import pandas as pd

from gustgpu.analysis.spectral import spectral
from gustgpu.analysis.survey import Survey
from gustgpu.arrays import Array, reproducibly
from gustgpu.case.case import Case
from gustgpu.case.loading import CaseLike, as_case
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.planning import plan_stepped
from gustgpu.errors import InputError, require_count, silenced
from gustgpu.studies.perturbations import (
    perturbations,
    perturbed,
)


def sensitivity(
    case: CaseLike,
    scenario: str | float | None = None,
    *,
    variation: float = 0.05,
    realizations: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Each input moves by ± `variation` of itself. With `realizations`, by ensembles with common random numbers."""
    require_count("realizations", realizations)
    if not 0 < variation < 1:
        raise InputError(f"variation: {variation} does not fit. Give a ratio, such as 0.05.")
    base = copy(as_case(case))
    base.scenarios = (base.scenario(scenario),)
    respond = _by_ensemble(base, realizations) if realizations else lambda changed: spectral(changed).sigma.values
    respond(base)
    changes, rows = dict(perturbations(base)), []
    for done, (name, change) in enumerate(changes.items(), 1):
        with silenced():
            high, low = (respond(perturbed(base, change, 1 + sign * variation)) for sign in (1, -1))
        halves = (high - low) / 2
        error = halves.std(axis=0, ddof=1) / np.sqrt(len(halves)) if len(halves) > 1 else 0.0
        rows.append(
            pd.DataFrame(
                {
                    "channel": [c.name for c in base.channels],
                    "parameter": name,
                    "change": halves.mean(axis=0),
                    "error": error,
                }
            )
        )
        if progress:
            progress(done, len(changes))
    table = pd.concat(rows, ignore_index=True)
    size = np.sqrt((table["change"] ** 2).groupby(table["channel"]).transform("sum"))
    table = table.assign(index=table["change"] / size, index_error=table.pop("error") / size)
    order = np.lexsort((-table["change"].abs(), pd.factorize(table["channel"])[0]))
    return table.iloc[order].reset_index(drop=True)


def _by_ensemble(base: Case, realizations: int) -> Callable[[Case], Array]:
    if base.settings.analysis.loads == "linear":
        raise InputError(f"{base.origin}: linear loads need no ensemble. Leave out realizations.")
    backend, first = choose_backend().backend, dict[str, int]()

    def respond(case: Case) -> Array:
        with reproducibly():
            survey = Survey(case, case.scenarios[0])
            survey.lead_in_steps = first.setdefault("lead_in", survey.lead_in_steps)
            plan = plan_stepped(survey, case.channels, (), period=first.get("period"))
        first["period"] = plan.wind.period
        return backend.simulator(plan).run(range(realizations)).statistics[3].astype(float)

    return respond
