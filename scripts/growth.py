"""Measures time and memory as the nodes, modes, steps and realizations of a plain deck grow, one at a time.

python scripts/growth.py [FIGURE.png]
"""

import json
import resource
import subprocess
import sys
import time

import numpy as np

import gustgpu
from gustgpu.analysis.survey import Survey
from gustgpu.arrays import reproducibly
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.planning import make_plan

BASE = {"nodes": 100, "modes": 20, "steps": 3000, "realizations": 32}
FACTORS = (1, 3, 10)
FIGURES = ("planning [s]", "simulating [s]", "peak memory [GB]")


def measure(nodes: int, modes: int, steps: int, realizations: int) -> list[float]:
    x = np.linspace(0, 1, nodes)
    waves = np.sin(np.pi * np.arange(1, modes + 1)[:, None] * x)
    gust = {"intensity": 0.1, "length_scale": 50, "coherence": {"model": "davenport", "decay": [3, 8, 8]}}
    case = gustgpu.build_case(
        wind={"speed": 40, "u": gust, "w": gust},
        structure={
            "nodes": {"node": range(nodes), "x": 3300 * x, "y": 0, "z": 70, "member": "deck", "section": "box"},
            "modes": {
                "mode": range(modes),
                "frequency": np.linspace(0.1, 0.6, modes),
                "damping": 0.01,
                "modal_mass": 5e7,
            },
            "shapes": {"uy": waves[::-1], "uz": waves, "rx": waves / 100},
        },
        sections={"box": {"width": 30, "coefficients": {"cd": 0.1, "dcl": 3.0, "dcm": 0.2}, "lever": 0.2}},
        analysis={"duration": 0.1 * steps, "dt": 0.1, "lead_in": 0},
        outputs=[{"nodes": [nodes // 3], "dofs": ["uy", "uz", "rx"]}],
    )
    with reproducibly():
        start = time.perf_counter()
        plan = make_plan(Survey(case, case.scenarios[0]))
        planned = time.perf_counter()
        choose_backend("cpu").backend.simulator(plan).run(range(realizations))
    return [planned - start, time.perf_counter() - planned, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6]


def in_new_process(sizes: dict[str, int]) -> list[float]:
    return json.loads(subprocess.check_output([sys.executable, __file__, "--one", json.dumps(sizes)]))


def main(figure: str | None) -> None:
    base = in_new_process(BASE)
    curves = {
        name: [base, *(in_new_process(BASE | {name: size * k}) for k in FACTORS[1:])] for name, size in BASE.items()
    }
    print(f"| | {' | '.join(FIGURES)} |\n|" + " --- |" * 4)
    for label, row in {
        "base": base,
        **{f"{BASE[name] * FACTORS[-1]:,} {name}": rows[-1] for name, rows in curves.items()},
    }.items():
        print(f"| {label} | {' | '.join(f'{value:.2f}' for value in row)} |")
    if figure:
        from matplotlib.figure import Figure

        page = Figure(figsize=(10, 3), layout="constrained")
        for column, label in enumerate(FIGURES):
            ax = page.add_subplot(
                1, 3, column + 1, xlabel="size over the base [-]", ylabel=label, xscale="log", yscale="log"
            )
            for name, rows in curves.items():
                ax.plot(FACTORS, [row[column] for row in rows], ".-", label=name)
        ax.legend()
        page.savefig(figure, dpi=90)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(measure(**json.loads(sys.argv[2]))))
    else:
        main(sys.argv[1] if sys.argv[1:] else None)
