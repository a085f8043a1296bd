"""Measures what scheduling and storing cost. docs/performance.md explains each row.

python scripts/benchmark_campaign.py [--million | --sweep]
"""

import argparse
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.synchronize import Barrier
from pathlib import Path

import numpy as np
import psutil

import gustgpu
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.examples import copy_example
from gustgpu.common.blas import reproducibly
from gustgpu.common.formatting import in_bytes
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.batch import join
from gustgpu.engine.planning.scenario import make_plan
from gustgpu.engine.planning.workload import best_time
from gustgpu.engine.plans import Plan
from gustgpu.ensemble.campaign import run_case
from gustgpu.ensemble.scheduling.options import Options
from gustgpu.store.writing import hold_store

COUNT = 640
Row = tuple[str, str]


class Watch:
    """Notes the time, and the memory of this process and of its largest child, as a run goes."""

    def __init__(self) -> None:
        self.marks: list[tuple[float, int, float]] = []
        self.memory: list[tuple[int, int]] = []

    def __call__(self, done: int, total: int) -> None:
        self.marks.append((time.perf_counter(), done, time.process_time()))
        if len(self.marks) % 8 == 2 or done == total:
            own = psutil.Process()
            self.memory.append((own.memory_info().rss, max(child.memory_info().rss for child in own.children())))

    def each(self, column: int = 0) -> float:
        """Seconds for each realization, once both workers have started."""
        first = self.marks[2]
        return (self.marks[-1][column] - first[column]) / (self.marks[-1][1] - first[1])

    def memory_rows(self, case: str) -> Iterator[Row]:
        for column, who in enumerate(("coordinator", "worker")):
            early, late = (self.memory[at][column] for at in (len(self.memory) // 4, -1))
            yield (
                f"`{case}`: a {who}'s memory a quarter through, and at the end",
                f"{in_bytes(early)}, {in_bytes(late)}",
            )


def watched(case: gustgpu.Case, path: Path, realizations: int, batch_size: int | None = None) -> Watch:
    watch = Watch()
    options = Options(backend="cpu", workers=2, batch_size=batch_size, progress=watch, processes=True)
    run_case(case.with_analysis(realizations=realizations), path, options)
    return watch


def bare_worker(plan: Plan, barrier: Barrier) -> None:
    simulator = choose_backend("cpu").backend.simulator(plan)
    simulator.run(range(16))
    barrier.wait()
    simulator.run(range(COUNT // 4))
    barrier.wait()


def bare_pair(plan: Plan) -> float:
    context = multiprocessing.get_context("spawn")
    barrier = context.Barrier(3)
    for _ in range(2):
        context.Process(target=bare_worker, args=(plan, barrier)).start()
    barrier.wait()
    return best_time(barrier.wait, 1) / (COUNT // 2)


def scheduling(folder: Path) -> Iterator[Row]:
    case = gustgpu.load_case("strait")
    plan = make_plan(AeroelasticModel(case, case.scenarios[0]))
    before = bare_pair(plan)
    watch = watched(case, folder / "strait", COUNT)
    after = bare_pair(plan)
    yield (
        "`strait`: two workers, over two bare processes timed before and after",
        f"{2 * watch.each() / (before + after):.2f}",
    )
    yield from watch.memory_rows("strait")

    batch = join([choose_backend("cpu").backend.simulator(plan).run(range(16))] * 256)
    with hold_store(folder / "strait") as store:
        store.extend(len(batch))
        seconds = best_time(lambda: (store.add(0, range(len(batch)), batch, "cpu"), store.flush()))  # type: ignore[func-returns-value]
    yield "writing a `strait` realization", f"{1e6 * seconds / len(batch):.0f} µs"
    tiny = watched(gustgpu.load_case("plate").with_analysis(duration=1.0), folder / "tasks", 300, batch_size=1)
    yield "a task, in the process that holds the scheduler and the client", f"{1e3 * tiny.each(2):.1f} ms"


def million(folder: Path) -> Iterator[Row]:
    case = gustgpu.load_case("plate")
    watch = watched(case, folder / "plate", 1_000_000 // len(case.scenarios))
    yield "a million `plate` realizations on two workers", f"{watch.marks[-1][0] - watch.marks[0][0]:.0f} s"
    yield from watch.memory_rows("plate")
    yield "files in that store", str(sum(path.is_file() for path in (folder / "plate").rglob("*")))
    yield "its summary", f"{best_time(lambda: gustgpu.summary(gustgpu.open_ensemble(folder / 'plate')), 1):.1f} s"


def sweep(folder: Path) -> Iterator[Row]:
    """From the shell, with one batch in each of 240 scenarios."""
    file = copy_example("strait", folder / "case")
    winds = f"speed = {list(range(16, 56, 2))}\nyaw_deg = {list(range(0, 60, 5))}"
    file.write_text(file.read_text("utf-8").replace("speed = { ULS = 54.0 }", winds), "utf-8")
    command = [sys.executable, "-m", "gustgpu", "run", str(file), "-o", str(folder / "sweep"), "--backend", "cpu"]
    for label, realizations in (("a run", 16), ("its extension", 17)):
        start = time.perf_counter()
        run = psutil.Popen([*command, "--realizations", str(realizations)], stderr=subprocess.PIPE, text=True)
        lines = (time.perf_counter() - start for line in run.stderr if re.match(r"[\d,]+ of ", line))
        yield f"{label}: its first line of progress", f"{next(lines):.1f} s"
        yield f"{label}: its first finished batch", f"{next(lines):.1f} s"
        workers = [child for child in run.children() if "spawn_main" in " ".join(child.cmdline())]
        if label == "a run":
            yield from _watch_to_the_end(run, workers)
            yield f"{label}: all of it", f"{time.perf_counter() - start:.0f} s"
        else:
            run.terminate()
        run.communicate()


def _watch_to_the_end(run: psutil.Popen, workers: list[psutil.Process]) -> Iterator[Row]:
    marks = []
    for _ in run.stderr:
        with suppress(psutil.Error):
            busy = [sum(worker.cpu_times()[:2]) for worker in workers]
            memory = [process.memory_info().rss for process in [run, *workers]]
            marks.append((time.perf_counter(), np.array(busy), memory))
    shares = (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])
    most = np.max([memory for _, _, memory in marks], axis=0)
    yield "each worker's share of a core", ", ".join(f"{100 * share:.0f} %" for share in shares)
    yield "the most memory of the coordinator, and of a worker", f"{in_bytes(most[0])}, {in_bytes(most[1:].max())}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--million", action="store_true", help="run a million plate realizations instead")
    parser.add_argument("--sweep", action="store_true", help="run strait at 20 speeds and 12 yaws instead")
    arguments = parser.parse_args()
    part = million if arguments.million else sweep if arguments.sweep else scheduling
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process would compile its libraries again
    warnings.simplefilter("ignore", gustgpu.GustWarning)
    with tempfile.TemporaryDirectory() as folder, reproducibly():
        for row in part(Path(folder)):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
