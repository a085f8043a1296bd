"""What the report says, in order."""

import base64
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gustgpu.case.archive import flat_settings, table_digest
from gustgpu.case.case import Case
from gustgpu.common.revisions import CURRENT
from gustgpu.ensemble.rerun import Rerun
from gustgpu.extremes.estimates import bandwidth, expected_peaks, quantiles
from gustgpu.extremes.gumbel import LEAST
from gustgpu.extremes.rejections import rejection_warnings
from gustgpu.extremes.samples import FEW, divergence_warnings
from gustgpu.extremes.summary import governing, summary
from gustgpu.report.canvas import Panel, render
from gustgpu.report.peak_figures import plot_convergence, plot_gumbel, plot_history
from gustgpu.report.structure_figures import plot_bridge, plot_envelope
from gustgpu.report.wind_figures import LEAST_STEPS, wind_panels
from gustgpu.store.revision import can_repeat, revision_of

_MOST_CHANNELS, _MOST_ENVELOPES, _REPLAYED, _QUANTILE = 8, 16, 8, 0.99
_LEGEND = (
    "static part included, of the channel of each kind whose expected peak is largest. ± is the 95 % interval. A "
    "quantile marked * is beyond the sample, and extrapolated by Gumbel's law on the squared distance from the mean. "
    "The last column is the p-value of that fit's test, and ! marks a fit that is rejected."
)
_NOT_COVERED = [
    "The structure is linear and limited to the modes given. Dead load, traffic and temperature are not included.",
    "The wind is stationary and Gaussian: there are no downbursts or passing fronts.",
    "There is no vortex-induced, rain–wind or wake-induced vibration.",
    "The peaks hold for each scenario's mean speed. They carry no partial factor and no return period.",
    "The intervals cover sampling and extrapolation, not the uncertainty of the inputs or of the load model.",
]


@dataclass(frozen=True)
class Section:
    heading: str
    text: str = ""
    points: Sequence[str] = ()
    tables: Sequence[pd.DataFrame] = ()
    images: Sequence[str] = ()


def _images(panels: Sequence[Panel], columns: int = 2) -> list[str]:
    """Two rows to an image, so that pages break between them."""
    groups = (panels[first : first + 2 * columns] for first in range(0, len(panels), 2 * columns))
    return [base64.b64encode(render(group, columns=columns)).decode() for group in groups]


def sections(path: Path, case: Case, ensemble: xr.Dataset) -> Iterator[Section]:
    rows = summary(ensemble)
    leading = governing(rows[rows["realizations"] > 0])
    leading = leading.assign(
        side=np.where(leading["expected_max"].abs() >= leading["expected_min"].abs(), "maximum", "minimum")
    )
    overall = governing(leading.assign(label=leading["scenario"], scenario="")).assign(
        scenario=lambda table: table["label"]
    )
    high_peaks = _quantiles(ensemble, leading)
    if len(leading):
        text = f"Peaks over {ensemble.duration:g} s, {_LEGEND}"
        yield Section("Governing values", text, tables=_design_values(overall, high_peaks))
    else:
        yield Section("Governing values", "No realization is finished.")
    messages = _warnings(ensemble, rows)
    if len(leading):
        messages += rejection_warnings(high_peaks)
    yield Section("Warnings", "" if messages else "There are none.", messages)
    if len(leading) > len(overall):
        yield Section("Each scenario", tables=_design_values(leading, high_peaks))
    spread = np.ptp(case.points, axis=0) + np.abs(case.bridge.strips.end - case.bridge.strips.start).max(axis=0)
    view = "xy"[int(spread[1] > spread[0])] + "z"
    yield Section(
        "The bridge", "The two axes have different scales.", images=_images([partial(plot_bridge, case, view)], 1)
    )

    drawn = overall[(overall["realizations"] >= LEAST) & (overall["sd_max"] > 0)].head(_MOST_CHANNELS)
    if len(drawn):
        yield from _envelopes(case, ensemble, overall)
        choices = [((ensemble, row.channel, row.scenario), row.side) for row in drawn.itertuples()]
        panels = [
            partial(plot, *which, side=side) for which, side in choices for plot in (plot_gumbel, plot_convergence)
        ]
        yield Section("Distribution and convergence of the peaks", images=_images(panels))
        if can_repeat(ensemble.attrs, path):
            yield from _replayed(path, case, ensemble, drawn.iloc[0], leading)
    yield from _closing(case, ensemble)


def _quantiles(ensemble: xr.Dataset, chosen: pd.DataFrame) -> pd.DataFrame:
    """Of the governing side of each of these rows of the summary, under the same index."""
    rows = []
    for row in chosen.itertuples():
        peaks = ensemble[[row.side, "average", "status"]].sel(scenario=[row.scenario], channel=[row.channel])
        rows.append(quantiles(peaks, _QUANTILE).iloc[0])
    return pd.DataFrame(rows, index=chosen.index)


def _design_values(chosen: pd.DataFrame, high_peaks: pd.DataFrame) -> list[pd.DataFrame]:
    names = chosen[["scenario", "channel", "unit"]]
    is_upper = chosen["side"] == "maximum"
    expected = chosen["expected_max"].where(is_upper, chosen["expected_min"])
    reach = chosen["expected_max_high"].where(is_upper, chosen["expected_min_high"]) - expected
    means = {
        "n": chosen["realizations"],
        "mean": chosen["mean"],
        "σ": chosen["sigma"],
        "expected peak": expected,
        "±": reach.map(lambda size: float(f"{size:.2g}")),
    }
    high = high_peaks.loc[chosen.index]
    tails = {
        f"{100 * _QUANTILE:g} % quantile": high["value"],
        "": high["extrapolated"].map({True: "*", False: ""}) + high["rejected"].map({True: "!", False: ""}),
        "from": high["value_low"],
        "to": high["value_high"],
        "fit, p": high["p_value"].round(3),
    }
    return [names.assign(**means), names.assign(**tails)]


