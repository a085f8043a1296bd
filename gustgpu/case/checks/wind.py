"""Warnings of what is legal in a case's gusts, but unlikely."""

from collections.abc import Iterator, Sequence

import numpy as np

from gustgpu.case.builders.scenarios import Scenario
from gustgpu.case.case import Case

_SPREAD = 0.1  # of the structure's largest extent: a direction in which the coherence matters
_MOST_ALONG = 1.4  # the decay along the wind over that across it; measurements give under 0.5
_LONGEST_SCALE = 5000.0  # metres; the atmosphere's boundary layer is not that deep


def unlikely_gusts(case: Case, scenarios: Sequence[Scenario]) -> Iterator[str]:
    yield from _misplaced_decay(case, scenarios)
    yield from _long_scales(case)


def _long_scales(case: Case) -> Iterator[str]:
    for name in case.site.sigma:
        scale = getattr(case.settings.wind, name).length_scale
        if isinstance(scale, float) and scale > _LONGEST_SCALE:
            yield f"wind.{name}.length_scale = {scale:g} m is longer than any gust's. Give it in metres."


def _misplaced_decay(case: Case, scenarios: Sequence[Scenario]) -> Iterator[str]:
    """The decay is given along the wind, across it and upward. Other programs put the span first."""
    strips = case.bridge.strips if case.has_bridge else None
    ends = np.vstack([strips.start, strips.end]) if strips else case.points
    headings = {scenario.yaw_deg: scenario for scenario in scenarios}.values()
    extent = np.max([np.ptp(ends @ scenario.axes.T, axis=0) for scenario in headings], axis=0)
    is_spread = extent > _SPREAD * extent.max()
    for name in case.site.sigma:
        keys = getattr(case.settings.wind, name).coherence
        key = "decay" if hasattr(keys, "decay") else "weights"
        decay = getattr(keys, key, [0.0] * 3)
        lacking = [axis for axis in (1, 2) if is_spread[axis] and decay[axis] == 0 and any(decay)]
        is_span_first = key == "decay" and is_spread[1] and decay[0] > _MOST_ALONG * decay[1]
        if not lacking and not is_span_first:
            continue
        if lacking:
            where = "across the wind" if lacking[0] == 1 else "from top to bottom"
            effect = f"makes the gusts fully coherent {where}, which overstates the response"
        else:
            effect = "decays faster along the wind than across it, which is unlikely"
        yield (
            f"wind.{name}.coherence.{key} = [{', '.join(f'{value:g}' for value in decay)}] {effect}. The order is "
            "[along wind, across, vertical], so the spanwise decay of a deck comes second."
        )
