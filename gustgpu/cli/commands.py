"""The commands and their options. Each imports its work when it runs, so that --help is quick."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gustgpu.cli.terminal import print_json, print_rows, printable, progress_display, reporting, say
from gustgpu.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

CaseName = Annotated[str, Argument(metavar="CASE", help="A case file, or the name of a bundled example.")]
Store = Annotated[str, Argument(metavar="STORE", help="The store of an ensemble.")]
Output = Annotated[str, Option("--output", "-o", metavar="STORE", help="The Zarr store to write.")]
Realizations = Annotated[int | None, Option(min=1, metavar="N", help="For each scenario, in place of the case's.")]
Seed = Annotated[int | None, Option(min=0, metavar="S", help="In place of the case's.")]
BackendName = Annotated[str, Option("--backend", metavar="NAME", help="auto, cuda, cpu or numpy.")]
Channels = Annotated[list[str] | None, Option("--channel", metavar="PATTERN", help="Only these, such as '55.*'.")]
Everything = Annotated[bool, Option("--all", help="Every channel, after the governing ones.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON value, and nothing else.")]


def main() -> None:
    app(prog_name="gustgpu")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gustgpu {__version__}")
        raise typer.Exit


@app.callback()
def _top(version: Annotated[bool, Option("--version", callback=_print_version, help="Print it.")] = False) -> None:
    """Wind fields and Monte Carlo buffeting ensembles for long-span bridges.

    Start with: gustgpu run strait -o strait.zarr
    """


@app.command()
@reporting()
def init(
    name: Annotated[str, Argument(metavar="NAME", help="A bundled example, such as strait.")],
    folder: Annotated[Path, Argument(metavar="DIR")],
) -> None:
    """Copy an example to edit."""
    from gustgpu.case.examples import copy_example

    file = shlex.quote(str(copy_example(name, folder)))
    print(printable(f"Edit {file}, then try: gustgpu check {file}"))


@app.command()
@reporting()
def check(case: CaseName, as_json: AsJson = False) -> None:
    """Validate a case, and show what to expect of its run."""
    from gustgpu.case.loading import load_case
    from gustgpu.cli.check import describe_case, print_description

    (print_json if as_json else print_description)(describe_case(load_case(case)))


@app.command()
@reporting()
def wind(
    case: CaseName, output: Output, realizations: Realizations = None, seed: Seed = None, backend: BackendName = "auto"
) -> None:
    """Store wind histories at the nodes."""
    from gustgpu.ensemble.wind_store import write_wind

    with progress_display() as progress:
        write_wind(case, output, realizations, seed=seed, backend=backend, progress=progress)
    say(f"Wrote {output}.")


@app.command()
@reporting()
def run(
    case: CaseName,
    output: Output,
    realizations: Realizations = None,
    seed: Seed = None,
    backend: BackendName = "auto",
    workers: Annotated[int | None, Option(min=1, metavar="N", help="By default, one for each core or GPU.")] = None,
    batch_size: Annotated[int | None, Option(min=1, metavar="N", help="By default, about a second's work.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler, or its scheduler file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run the ensemble. Run again, it resumes or extends."""
    from gustgpu.case.loading import load_case

    loaded = load_case(case).with_analysis(realizations=realizations, seed=seed)

    from gustgpu.ensemble.cluster import silence_dask
    from gustgpu.ensemble.folders import local_path
    from gustgpu.ensemble.reading import open_ensemble
    from gustgpu.ensemble.run import Options, run_case
    from gustgpu.errors import RunError

    path = local_path(output)
    silence_dask()
    try:
        with progress_display() as progress:
            run_case(loaded, path, Options(backend, workers, batch_size, None, scheduler, progress, processes=True))
    except (KeyboardInterrupt, RunError) as error:
        if (path / "status").exists():
            error.add_note(f"What is finished is stored. To resume: gustgpu {shlex.join(sys.argv[1:])}")
        raise
    if as_json:
        status = open_ensemble(path).status.values
        counts = {name: int((status == code).sum()) for code, name in enumerate(("pending", "done", "diverged"))}
        print_json({"store": output, **counts})
    say(f"Next: gustgpu summary {shlex.quote(output)}")


