"""Which gust loads have a force coherence in place of the wind's own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gustgpu.analysis.model.linear_system import LinearSystem
from gustgpu.case.builders.force_coherence import ForceCoherence
from gustgpu.case.builders.gusts import GustCoherence
from gustgpu.common.arrays import Array
from gustgpu.wind.coherence.laws import Law
from gustgpu.wind.coherence.matrix import Coherence, OrderedCoherence
from gustgpu.wind.coherence.repair import repair
from gustgpu.wind.turbulence import Turbulence

_ROUNDING = 1e-9  # of a direction's cosine
_MINOR_SHARE = 0.3  # the same; such a component gives under a tenth of the gust's variance


@dataclass(frozen=True, eq=False)
class ForcePath:
    key: str  # of the force coherence
    terms: Array  # (strip, force, (p, h)): true for the gust loads that take this path
    coherence: Coherence


def force_paths(system: LinearSystem, turbulence: Sequence[Turbulence]) -> dict[str, list[ForcePath]]:
    """By the wind's component."""
    models = system.strips.case.bridge.force_coherence if system.load_model.uses_force_coherence else ()
    return {
        component.name: [path for model in models if (path := _path(system, model, component))]
        for component in turbulence
    }


def _path(system: LinearSystem, model: ForceCoherence, component: Turbulence) -> ForcePath | None:
    strips = system.strips
    case = strips.case
    terms = np.zeros(system.gust.shape, bool)
    if case.method.force_coherence_follows_strip:
        share = np.abs(strips.gust_share[model.rows, component.index, model.direction]).max(initial=0.0)
        if share < _ROUNDING:
            return None
        terms[model.rows, model.force, model.direction] = True
        law = _law(model, component.name, share, case.origin)
    elif component.name == model.level_gust:
        terms[model.rows, model.force] = True
        law = model.law(component.name, case.origin)
    else:
        return None
    isotropic = GustCoherence(decay=np.ones(3), law=law)
    coherence = case.site.coherence(strips.scenario, case.extents(for_loads=True), slice(None), isotropic)
    return ForcePath(key=model.key, terms=terms, coherence=coherence)


def _law(model: ForceCoherence, gust: str, share: float, origin: str) -> Law:
    """The little v that a cambered deck feels needs no length scale of its own."""
    if gust not in model.by_gust and share < _MINOR_SHARE:
        return next(iter(model.by_gust.values()))
    return model.law(gust, origin)


@dataclass(frozen=True)
class SymmetricRoot:
    matrix: Array  # (strip, strip)
    change: float  # the largest that the repair made


def symmetric_root(coherence: OrderedCoherence, frequency: float) -> SymmetricRoot:
    """Such roots give each path its own coherence, and join the paths in a way that no order of nodes changes."""
    repaired, _, change = repair(coherence.matrix(frequency))
    values, vectors = np.linalg.eigh(repaired[np.ix_(coherence.alias, coherence.alias)])
    return SymmetricRoot((vectors * np.sqrt(values.clip(0))) @ vectors.conj().T, max(change, coherence.repair))
