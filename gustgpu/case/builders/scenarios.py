"""The winds of a case: one scenario for each speed and heading."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gustgpu.case.schema.wind import Wind
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError
from gustgpu.wind import profiles


@dataclass(frozen=True)
class Scenario:
    label: str
    speed: float
    yaw_deg: float
    incidence_deg: float = 0.0

    @property
    def axes(self) -> Array:
        return profiles.wind_axes(np.radians(self.yaw_deg), np.radians(self.incidence_deg))


def build_scenarios(wind: Wind, origin: str) -> tuple[Scenario, ...]:
    if isinstance(wind.speed, dict):
        speeds = list(wind.speed.items())
    else:
        speeds = [(f"{speed:g}", speed) for speed in np.atleast_1d(wind.speed).tolist()]
    yaws = (
        [(f"@{yaw + 0.0:g}", yaw) for yaw in wind.yaw_deg] if isinstance(wind.yaw_deg, list) else [("", wind.yaw_deg)]
    )
    for key, labelled in (("speed", speeds), ("yaw_deg", yaws)):
        if len(dict(labelled)) < len(labelled):
            raise InputError(f"{origin}: wind.{key}: a value is repeated, to six digits. List each once.")
    return tuple(
        Scenario(label=name + suffix, speed=speed, yaw_deg=yaw, incidence_deg=wind.incidence_deg)
        for name, speed in speeds
        for suffix, yaw in yaws
    )


def scenario_coordinates(scenarios: Sequence[Scenario]) -> dict[str, Any]:
    return {
        "scenario": [scenario.label for scenario in scenarios],
        "speed": ("scenario", [float(scenario.speed) for scenario in scenarios], {"units": "m/s"}),
        "yaw_deg": ("scenario", [float(scenario.yaw_deg) for scenario in scenarios]),
    }
