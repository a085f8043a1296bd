"""The stability test of the Golden Gate study (West Wind Laboratory, appendix 3): release every mode in smooth wind."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gustgpu.aero.load_models import UNSTEADY
from gustgpu.analysis.checks.settings import bridge_warnings
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.builders.channels import Channel
from gustgpu.case.loading import CaseLike, as_case
from gustgpu.common.arrays import reproducibly
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.planning.scenario import plan_stepped
from gustgpu.errors import warn

_LARGEST_ANGLE = 1e-4  # so that the test stays linear
_VANISHED = 1e-12


def release(case: CaseLike, *, backend: str = "auto") -> pd.DataFrame:
    """For each scenario, whether the motion grows over the last third of `duration`, and how fast."""
    case = as_case(case).with_analysis(lead_in=0)
    modes, engine, rows = case.bridge.modes, choose_backend(backend).backend, []
    channels = [Channel("", "", "", "", order, shape, True) for order in (0, 1) for shape in np.eye(len(modes.ids))]
    loads = case.settings.analysis.load_model
    if loads.is_linear:
        loads = UNSTEADY
    warn(bridge_warnings(case, loads))
    for scenario in case.scenarios:
        with reproducibly():
            model = AeroelasticModel(case, scenario, loads)
            plan = plan_stepped(model, channels, range(len(channels)), supplied=True)
        reach = np.abs(model.strips.shapes).max(axis=0)
        angle = np.maximum(reach[2], reach[:2].max(axis=0) * modes.omega / scenario.speed)
        start = np.array([_LARGEST_ANGLE / np.where(angle > 0, angle, np.inf), 0 * angle])
        plan = replace(plan, start=start, outputs=replace(plan.outputs, static=np.zeros(len(channels))))
        batch = engine.simulator(plan).run(range(1))
        position, velocity = np.split(batch.history[0].astype(float), 2)
        energy = np.array(
            [
                part.mean(axis=1)
                for part in np.array_split(modes.stiffness[:, None] * position**2 + velocity**2, 3, axis=1)
            ]
        )
        _, middle, last = np.maximum(energy.sum(axis=1), _VANISHED * energy[0].sum() * np.array([1, 1e-3, 1e-6]))
        rate = np.log(last / middle) / (2 * case.settings.analysis.duration / 3)
        grows = bool(batch.diverged[0] or rate > 0)
        mode = str(modes.ids[np.nan_to_num(energy[2]).argmax()])
        rows.append(
            {
                "scenario": scenario.label,
                "motion": "grows" if grows else "decays",
                "growth_rate": rate,
                "chief_mode": mode,
            }
        )
    return pd.DataFrame(rows)
