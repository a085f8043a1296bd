"""Warnings of what is legal in a model, but unlikely."""

from collections.abc import Iterator

import numpy as np

from gustgpu.aero.coefficients import CoefficientTable
from gustgpu.case.case import Case

_DENSITIES = (1.5, 2500.0)  # of a mass per length over the width squared, in kg/m³


def unlikely(case: Case) -> Iterator[str]:
    nodes, bridge = case.nodes, case.bridge
    line = nodes.loaded[np.isnan(nodes.length[nodes.loaded])]
    for member in np.unique(nodes.member[line]):
        own = line[nodes.member[line] == member]
        steps = np.diff(nodes.position[own], axis=0)
        sizes = np.linalg.norm(steps, axis=1)
        if len(back := np.flatnonzero((steps[1:] * steps[:-1]).sum(axis=1) < -0.5 * sizes[1:] * sizes[:-1])):
            node = nodes.ids[own[back[0] + 1]]
            yield f"member '{member}' doubles back at node {node}. List its nodes in their order along it."
    widths = np.zeros(len(nodes.loaded))
    for section, rows in bridge.sections:
        widths[rows] = section.width
        if isinstance(section.coefficients, CoefficientTable) and np.degrees(np.ptp(section.coefficients.angles)) < 1.6:
            yield f"sections.{section.name}.coefficients: its angles look like radians. Give degrees."
    # Twist counts at a radius of gyration of 0.3 widths.
    shapes = bridge.modes.shapes[:, nodes.loaded] ** 2
    moved = shapes[..., :3].sum(axis=2) + (0.3 * widths) ** 2 * shapes[..., 3:].sum(axis=2)
    density = 1 / max(np.quantile(moved @ (bridge.strips.length * widths**2), 0.75), 1e-300)
    if not _DENSITIES[0] < density < _DENSITIES[1] * (1 if widths.max() > 5 else 10):
        yield (
            f"the modal masses imply about {density * widths.max() ** 2:.3g} kg for each metre of the widest section, "
            "which may be a thousand times off. Check their unit, and the scale of the shapes."
        )
