"""Commands that turn measurements into inputs, and rank the inputs."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gustgpu.cli.options import AsJson, CaseName, OneScenario, Plot
from gustgpu.cli.terminal import print_json, print_rows, printable, progress_display, say
from gustgpu.errors import InputError, warn

Record = Annotated[Path, Argument(metavar="RECORD")]
Table = Annotated[Path, Option("--output", "-o", metavar="OUT.csv")]
Rate = Annotated[float | None, Option(metavar="HZ", help="The sampling rate, if the record has no column t.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="Of a workbook, or the struct of a MAT file.")]
Columns = Annotated[
    list[str] | None, Option("--column", metavar="NAME=HEADING", help="Says what a column holds, such as u=WindX.")
]
_SHOWN = 8


def _save(table: Any, output: Path, record: Path) -> None:
    from gustgpu.common.spreadsheets import csv_text
    from gustgpu.store.folders import write_file

    if output.exists() and output.samefile(record):
        raise InputError(f"{output}: this is the record, and is left as it is. Choose another name.")
    write_file(output, csv_text(table).encode())


def _draw(plot: Path | None, figure: str, table: Any, parts: Any) -> None:
    if plot:
        from gustgpu.report import lab_figures
        from gustgpu.report.canvas import save_panels

        save_panels([partial(getattr(lab_figures, figure), table, part) for part in parts], plot)


def admittance(
    case: CaseName,
    record: Record,
    output: Table,
    section: Annotated[str | None, Option(metavar="NAME", help="Where the case has several.")] = None,
    scenario: OneScenario = None,
    rate: Rate = None,
    segment_length: Annotated[float, Option(min=0, metavar="M", help="Over which the forces were measured.")] = 0.0,
    plot: Plot = None,
    sheet: Sheet = None,
    columns: Columns = None,
) -> None:
    """Six complex admittances, from a record of t, u, w, drag, lift, moment."""
    import numpy as np

    from gustgpu.analysis.checks.slips import coefficient_slips
    from gustgpu.case.checks.wind import unlikely_gusts
    from gustgpu.case.loading import load_case
    from gustgpu.cli import records
    from gustgpu.lab import identify_admittance
    from gustgpu.lab.records import RecordFile, read_forces

    loaded = load_case(case)
    measured, rate = read_forces(RecordFile(path=record, sheet=sheet, columns=records.columns_of(columns), rate=rate))
    own = records.chosen_section(loaded, section)
    mean_wind = records.section_wind(loaded, own, scenario)
    warn(coefficient_slips(loaded))
    if segment_length:
        warn(unlikely_gusts(loaded, [loaded.scenario(scenario)]))
    say(f"Section {own.name} meets {mean_wind.speed:.4g} m/s at an angle of {np.degrees(mean_wind.angle):z.1f}°.")
    angle = np.array([mean_wind.angle])
    values = [*own.coefficients(angle)[0], *own.coefficients.slope(angle)[0]]
    found = identify_admittance(
        measured | {"u": mean_wind.normal_share * measured["u"]},
        rate,
        speed=mean_wind.speed,
        width=own.width,
        coefficients=dict(zip(("cd", "cl", "cm", "dcd", "dcl", "dcm"), values, strict=True)),
        air_density=loaded.settings.wind.air_density,
        segment_length=segment_length,
        coherence=records.segment_coherence(loaded, own, mean_wind.speed / mean_wind.normal_share),
    )
    _save(found, output, record)
    _draw(plot, "plot_admittance", found, found.attrs["cubic_fits"])
    print(
        printable(
            "admittance = "
            f"{records.as_toml({'model': 'table', 'file': str(output), 'form': 'amplitude', 'against': 'fB/U'})}"
        )
    )
    for force, fit in found.attrs["cubic_fits"].items():
        print(f"# The cubic fit of the equivalent {force} admittance: coefficients = {records.as_toml(fit)}")


def derivatives(
    case: CaseName, record: Record, output: Table, plot: Plot = None, sheet: Sheet = None, columns: Columns = None
) -> None:
    """H1 to H4 and A1 to A4, from free decays in a record of speed, t, h, theta."""
    from gustgpu.case.checks.structure import unlikely
    from gustgpu.case.loading import load_case
    from gustgpu.cli import records
    from gustgpu.lab import identify_derivatives
    from gustgpu.lab.records import RecordFile, read_decays

    decays = read_decays(RecordFile(path=record, sheet=sheet, columns=records.columns_of(columns)))
    loaded = load_case(case)
    model = records.section_model(loaded)
    warn(unlikely(loaded))
    found = identify_derivatives(decays, **model)
    _save(found, output, record)
    _draw(plot, "plot_derivative", found, found.columns[1:9])
    print(
        printable(
            "derivatives = "
            f"{records.as_toml({'file': str(output), 'convention': 'scanlan', 'factor': 'B', 'vertical': 'up'})}"
        )
    )


def wind(
    record: Record,
    rate: Rate = None,
    positions: Annotated[
        str | None, Option(metavar="LIST", help="Of the anemometers across the wind, such as 0,20,45.")
    ] = None,
    spectrum: Annotated[str, Option(metavar="MODEL")] = "von_karman",
    coherence: Annotated[str, Option(metavar="MODEL")] = "davenport",
    plot: Plot = None,
    as_json: AsJson = False,
    sheet: Sheet = None,
    columns: Columns = None,
) -> None:
    """A [wind] block, from a record of u, v, w or u1, v1, w1, u2 and so on."""
    from gustgpu.cli import records
    from gustgpu.lab import identify_wind
    from gustgpu.lab.records import RecordFile, read_anemometers

    measured = read_anemometers(RecordFile(path=record, sheet=sheet, columns=records.columns_of(columns), rate=rate))
    if len(measured.headings) > 1:
        order = ", ".join(measured.headings)
        say(f"The anemometers, in the order of --positions: {order}. --column u=HEADING takes one.")
    found = identify_wind(
        measured.velocities, measured.rate, records.positions_of(positions), spectrum=spectrum, coherence=coherence
    )
    _draw(plot, "plot_wind_fit", found.curves, found.curves["curve"].unique())
    if as_json:
        print_json(
            {
                "estimates": found.estimates.to_dict("records"),
                "wind": found.keys,
                "rate": measured.rate,
                "unused": measured.unused,
            }
        )
        return
    print("\n".join(f"# {row.parameter} = {row.value:.4g} ± {row.error:.2g}" for row in found.estimates.itertuples()))
    print(
        "# ± is one standard error. Only the coherence across the wind is measured: check the other directions.\n[wind]"
    )
    print("\n".join(f"{key} = {records.as_toml(value)}" for key, value in found.keys.items()))


def sensitivity(
    case: CaseName,
    scenario: OneScenario = None,
    variation: Annotated[float, Option(metavar="RATIO", help="Each input's standard deviation over its value.")] = 0.05,
    realizations: Annotated[
        int | None, Option(min=2, metavar="N", help="Use ensembles of this size, and not spectra.")
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Rank the inputs by their effect on each channel's standard deviation."""
    from gustgpu.workflows.sensitivity.study import sensitivity as analyse

    with progress_display("inputs") as progress:
        table = analyse(case, scenario, variation=variation, realizations=realizations, progress=progress)
    shown = table["channel"].unique()[:_SHOWN]
    _draw(plot, "plot_sensitivity", table, shown)
    if as_json:
        print_json(table.to_dict("records"))
    else:
        print_rows(table[table["channel"].isin(shown)].groupby("channel").head(_SHOWN).to_dict("records"))
        say(f"These are the first {_SHOWN} inputs of the first {len(shown)} channels. --json has all.")
