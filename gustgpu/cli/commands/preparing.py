"""Commands that come before a run."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gustgpu.cli.options import (
    AsJson,
    CaseName,
)
from gustgpu.cli.terminal import print_json, print_rows, printable
from gustgpu.errors import InputError


def init(
    name: Annotated[str, Argument(metavar="NAME", help="A bundled example, such as strait.")],
    folder: Annotated[Path, Argument(metavar="DIR")],
) -> None:
    """Copy an example to edit."""
    from gustgpu.case.examples import copy_example

    file = shlex.quote(str(copy_example(name, folder)))
    print(printable(f"Edit {file}, then try: gustgpu check {file}"))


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
