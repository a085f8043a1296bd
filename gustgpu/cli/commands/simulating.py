"""Commands that simulate."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from gustgpu.cli.options import (
    AsJson,
    BackendName,
    CaseName,
    OneScenario,
    Output,
    Plot,
    Realizations,
    Seed,
    Store,
)
from gustgpu.cli.terminal import print_json, progress_display, say
from gustgpu.common.status import STATUS_NAMES
from gustgpu.errors import InputError, RunError


def wind(
    case: CaseName,
    output: Output,
    realizations: Realizations = None,
    seed: Seed = None,
    backend: BackendName = "auto",
    plot: Plot = None,
) -> None:
    """Store wind histories at the nodes."""
    from gustgpu.ensemble.wind_store import write_wind

    with progress_display() as progress:
        stored = write_wind(case, output, realizations, seed=seed, backend=backend, progress=progress)
    if plot:
        from gustgpu.report.canvas import save_panels
        from gustgpu.report.wind_figures import wind_panels

        save_panels(wind_panels(stored.isel(scenario=0), case), plot)
    say(f"Wrote {output}.")


def run(
    case: CaseName,
    output: Output,
    realizations: Realizations = None,
    seed: Seed = None,
    backend: BackendName = "auto",
    workers: Annotated[int | None, Option(min=1, metavar="N", help="By default, one for each core or GPU.")] = None,
    batch_size: Annotated[int | None, Option(min=1, metavar="N", help="By default, about a second's work.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler, or its scheduler file.")] = None,
    precision: Annotated[
        float | None, Option(metavar="RATIO", help="Go on until the governing peaks are known to this.")
    ] = None,
    supplied: Annotated[
        str | None, Option("--wind", metavar="SOURCE", help="Use these histories in place of random wind.")
    ] = None,
    max_realizations: Annotated[int, Option(min=1, metavar="N", help="The cap for --precision.")] = 100_000,
    as_json: AsJson = False,
) -> None:
    """Run the ensemble. Run again, it resumes or extends."""
    from gustgpu.case.loading import load_case

    loaded = load_case(case).with_analysis(realizations=realizations, seed=seed)

    from gustgpu.ensemble.run import run_case
    from gustgpu.ensemble.scheduling.cluster import silence_dask
    from gustgpu.ensemble.scheduling.options import Options
    from gustgpu.ensemble.supplied.run import run_supplied
    from gustgpu.store.folders import local_path
    from gustgpu.workflows.precision import reach_precision

    path = local_path(output)
    silence_dask()
    with _telling_how_to_resume(path), progress_display() as progress:
        options = Options(
            backend=backend,
            workers=workers,
            batch_size=batch_size,
            scheduler=scheduler,
            progress=progress,
            processes=True,
        )
        if supplied is not None:
            _refuse_beside_supplied_wind(realizations, seed, workers, batch_size, scheduler, precision)
            run_supplied(loaded, supplied, path, backend=backend)
        elif precision is not None:
            reach_precision(loaded, path, options, precision=precision, most=max_realizations)
        else:
            run_case(loaded, path, options)
    if as_json:
        print_json({"store": output, **_count_by_status(path)})
    say(f"Next: gustgpu summary {shlex.quote(output)}")


@contextmanager
def _telling_how_to_resume(path: Path) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, RunError) as error:
        if (path / "status").exists():
            error.add_note(f"What is finished is stored. To resume: gustgpu {shlex.join(sys.argv[1:])}")
        raise


def _refuse_beside_supplied_wind(*options: object) -> None:
    if any(option is not None for option in options):
        raise InputError("--wind runs each of its records once, in this process. Give it with --backend alone.")


def _count_by_status(path: Path) -> dict[str, int]:
    from gustgpu.store.reading import open_ensemble

    status = open_ensemble(path).status.values
    return {name: int((status == code).sum()) for code, name in enumerate(STATUS_NAMES)}


def replay(
    store: Store,
    realization: Annotated[int, Option(metavar="K", help="Its number, from 0.")],
    output: Output,
    scenario: OneScenario = None,
    with_wind: Annotated[bool, Option("--wind", help="Also store the wind that loaded it.")] = False,
    backend: Annotated[str | None, Option(metavar="NAME", help="By default, the one that computed it.")] = None,
) -> None:
    """Store the histories of one realization."""
    from gustgpu.ensemble.replay import replay as replay_one

    replay_one(store, realization, scenario, wind=with_wind, backend=backend, output=output)
    say(f"Wrote {output}.")
