"""Holds the rational fit of a time-domain model to the table that it came from."""

from typing import Any

import numpy as np

from gustgpu.aero.derivatives import NAMES, POWERS
from gustgpu.analysis.exposure import Exposure
from gustgpu.analysis.stability import sweep
from gustgpu.analysis.survey import Survey

_MOST_DIFFERENCE, _HIGHEST = 0.02, 150.0


def fit_rows(survey: Survey) -> list[dict[str, Any]]:
    """Each given derivative and its fit, across the modes' U/(fB)."""
    found = []
    for (given, rows), (fitted, _) in zip(survey.case.bridge.sections, survey.exposure.sections, strict=True):
        if given.derivatives is None or fitted.derivatives is None or given.derivatives is fitted.derivatives:
            continue
        omega = survey.exposure.modes.omega
        v = np.median(survey.exposure.speed[rows]) / (given.width * np.geomspace(omega.max(), omega.min(), 4))
        angle = np.full(len(v), np.median(survey.equilibrium.angle[rows]))
        data, fit = (
            section.scaled(v, angle) * v[:, None] ** POWERS for section in (given.derivatives, fitted.derivatives)
        )
        for n in np.flatnonzero(given.derivatives.given):
            pairs = {f"U/(fB) = {2 * np.pi * at:.3g}": f"{data[k, n]:.3g} | {fit[k, n]:.3g}" for k, at in enumerate(v)}
            found.append({"section": given.name, "data | fit": NAMES[n], **pairs})
    return found


def flutter_of_fit(survey: Survey) -> tuple[dict[str, float | None], list[str]]:
    """The critical speeds of the table and of the fit, and a warning if they differ."""
    highest = max(_HIGHEST, survey.scenario.speed)
    onsets = [sweep(exposure, highest)[1] for exposure in (Exposure(survey.case, survey.scenario), survey.exposure)]
    table, fit = (onset.speed if onset else highest for onset in onsets)
    message = (
        f"scenario '{survey.scenario.label}': the fitted derivatives are stable up to {fit:.1f} m/s, and those given "
        f"up to {table:.1f} m/s. The fit serves this scenario's speed, so compare `gustgpu spectral` with and without "
        "--fitted."
    )
    speeds = {name: onset.speed if onset else None for name, onset in zip(("table", "fit"), onsets, strict=True)}
    return speeds, [message] * int(abs(fit / table - 1) > _MOST_DIFFERENCE)
