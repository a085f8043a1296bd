"""Commands that come before a run."""

import shlex
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from gustgpu.cli.options import (
    AsJson,
    CaseName,
)
from gustgpu.cli.terminal import print_json, print_rows, printable, say
from gustgpu.errors import InputError


def init(
    name: Annotated[
        str,
        Argument(
            metavar="NAME", help="A bundled example, such as strait, or exporters for the scripts that export modes."
        ),
    ],
    folder: Annotated[Path, Argument(metavar="DIR")],
) -> None:
    """Copy an example to edit."""
    from gustgpu.case.examples import EXPORTERS, copy_example, copy_exporters

    if name == EXPORTERS:
        print(printable(f"Wrote {', '.join(copy_exporters(folder))}. The first lines of each say how to run it."))
        return
    file = shlex.quote(str(copy_example(name, folder)))
    print(printable(f"Edit {file}, then try: gustgpu check {file}"))


def import_(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="The model and its modes, as the program wrote them.")
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="A new folder for the case.")],
    units: Annotated[str | None, Option(metavar="FORCE,LENGTH", help="The model's, such as kN,mm.")] = None,
    member: Annotated[
        list[str] | None,
        Option(metavar="NAME=NODES", help="A set, ranges such as 1-41, line:1,41, or two edges as LEFT+RIGHT."),
    ] = None,
    spacing: Annotated[float | None, Option(metavar="METRES", help="Load only nodes about so far apart.")] = None,
    up: Annotated[Literal["y", "z"], Option(help="The model's vertical axis.")] = "z",
    ground: Annotated[float, Option(metavar="METRES", help="The level that heights are measured from.")] = 0.0,
    members_only: Annotated[bool, Option("--members-only", help="Leave out the other nodes.")] = False,
    as_json: AsJson = False,
) -> None:
    """Turn the export of a finite-element program into a case."""
    from gustgpu.cli.views.imported import print_import
    from gustgpu.importing.importer import import_model

    pairs = [text.split("=", 1) for text in member or ()]
    members = {pair[0]: pair[-1] for pair in pairs}
    if len(members) < len(pairs):
        raise InputError("--member: a name is given twice. Give each member its own.")
    found = import_model(
        files, output, units=units, members=members, spacing=spacing, up=up, ground=ground, members_only=members_only
    )
    show = print_json if as_json else print_import
    show(found)
    case = shlex.quote(str(output / "case.toml"))
    say(f"Wrote {', '.join(found['files'])}. Look at model.png, complete {case}, and then run: gustgpu check {case}")


def check(case: CaseName, as_json: AsJson = False) -> None:
    """Validate a case, and show what to expect of its run."""
    from gustgpu.case.loading import load_case
    from gustgpu.cli.views.check import describe_case, print_description

    show = print_json if as_json else print_description
    show(describe_case(load_case(case)))


def doctor(
    cuda_arch: Annotated[str | None, Option(metavar="N", help="Only compile the kernels for this, such as 80.")] = None,
    benchmark: Annotated[bool, Option("--benchmark", help="Also time each kernel of the fastest backend.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show versions and backends, and test each backend."""
    if cuda_arch is not None and benchmark:
        raise InputError("--cuda-arch only compiles the kernels, and --benchmark runs them. Give one of the two.")
    if cuda_arch is not None:
        from gustgpu.engine.cuda.compilation import compile_for

        rows = compile_for(cuda_arch).rows
        if as_json:
            print_json(rows)
        else:
            print_rows(rows)
        return
    from gustgpu.cli.views.doctor import examine, print_findings, require_health

    findings = examine(with_benchmark=benchmark)
    if as_json:
        print_json(findings)
    else:
        print_findings(findings)
    require_health(findings)
