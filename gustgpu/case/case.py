"""A whole case, checked and ready for analysis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gustgpu.aero.section import Section
from gustgpu.arrays import Array
from gustgpu.case.channels import Channel, build_channels
from gustgpu.case.scenarios import Scenario, build_scenarios, build_turbulence, speed_ratio
from gustgpu.case.schema import LogProfile, Settings
from gustgpu.case.sections import build_section
from gustgpu.case.structure_tables import build_modes, build_nodes, build_strips
from gustgpu.case.table import Problems, Table
from gustgpu.case.validation import validate
from gustgpu.errors import InputError, suggest
from gustgpu.structure.model import Modes
from gustgpu.structure.strips import Strips
from gustgpu.wind.turbulence import COMPONENTS, Turbulence


@dataclass(frozen=True)
class Bridge:
    """What a response needs beyond the wind."""

    modes: Modes
    strips: Strips
    sections: tuple[tuple[Section, Array], ...]  # each with the indices of its strips
    channels: tuple[Channel, ...]


class Case:
    """A bridge, its wind and an analysis. Make one with `load_case` or `build_case`."""

    def __init__(self, settings: Settings, tables: Mapping[str, Table], origin: str) -> None:
        self.settings, self.origin = settings, origin
        self.tables = dict(tables)  # by the dotted key that names each
        self.nodes = build_nodes(tables["structure.nodes"])
        self.scenarios = build_scenarios(settings.wind, origin)
        self._check_wind_fits_nodes()
        self._bridge = self._build_bridge() if settings.structure.modes is not None else None

    def __repr__(self) -> str:
        return f"<Case {self.settings.title or self.origin!r}: {len(self.nodes.ids)} nodes>"

    @property
    def has_bridge(self) -> bool:
        return self._bridge is not None

    @property
    def bridge(self) -> Bridge:
        if self._bridge is None:
            raise InputError(f"{self.origin}: structure.modes: a response needs modes. Add it, with structure.shapes.")
        return self._bridge

    @property
    def channels(self) -> tuple[Channel, ...]:
        if not self.bridge.channels:
            raise InputError(f"{self.origin}: outputs: there are none. Add [[outputs]] with nodes and dofs.")
        return self.bridge.channels

    @property
    def history_channels(self) -> list[int]:
        return [number for number, channel in enumerate(self.channels) if channel.history]

    @property
    def points(self) -> Array:
        """Positions of the nodes that have wind."""
        return self.nodes.position[self.nodes.loaded]

    def scenario(self, label: str | float | None) -> Scenario:
        """The scenario of that label, or the first."""
        labels = [scenario.label for scenario in self.scenarios]
        text = labels[0] if label is None else label if isinstance(label, str) else f"{label:g}"
        if text not in labels:
            raise InputError(f"{self.origin}: there is no scenario '{text}'. {suggest(text, labels)}")
        return self.scenarios[labels.index(text)]

    def mean_speed(self, scenario: Scenario) -> Array:
        return scenario.speed * speed_ratio(self.settings.wind, self.points[:, 2])

    def turbulence(
        self, scenario: Scenario, *, for_loads: bool, points: Array | slice = slice(None)
    ) -> list[Turbulence]:
        starts = ends = self.points
        if for_loads and self.settings.analysis.strip_average:
            starts, ends = self.bridge.strips.start, self.bridge.strips.end
        return build_turbulence(
            self.settings.wind, scenario, starts[points], ends[points], self.mean_speed(scenario)[points]
        )

    def with_analysis(self, **changes: Any) -> "Case":
        """The same case with other keys of `analysis`. A value of None changes nothing."""
        changes = {key: np.asarray(value).item() for key, value in changes.items() if value is not None}
        if not changes:
            return self
        raw = self.settings.model_dump(exclude_none=True)
        raw["analysis"] |= changes
        return Case(validate(raw, self.origin), self.tables, self.origin)

    def _check_wind_fits_nodes(self) -> None:
        wind, nodes = self.settings.wind, self.nodes
        for name in COMPONENTS:
            keys = getattr(wind, name)
            if keys is not None and keys.coherence is None and len(nodes.loaded) > 1:
                raise InputError(
                    f"{self.origin}: wind.{name}.coherence: this key is needed with more than one node. "
                    'Add { model = "davenport", decay = [along wind, across, vertical] }.'
                )
        if wind.profile.model != "uniform":
            ground = wind.profile.z0 if isinstance(wind.profile, LogProfile) else 0.0
            buried = np.zeros(len(nodes.ids), bool)
            buried[nodes.loaded] = self.points[:, 2] <= ground
            problems = Problems(self.tables["structure.nodes"])
            message = f"node {{}} has z = {{:g}}, and wind.profile has no wind at or below {ground:g} m."
            problems.add(buried, message + " Measure z up from the ground or sea.", nodes.ids, nodes.position[:, 2])
            problems.raise_any()

    def _build_bridge(self) -> Bridge:
        table, nodes, defined = self.tables["structure.nodes"], self.nodes, self.settings.sections
        if "section" not in table.columns:
            raise InputError(f"{table.name}: no column 'section'. A response needs each loaded node's section.")
        names = nodes.section[nodes.loaded]
        for row, name in zip(nodes.loaded, names.tolist(), strict=True):
            if name not in defined:
                remedy = f"Add [sections.{name}] to {self.origin}. {suggest(name, defined) if defined else ''}"
                raise InputError(f"{table.name}: row {table.lines[row]}: section '{name}' is not defined. {remedy}")
        sections = [
            (build_section(name, keys, self.tables), np.flatnonzero(names == name)) for name, keys in defined.items()
        ]
        modes = build_modes(self.tables["structure.modes"], self.tables["structure.shapes"], nodes)
        return Bridge(
            modes,
            build_strips(table, nodes),
            tuple((section, rows) for section, rows in sections if len(rows)),
            build_channels(self.settings.outputs, self.tables, nodes, modes, self.origin),
        )
