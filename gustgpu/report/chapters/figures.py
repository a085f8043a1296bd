"""The chapters that draw the bridge, and the statistics that its store holds."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from gustgpu.case.case import Case
from gustgpu.report.chapters.chapter import Chapter, as_images
from gustgpu.report.chapters.selection import Selection
from gustgpu.report.peak_figures import plot_convergence, plot_gumbel
from gustgpu.report.structure_figures import plot_bridge, plot_envelope

_MOST_ENVELOPES = 16


def bridge_chapter(case: Case) -> Chapter:
    strips = case.bridge.strips
    along_x, along_y, _ = np.ptp(case.points, axis=0) + np.abs(strips.end - strips.start).max(axis=0)
    view = "yz" if along_y > along_x else "xz"
    return Chapter(
        heading="The bridge",
        text="The two axes have different scales.",
        images=as_images([partial(plot_bridge, case, view)], columns=1),
    )


def envelope_chapters(case: Case, ensemble: xr.Dataset, selection: Selection) -> Iterator[Chapter]:
    """For each member with more than two channels of a kind, in the scenario that governs that kind."""
    member_of = dict(zip(case.nodes.ids, case.nodes.member, strict=True))
    scenario_of = selection.overall.set_index("kind")["scenario"]
    counts = Counter((member_of.get(channel.node, ""), channel.kind) for channel in case.channels)
    panels = [
        partial(plot_envelope, ensemble, case, member, kind, scenario_of[kind])
        for (member, kind), count in counts.items()
        if member and count > 2
    ]
    if panels:
        text = f"The first {_MOST_ENVELOPES} of {len(panels)}." if len(panels) > _MOST_ENVELOPES else ""
        yield Chapter(heading="Envelopes", text=text, images=as_images(panels[:_MOST_ENVELOPES]))


def peaks_chapter(ensemble: xr.Dataset, selection: Selection) -> Chapter:
    panels = [
        partial(plot, ensemble, row.channel, row.scenario, side=row.side)
        for row in selection.drawn.itertuples()
        for plot in (plot_gumbel, plot_convergence)
    ]
    return Chapter(heading="Distribution and convergence of the peaks", images=as_images(panels))
