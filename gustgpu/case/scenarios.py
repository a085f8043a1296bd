"""The winds of a case: one scenario for each speed and heading."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gustgpu.arrays import Array
from gustgpu.case.schema import LogProfile, PowerProfile, Wind
from gustgpu.errors import InputError
from gustgpu.wind import profiles, spectra
from gustgpu.wind.coherence import Coherence
from gustgpu.wind.turbulence import COMPONENTS, Turbulence


@dataclass(frozen=True)
class Scenario:
    label: str
    speed: float
    yaw_deg: float

    @property
    def axes(self) -> Array:
        return profiles.wind_axes(np.radians(self.yaw_deg))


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
    return tuple(Scenario(name + suffix, speed, yaw) for name, speed in speeds for suffix, yaw in yaws)


def speed_ratio(wind: Wind, z: Array) -> Array:
    """The mean speed at heights z, over `wind.speed`."""
    if isinstance(wind.profile, LogProfile) and wind.height:
        return profiles.logarithmic(z, wind.height, wind.profile.z0)
    if isinstance(wind.profile, PowerProfile) and wind.height:
        return profiles.power(z, wind.height, wind.profile.exponent)
    return np.ones_like(z)


def build_turbulence(wind: Wind, scenario: Scenario, starts: Array, ends: Array, speed: Array) -> list[Turbulence]:
    """Each component that is not zero, averaged over the strips from `starts` to `ends`."""
    found = []
    for index, name in enumerate(COMPONENTS):
        keys = getattr(wind, name)
        if keys is not None and keys.intensity > 0:
            decay = np.array(keys.coherence.decay) if keys.coherence else np.zeros(3)
            coherence = Coherence(starts @ scenario.axes.T, ends @ scenario.axes.T, speed, decay)
            shape = spectra.von_karman_across if index else spectra.von_karman_along
            found.append(
                Turbulence(index, keys.intensity * scenario.speed, keys.length_scale / speed, shape, coherence)
            )
    return found


def scenario_coordinates(scenarios: Sequence[Scenario]) -> dict[str, Any]:
    return {
        "scenario": [scenario.label for scenario in scenarios],
        "speed": ("scenario", [float(scenario.speed) for scenario in scenarios], {"units": "m/s"}),
        "yaw_deg": ("scenario", [float(scenario.yaw_deg) for scenario in scenarios]),
    }
