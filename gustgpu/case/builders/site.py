"""Builds the wind at a case's nodes from its keys and tables."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gustgpu.case.builders.scenarios import Scenario
from gustgpu.case.builders.wind_tables import (
    coherence_from_table,
    spectrum_from_table,
)
from gustgpu.case.schema import wind as keys_of
from gustgpu.common.arrays import Array
from gustgpu.common.revisions import CURRENT, Method
from gustgpu.errors import InputError
from gustgpu.structure.model import Nodes
from gustgpu.tables.table import Problems, Table
from gustgpu.wind import profiles, spectra
from gustgpu.wind.coherence import laws as coherence_laws
from gustgpu.wind.coherence.lagged import LaggedCoherence
from gustgpu.wind.coherence.matrix import Coherence
from gustgpu.wind.turbulence import COMPONENTS, Link, Turbulence

_KARMAN_CONSTANT = 0.4
_LEAST_RUN = 1e-6  # metres along the wind


def has_integral_scale(wind: keys_of.Wind, name: str) -> bool:
    """Whether a gust has one length scale for the whole structure."""
    return isinstance(getattr(getattr(wind, name), "length_scale", None), float)


def integral_scale(wind: keys_of.Wind, name: str, given: float | None, place: str) -> float:
    """A model's own length scale, or else that of the gust."""
    scale = given or getattr(getattr(wind, name), "length_scale", None)
    if not isinstance(scale, float):
        raise InputError(f"{place}.length_scale: this key is needed, because wind.{name} has no single one. Add it.")
    return scale


