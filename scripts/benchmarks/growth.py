"""Measures time and memory as the nodes, modes, steps and realizations of `strait` grow, one at a time.

python scripts/growth.py [FIGURE.png]
"""

import json
import resource
import subprocess
import sys
import time

from larger_strait import larger_strait

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.common.blas import reproducibly
from gustgpu.engine.cpu.backend import CpuBackend
from gustgpu.engine.planning.scenario import make_plan

BASE = {"nodes": 369, "modes": 100, "steps": 9000, "realizations": 32}
FACTORS = (1, 3, 10)
FIGURES = ("planning [s]", "its peak memory [GB]", "simulating [s]", "peak memory [GB]")


def peak_memory() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def measure(nodes: int = 1, modes: int = 1, steps: int = 1, realizations: int = 1) -> list[float]:
    """Planning, and then simulating on one core."""
    case = larger_strait(nodes, modes, duration=900.0 * steps - 300, realizations=BASE["realizations"] * realizations)
    with reproducibly():
        start = time.perf_counter()
        plan = make_plan(AeroelasticModel(case, case.scenarios[0]))
        planned = time.perf_counter()
        memory = peak_memory()
        CpuBackend().simulator(plan).run(range(case.settings.analysis.realizations))
    return [planned - start, memory, time.perf_counter() - planned, peak_memory()]


def in_new_process(factors: dict[str, int], runs: int = 2) -> list[float]:
    """The best of some runs."""
    command = [sys.executable, "-Wignore", __file__, "--one", json.dumps(factors)]
    results = [json.loads(subprocess.check_output(command)) for _ in range(runs)]
    return [min(figures) for figures in zip(*results, strict=True)]


def main(figure: str | None) -> None:
    base = in_new_process({})
    curves = {name: [base, *(in_new_process({name: k}) for k in FACTORS[1:])] for name in BASE}
    print(f"| | {' | '.join(FIGURES)} |\n|" + " --- |" * 5)
    for label, row in {
        "base": base,
        **{f"{BASE[name] * FACTORS[-1]:,} {name}": rows[-1] for name, rows in curves.items()},
    }.items():
        print(f"| {label} | {' | '.join(f'{value:.2f}' for value in row)} |")
    if figure:
        from matplotlib.figure import Figure
        from matplotlib.ticker import FormatStrFormatter, LogLocator

        page = Figure(figsize=(12, 3), layout="constrained")
        for column, label in enumerate(FIGURES):
            ax = page.add_subplot(
                1, 4, column + 1, xlabel="size over the base [-]", ylabel=label, xscale="log", yscale="log"
            )
            for name, rows in curves.items():
                ax.plot(FACTORS, [row[column] for row in rows], ".-", label=name)
            ax.plot(FACTORS, [base[column] * k for k in FACTORS], ":", color="grey", label="in proportion")
            ax.set_xticks(FACTORS, map(str, FACTORS))
            ax.minorticks_off()
            ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=FormatStrFormatter("%g"))
        page.legend(*ax.get_legend_handles_labels(), loc="outside right center")
        page.savefig(figure, dpi=90)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(measure(**json.loads(sys.argv[2]))))
    else:
        main(sys.argv[1] if sys.argv[1:] else None)
