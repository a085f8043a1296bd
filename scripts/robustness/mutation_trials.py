"""Runs the tests against a mutant, in a forked process. The files on disk never change."""

import importlib
import json
import multiprocessing
import os
import resource
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType

import coverage
import pytest
from mutants import Mutant

# The others test the kernels and the files, or start processes that would not see the mutant.
TESTS = [f"tests/{name}" for name in ("aero", "analysis", "engine", "extremes", "structure", "wind", "workflows")]
_OPTIONS = ["-q", "-p", "no:cacheprovider", "--ignore=tests/engine/cuda", "-k", "not emulated and not baseline"]
_LIBRARIES = ("distributed", "pandas", "pydantic", "scipy.signal", "scipy.stats", "xarray", "zarr")
_MOST_BYTES = 12 * 2**30
_FORK = multiprocessing.get_context("fork")


def import_libraries() -> None:
    """Once, so that no fork waits for them."""
    for name in _LIBRARIES:
        importlib.import_module(name)


class Reach:
    """Which tests run each line, and how long each takes."""

    def __init__(self, file: Path) -> None:
        if not file.exists():
            process = _FORK.Process(target=_measure_reach, args=(file,))
            process.start()
            process.join()
            if process.exitcode:
                raise SystemExit("The tests fail with no mutant. Mend them first.")
        measured = json.loads(file.read_text())
        self.seconds: dict[str, float] = measured["seconds"]
        self.lines: dict[str, dict[str, list[str]]] = measured["lines"]

    def tests_for(self, mutant: Mutant, most_seconds: float) -> list[str]:
        """Those that reach the mutant, the likeliest to notice it soon first."""
        by_line = self.lines.get(str(mutant.file), {})
        # A constant's line runs at import, and any test of its file may depend on it.
        namesakes = {test for test in self.seconds if f"/test_{mutant.file.name}::" in test}
        tests = by_line.get(str(mutant.line)) or namesakes.union(*by_line.values())
        seen: Counter[str] = Counter()
        costs = {}
        for test in sorted(tests, key=lambda test: (self.seconds[test], test)):
            function = test.partition("[")[0]
            seen[function] += 1
            is_own = Path(function).parts[1] == mutant.file.parts[1]
            costs[test] = (self.seconds[test] + 0.05) * seen[function] * (1 if is_own else 2)
        chosen: list[str] = []
        for test in sorted(costs, key=costs.__getitem__):
            most_seconds -= self.seconds[test]
            if most_seconds < 0 and chosen:
                break
            chosen.append(test)
        return chosen


def is_noticed(mutant: Mutant, tests: Sequence[str], *, timeout: float) -> bool:
    """A mutant that hangs, or takes all the memory, has been noticed too."""
    if not tests:
        return False
    process = _FORK.Process(target=_run_with, args=(mutant, tests))
    process.start()
    process.join(timeout)
    if process.is_alive():
        process.kill()
        process.join()
    return process.exitcode != 0


class _MutatedLoader(SourceFileLoader):
    source = ""

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.source, self.path, "exec")


class _MutantFinder(MetaPathFinder):
    def __init__(self, mutant: Mutant) -> None:
        self.mutant = mutant

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if fullname != self.mutant.module:
            return None
        loader = _MutatedLoader(fullname, str(self.mutant.file.resolve()))
        loader.source = self.mutant.source()
        return spec_from_file_location(fullname, loader.path, loader=loader)


class _InOrder:
    def __init__(self, tests: Sequence[str]) -> None:
        self.tests = tests

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[test] for test in self.tests if test in by_name]


def _run_with(mutant: Mutant, tests: Sequence[str]) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    silence = os.open(os.devnull, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(silence, stream.fileno())
    sys.meta_path.insert(0, _MutantFinder(mutant))
    files = sorted({test.partition("::")[0] for test in tests})
    os._exit(pytest.main([*_OPTIONS, "-x", "--tb=no", *files], plugins=[_InOrder(tests)]))


class _Tracer:
    def __init__(self) -> None:
        self.coverage = coverage.Coverage(data_file=None, include=["gustgpu/*"])
        self.seconds: dict[str, float] = defaultdict(float)

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self.coverage.switch_context(nodeid)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.seconds[report.nodeid] += report.duration


def _measure_reach(file: Path) -> None:
    tracer = _Tracer()
    with tracer.coverage.collect():
        status = pytest.main([*_OPTIONS, *TESTS], plugins=[tracer])
    if status:
        raise SystemExit(status)
    data = tracer.coverage.get_data()
    lines = {
        str(Path(source).relative_to(Path.cwd())): {
            line: [test for test in tests if test] for line, tests in data.contexts_by_lineno(source).items()
        }
        for source in data.measured_files()
    }
    file.write_text(json.dumps({"seconds": tracer.seconds, "lines": lines}))