def _warnings(ensemble: xr.Dataset, rows: pd.DataFrame) -> list[str]:
    found = divergence_warnings(ensemble)
    for row in rows.drop_duplicates("scenario").itertuples():
        if row.pending or row.realizations < FEW:
            found.append(
                f"scenario '{row.scenario}': only {row.realizations:,} realizations are finished, "
                f"and {row.pending:,} pending."
            )
    return found + list(ensemble.attrs["warnings"])


def _envelopes(case: Case, ensemble: xr.Dataset, overall: pd.DataFrame) -> Iterator[Section]:
    member_of, scenario_of = (
        dict(zip(case.nodes.ids, case.nodes.member, strict=True)),
        overall.set_index("kind")["scenario"],
    )
    counts = pd.Series([(member_of.get(channel.node, ""), channel.kind) for channel in case.channels]).value_counts(
        sort=False
    )
    lines = [line for line, count in counts.items() if line[0] and count > 2]
    panels = [partial(plot_envelope, ensemble, case, member, kind, scenario_of[kind]) for member, kind in lines]
    if panels:
        text = f"The first {_MOST_ENVELOPES} of {len(panels)}." if len(panels) > _MOST_ENVELOPES else ""
        yield Section("Envelopes", text, images=_images(panels[:_MOST_ENVELOPES]))


def _replayed(
    path: Path, case: Case, ensemble: xr.Dataset, first: pd.Series, leading: pd.DataFrame
) -> Iterator[Section]:
    own, leading = ensemble.sel(scenario=[first.scenario]), leading[leading["scenario"] == first.scenario]
    number = int(np.nanargmax(np.abs(own[first.side].sel(channel=first.channel).values)))
    names = leading["channel"].tolist()
    rerun = Rerun(
        path,
        case,
        case.scenario(first.scenario),
        int(own.backend[0, number]),
        [c for c in case.channels if c.name in names],
    )
    numbers = range(number - number % _REPLAYED, min(number - number % _REPLAYED + _REPLAYED, own.sizes["realization"]))
    replayed = rerun.responses(numbers)
    history = replayed.sel(realization=number, drop=True).assign_attrs(realization=number)
    yield Section(
        "The governing history",
        "The realization with the largest peak.",
        images=_images([partial(plot_history, history, first.channel)], 1),
    )

    factors = expected_peaks(own.sel(channel=names), bandwidth=bandwidth(replayed)).merge(leading[["channel", "side"]])
    factors["±"] = (factors["peak_factor_high"] - factors["peak_factor"]).round(2)
    columns = {
        "channel": "channel",
        "side": "side",
        "gust_factor": "gust factor",
        "peak_factor": "peak factor",
        "±": "±",
    }
    columns |= {"davenport": "Davenport", "vanmarcke": "Vanmarcke"}
    text = f"Scenario {first.scenario}: simulated and predicted. The bandwidth is from {len(numbers)} histories."
    yield Section("Peak factors", text, tables=[factors[list(columns)].rename(columns=columns).round(3)])
    if (
        rerun.has_field
        and case.settings.analysis.steps >= LEAST_STEPS
        and (panels := wind_panels(rerun.wind(numbers), case))
    ):
        yield Section(
            "The wind",
            f"As it loads the strips, in {len(numbers)} realizations of scenario {first.scenario}.",
            images=_images(panels),
        )


def _closing(case: Case, ensemble: xr.Dataset) -> Iterator[Section]:
    keys = pd.DataFrame([(key, str(value)) for key, value in flat_settings(case).items()], columns=["key", "value"])
    tables = pd.DataFrame(
        [(t.name, len(t), table_digest(t)) for t in case.tables.values()],
        columns=["table", "rows", "SHA-256 of its values"],
    )
    yield Section(
        "Inputs",
        "In SI units. The store holds the tables whole.",
        tables=[keys[keys["key"] != "analysis.realizations"], tables],
    )

    figures = {
        "speed": "speed [m/s]",
        "yaw_deg": "yaw [°]",
        "lead_in": "lead-in [s]",
        "coherence_error": "coherence error",
    }
    figures |= {"coherence_repair": "coherence repair"}
    scenarios = pd.DataFrame(
        {"scenario": ensemble.scenario.values.tolist()}
        | {label: ensemble[name].values for name, label in figures.items()}
    )
    runs = [
        (
            run["started"][:19].replace("T", " "),
            ", ".join(run["backends"]),
            ", ".join(map(" ".join, run["versions"].items())),
        )
        for run in json.loads(ensemble.runs)
    ]
    revision = revision_of(ensemble.attrs)
    text = f"Computed by revision {revision} of the method."
    if revision < CURRENT.revision:
        text += f" Revision {CURRENT.revision} has corrections, which the manual lists under Stores."
    tables = [scenarios, pd.DataFrame(runs, columns=["run started (UTC)", "backends", "versions"])]
    yield Section("Provenance", text, tables=tables)
    yield Section("What this analysis does not cover", points=_NOT_COVERED)