@app.command()
@reporting()
def summary(
    store: Store,
    channel: Channels = None,
    scenario: Annotated[list[str] | None, Option(metavar="PATTERN", help="Only these.")] = None,
    everything: Everything = False,
    as_json: AsJson = False,
) -> None:
    """Show an ensemble's peak statistics."""
    from gustgpu.cli.summary import print_summary, select
    from gustgpu.ensemble.reading import open_ensemble
    from gustgpu.extremes.summary import summary as summarise

    ensemble = select(open_ensemble(store), channel=channel, scenario=scenario)
    rows = summarise(ensemble)
    if as_json:
        print_json(rows.to_dict("records"))
    else:
        print_summary(ensemble, rows, everything or bool(channel))


@app.command()
@reporting()
def spectral(
    case: CaseName,
    output: Annotated[str | None, Option("--output", "-o", metavar="STORE", help="Also store the spectra.")] = None,
    method: Annotated[str, Option(metavar="NAME", help="coupled, or the classical uncoupled.")] = "coupled",
    channel: Channels = None,
    everything: Everything = False,
    as_json: AsJson = False,
) -> None:
    """Compute the linear response by the spectral method."""
    from gustgpu.analysis.spectral import spectral as analyse
    from gustgpu.case.loading import load_case
    from gustgpu.cli.linear import print_spectral, spectral_rows
    from gustgpu.cli.summary import select

    loaded = load_case(case)
    if output is None:
        result = analyse(loaded, method=method)
    else:
        from gustgpu.ensemble.folders import local_path
        from gustgpu.ensemble.format import earlier_result, save_dataset

        earlier_result(local_path(output), "spectral", loaded)
        result = analyse(loaded, method=method)
        save_dataset(result, local_path(output), "spectral", loaded, ["method"])
    result = select(result, channel=channel)
    if as_json:
        print_json(spectral_rows(result).to_dict("records"))
    else:
        print_spectral(result, everything or bool(channel))


@app.command()
@reporting()
def flutter(
    case: CaseName,
    max_speed: Annotated[float, Option(metavar="U", help="The top of the range, in m/s.")] = 150.0,
    as_json: AsJson = False,
) -> None:
    """Find the critical speed of flutter or divergence."""
    from gustgpu.analysis.flutter import flutter as analyse
    from gustgpu.cli.linear import flutter_record, print_flutter

    result = analyse(case, max_speed)
    if as_json:
        print_json(flutter_record(result))
    else:
        print_flutter(result)


@app.command()
@reporting()
def replay(
    store: Store,
    realization: Annotated[int, Option(metavar="K", help="Its number, from 0.")],
    output: Output,
    scenario: Annotated[str | None, Option(metavar="S", help="By default, the first.")] = None,
    with_wind: Annotated[bool, Option("--wind", help="Also store the wind that loaded it.")] = False,
    backend: Annotated[str | None, Option(metavar="NAME", help="By default, the one that computed it.")] = None,
) -> None:
    """Store the histories of one realization."""
    from gustgpu.ensemble.replay import replay as replay_one

    replay_one(store, realization, scenario, wind=with_wind, backend=backend, output=output)
    say(f"Wrote {output}.")


@app.command()
@reporting()
def doctor(
    cuda_arch: Annotated[str | None, Option(metavar="N", help="Only compile the kernels for this, such as 80.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show versions and backends, and test each backend."""
    if cuda_arch is not None:
        from gustgpu.engine.cuda.compilation import compile_for

        (print_json if as_json else print_rows)(compile_for(cuda_arch).rows)
        return
    from gustgpu.cli.doctor import examine, print_findings, require_health

    findings = examine()
    (print_json if as_json else print_findings)(findings)
    require_health(findings)