class Site:
    """What does not depend on the scenario. Speeds are over `wind.speed`."""

    def __init__(
        self, wind: keys_of.Wind, nodes: Nodes, tables: Mapping[str, Table], origin: str, method: Method = CURRENT
    ) -> None:
        self.method = method
        self.wind, self.nodes, self.tables, self.origin = wind, nodes, tables, origin
        self.z = nodes.position[nodes.loaded, 2]
        self.speed = self._profile()
        self.sigma: dict[str, Array] = {}
        self.parts = {name: self._component(name, keys) for name in COMPONENTS if (keys := getattr(wind, name))}
        self.sigma = {name: sigma for name, sigma in self.sigma.items() if sigma.any()}
        self._uw = self._cross_spectrum()

    def turbulence(self, scenario: Scenario, starts: Array, ends: Array, points: Array | slice) -> list[Turbulence]:
        """Each component that is not zero, averaged over the strips from `starts` to `ends`."""
        found, speed = {}, scenario.speed * self.speed[points]
        places = self.nodes.position[self.nodes.loaded]
        if self._lags_within(scenario, starts, ends):
            places = (starts + ends) / 2
        delay = places[points] @ scenario.axes[0] / scenario.speed
        for name, sigma in self.sigma.items():
            length, shape, decay, law = self.parts[name]
            coherence = self.coherence(scenario, starts, ends, points, decay, law)
            lag = delay if self.wind.phase_lag else None
            found[name] = Turbulence(
                COMPONENTS.index(name), scenario.speed * sigma[points], length[points] / speed, shape, coherence, lag
            )
        if self._uw and "u" in found and "w" in found:
            wanted = partial(
                self._uw, u=found["u"], w=found["w"], speed=scenario.speed, height_time=self.z[points] / speed
            )
            found["w"] = replace(found["w"], link=Link(found["u"], found["w"], wanted))
        return list(found.values())

    def coherence(
        self,
        scenario: Scenario,
        starts: Array,
        ends: Array,
        points: Array | slice,
        decay: Array,
        law: coherence_laws.Law,
    ) -> Coherence:
        speed = scenario.speed * self.speed[points]
        tips = (starts[points] @ scenario.axes.T, ends[points] @ scenario.axes.T)
        if self._lags_within(scenario, starts, ends):
            return LaggedCoherence(*tips, speed, decay, law, convection=scenario.speed)
        convection = scenario.speed if self.wind.phase_lag else np.inf
        return Coherence(*tips, speed, decay, law, convection, bounded=self.method.bounds_coherence_in_calm)

    def _lags_within(self, scenario: Scenario, starts: Array, ends: Array) -> bool:
        """Whether a gust takes time to pass along any strip."""
        if not (self.wind.phase_lag and self.method.lags_within_strips):
            return False
        return bool(np.abs((ends - starts) @ scenario.axes[0]).max() > _LEAST_RUN)

    def _require_heights(self, key: str, ground: float = 0.0) -> None:
        buried = np.zeros(len(self.nodes.ids), bool)
        buried[self.nodes.loaded] = self.z <= ground
        problems = Problems(self.tables["structure.nodes"])
        message = f"node {{}} has z = {{:g}}, and {key} has no wind at or below {ground:g} m."
        problems.add(
            buried, message + " Measure z up from the ground or sea.", self.nodes.ids, self.nodes.position[:, 2]
        )
        problems.raise_any()

    def _profile(self) -> Array:
        profile, height = self.wind.profile, self.wind.height or 1.0
        if isinstance(profile, keys_of.LogProfile):
            self._require_heights("wind.profile", profile.z0)
            return profiles.logarithmic(self.z, height, profile.z0)
        if isinstance(profile, keys_of.PowerProfile):
            self._require_heights("wind.profile")
            return profiles.power(self.z, height, profile.exponent)
        return self._spread(1.0 if profile.model == "uniform" else profile, "wind.profile", "speed_ratio")

    def _spread(self, keys: Any, key: str, column: str) -> Array:
        """A value at each loaded node."""
        if keys is None:
            raise InputError(f"{self.origin}: {key}: this key is missing. Add it.")
        if isinstance(keys, keys_of.ByHeight):
            return np.interp(self.z, keys.z, keys.values)
        if isinstance(keys, keys_of.PowerLaw):
            if self.wind.height is None:
                raise InputError(f"{self.origin}: {key}: a power law needs wind.height. Give the height of its value.")
            self._require_heights(key)
            return keys.value * profiles.power(self.z, self.wind.height, keys.exponent)
        if isinstance(keys, keys_of.ByNode):
            table = self.tables["structure.nodes"]
            values, problems = table.get(column, np.nan), Problems(table)
            problems.add(
                ~(values > 0) & np.isin(np.arange(len(table)), self.nodes.loaded),
                f"{key} needs {column} here. Give a value above 0.",
            )
            problems.raise_any()
            return values[self.nodes.loaded]
        return np.full(len(self.z), keys)

    def _friction(self, given: float | None, key: str) -> float:
        """The friction velocity over `wind.speed`."""
        self._require_heights(key)
        if given is None and isinstance(self.wind.profile, keys_of.LogProfile) and self.wind.height:
            return _KARMAN_CONSTANT / np.log(self.wind.height / self.wind.profile.z0)
        if given is None:
            raise InputError(
                f"{self.origin}: {key}.friction_ratio: this is needed with no log profile. Give u* over wind.speed."
            )
        return given

    def _component(
        self, name: str, keys: keys_of.Component
    ) -> tuple[Array, Callable[[Array, Array], Array], Array, coherence_laws.Law]:
        key, model = f"wind.{name}", keys.spectrum
        shape: Callable[[Array, Array], Array]
        if isinstance(model, keys_of.ZhaoSpectrum):
            if name == "v" or keys.length_scale is not None or keys.intensity is not None:
                raise InputError(
                    f"{self.origin}: {key}.spectrum: Zhao's forms are for u and w, and follow from the height and the "
                    "friction velocity. Remove intensity and length_scale, or choose another."
                )
            sigma = self._friction(model.friction_ratio, f"{key}.spectrum") * np.sqrt(spectra.ZHAO_VARIANCES[name])
            self.sigma[name], length, shape = np.full(len(self.z), sigma), self.z, partial(spectra.zhao, component=name)
        else:
            intensity = self._spread(keys.intensity, f"{key}.intensity", f"intensity_{name}")
            if intensity.max() > 1:
                raise InputError(
                    f"{self.origin}: {key}.intensity: it reaches {intensity.max():g}. Give ratios: 0.15 for 15 %."
                )
            self.sigma[name] = intensity * (1 if isinstance(keys.intensity, float) else self.speed)
            length = self._spread(keys.length_scale, f"{key}.length_scale", f"length_scale_{name}")
            if model.model == "table":
                shape = spectrum_from_table(self.tables[f"{key}.spectrum.file"])
            elif model.model == "von_karman":
                shape = spectra.von_karman_along if name == "u" else spectra.von_karman_across
            else:
                shape = partial(getattr(spectra, model.model), **model.model_dump(exclude={"model"}))
        return length, shape, *self._law(name, keys.coherence)

    def _law(self, name: str, keys: Any) -> tuple[Array, coherence_laws.Law]:
        place = f"{self.origin}: wind.{name}.coherence"
        if keys is None and len(self.z) > 1:
            raise InputError(
                f"{place}: this key is needed with more than one node. "
                'Add { model = "davenport", decay = [along wind, across, vertical] }.'
            )
        if keys is None or keys.model == "davenport":
            return np.array(keys.decay if keys else [0.0] * 3), coherence_laws.davenport
        if keys.model == "naito":
            return np.array(keys.decay), partial(coherence_laws.naito, exponent=keys.exponent)
        if keys.model == "table":
            return np.array(keys.weights), coherence_from_table(self.tables[f"wind.{name}.coherence.file"])
        length = coherence_laws.KARMAN_LENGTHS[name] * integral_scale(self.wind, name, keys.length_scale, place)
        if keys.model == "von_karman":
            return np.array(keys.weights), partial(coherence_laws.von_karman, length=length, component=name)
        return np.array(keys.weights), partial(
            coherence_laws.gamma_fit, length=length, c=keys.c or coherence_laws.GAMMA_FITS[name]
        )

    def _cross_spectrum(self) -> Callable[..., Array] | None:
        """The u–w co-coherence at a point."""
        keys = self.wind.uw
        if keys is None:
            return None
        if isinstance(keys, keys_of.FrictionUw):
            friction, shape = self._friction(keys.friction_ratio, "wind.uw"), getattr(spectra, f"{keys.model}_uw")

            def from_friction(f: Array, u: Turbulence, w: Turbulence, speed: float, height_time: Array) -> Array:
                size = np.sqrt(u.point_spectrum(f[..., 0]) * w.point_spectrum(f[..., 0]))
                return (friction * speed) ** 2 * shape(f, height_time) / np.maximum(size, 1e-100)

            return from_friction
        known, values = (
            ([0.0], [keys.correlation])
            if isinstance(keys, keys_of.ConstantUw)
            else self.tables["wind.uw.file"].curve("frequency", "coherence")
        )

        def from_curve(f: Array, u: Turbulence, w: Turbulence, **_: Any) -> Array:
            return np.interp(f, known, values) / (_overlap(u, w) if keys.model == "constant" else np.ones(len(u.sigma)))

        return from_curve


def _overlap(u: Turbulence, w: Turbulence) -> Array:
    """The correlation of u and w if they were fully coherent: below 1, because their spectra differ."""
    f = np.geomspace(1e-4 / u.time_scale.max(), 1e6 / w.time_scale.min(), 60)
    return np.trapezoid(np.sqrt(u.point_spectrum(f) * w.point_spectrum(f)) * f[:, None], np.log(f), axis=0) / (
        u.sigma * w.sigma
    )
