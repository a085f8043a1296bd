"""Times PyConTurb, wawi, stochastic-wind-simulate and plain NumPy beside gustgpu, and compares their answers.

    python scripts/peers.py [--points N ...] [--case DECK]

The peers are installed into a scratch environment. Each program gets one core, and limited time and memory.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import venv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peer_bridge
import peer_wind

SECONDS = 240
BYTES = 12 << 30
PEERS = {"PyConTurb": "pyconturb==2.7.4", "wawi": "wawi==0.0.19"}
UNPUBLISHED = "git+https://github.com/NanxiiChen/wind-simulation-GPU@29e114698fd5e24c06120577a65105e91f82848d"
NEEDS = ["numpy<2.4", "scipy", "pandas<3", "matplotlib", "h5py", "jax"]  # wawi calls numpy.trapz
Runner = Callable[[Any, str, object], Any]


def install(folder: Path, unpublished: str) -> Path:
    """Without the peers' own requirements, which bring a gigabyte of 3-D graphics."""
    venv.create(folder, with_pip=True)
    for packages in (NEEDS, ["--no-deps", *PEERS.values(), unpublished]):
        subprocess.run([folder / "bin" / "pip", "install", *packages], check=True, capture_output=True)
    return folder / "bin" / "python"


def confine() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
    if hasattr(os, "sched_setaffinity"):  # JAX has no setting for its threads
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])


def run_limited(peers_python: Path, script: Any, program: str, argument: object) -> Any:
    """What the script printed last, or None once a row has said why there is nothing."""
    try:
        done = subprocess.run(
            [
                sys.executable if program.startswith(("gustgpu", "dense")) else peers_python,
                script.__file__,
                program,
                str(argument),
            ],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            preexec_fn=confine,
            capture_output=True,
            text=True,
            timeout=SECONDS,
            check=True,
        )
        return json.loads(done.stdout.splitlines()[-1])
    except subprocess.TimeoutExpired:
        row(program, f"over {SECONDS} s")
    except subprocess.CalledProcessError as error:
        last = (error.stderr.splitlines() or [error])[-1]
        row(program, f"over {BYTES >> 30} GB" if "MemoryError" in error.stderr else f"failed: {last}")
    return None


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def compare_wind(run: Runner, points: int) -> None:
    heading(f"{points} points", "first field, with set-up", "each further one", "σ", "neighbours' correlation")
    row("target", "", "", *(f"{value:.3f}" for value in peer_wind.target()))
    for program in peer_wind.PROGRAMS:
        if figures := run(peer_wind, program, points):
            first, further, sigma, correlation = figures
            row(program, f"{first:.1f} s", f"{1e3 * further:,.1f} ms", f"{sigma:.3f}", f"{correlation:.3f}")


def compare_bridge(run: Runner, case: str, deck: Path) -> None:
    heading(Path(case).name, "flutter", "its speed", "spectral response", "its σ over the first row's")
    np.savez(deck, **peer_bridge.describe(case))
    ours = None
    for program in peer_bridge.PROGRAMS:
        if figures := run(peer_bridge, program, deck if program in PEERS else case):
            speed, flutter, sigma, spectral = figures
            ours = ours or sigma
            ratios = f"{np.divide(sigma, ours).min():.3f} to {np.divide(sigma, ours).max():.3f}"
            row(program, f"{flutter:.2f} s", f"{speed:.2f} m/s", f"{spectral:.2f} s", ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--points", type=int, nargs="*", default=[50, 369], help="the sizes of the wind fields")
    parser.add_argument("--case", help=peer_bridge.describe.__doc__)
    parser.add_argument("--source", default=UNPUBLISHED, help="where pip finds stochastic-wind-simulate")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        run = partial(run_limited, install(Path(scratch), arguments.source))
        if arguments.case:
            compare_bridge(run, arguments.case, Path(scratch) / "deck.npz")
        for points in arguments.points:
            compare_wind(run, points)


if __name__ == "__main__":
    main()
