"""Measures what scheduling and storing cost. docs/performance.md explains each row.

python scripts/benchmark_campaign.py [--million]
"""

import argparse
import multiprocessing
import tempfile
import time
import warnings
from collections.abc import Iterator
from multiprocessing.synchronize import Barrier
from pathlib import Path

import psutil

import gustgpu
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--million", action="store_true", help="run a million plate realizations instead")
    part = million if parser.parse_args().million else scheduling
    warnings.simplefilter("ignore", gustgpu.GustWarning)
    with tempfile.TemporaryDirectory() as folder, reproducibly():
        for row in part(Path(folder)):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
