"""Times PyConTurb, wawi and plain NumPy beside gustgpu on one wind field, and compares their answers.

    python scripts/peers.py [POINTS]

The peers are installed from PyPI into a scratch folder. Each program gets one core, 240 s and 12 GB.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

STEPS, DT, SPEED, SIGMA, LENGTH, DECAY, SPACING = 6000, 0.1, 30.0, 3.0, 100.0, 12.0, 10.0
FREQUENCY = np.fft.rfftfreq(STEPS, DT)
Sampler = Callable[[int], NDArray]  # so many fields, as (field, point, step)


def spectrum(f: NDArray) -> NDArray:
    return SIGMA**2 * 4 * LENGTH / SPEED / (1 + 6 * f * LENGTH / SPEED) ** (5 / 3)


def cross_spectra(x: NDArray) -> NDArray:
    return spectrum(FREQUENCY)[:, None, None] * np.exp(
        -DECAY / SPEED * np.multiply.outer(FREQUENCY, np.abs(x[:, None] - x))
    )


def ours(x: NDArray) -> Sampler:
    import gustgpu

    coherence = {"model": "davenport", "decay": [DECAY] * 3}
    gust = {
        "spectrum": {"model": "kaimal", "a": 4},
        "intensity": SIGMA / SPEED,
        "length_scale": LENGTH,
        "coherence": coherence,
    }
    nodes = {"node": range(len(x)), "x": x, "y": 0, "z": 70}
    case = gustgpu.build_case(
        wind={"speed": SPEED, "u": gust}, structure={"nodes": nodes}, analysis={"duration": STEPS * DT, "dt": DT}
    )
    field = gustgpu.WindField(case, backend="cpu", threads=1)
    return lambda count: field.sample(range(count)).u.values


def dense(x: NDArray) -> Sampler:
    from scipy.fft import irfft

    factor = np.linalg.cholesky(cross_spectra(x)[1:] / (4 * STEPS * DT)).astype(np.float32)
    rng = np.random.default_rng(0)

    def sample(count: int) -> NDArray:
        spectra = (factor @ rng.standard_normal((len(factor), len(x), 2 * count), np.float32)).view(np.complex64)
        return irfft(np.pad(spectra.T, ((0, 0), (0, 0), (1, 0))), STEPS, norm="forward")

    return sample


def pyconturb(x: NDArray) -> Sampler:
    from pyconturb import gen_spat_grid, gen_turb

    places = gen_spat_grid(x, [70.0], comps=[0])
    functions = {
        "wsp_func": lambda points, **_: np.zeros(points.shape[1]),
        "sig_func": lambda points, **_: np.full(points.shape[1], SIGMA),
        "spec_func": lambda f, points, **_: np.outer(spectrum(f), np.ones(points.shape[1])),
    }
    # With no length scale, its IEC coherence is Davenport's with a decay of 12.
    return lambda count: np.array(
        [
            gen_turb(places, T=STEPS * DT, nt=STEPS, u_ref=SPEED, l_c=1e9, seed=k, **functions).to_numpy().T
            for k in range(count)
        ]
    )


def wawi(x: NDArray) -> Sampler:
    from wawi.time_domain import simulate_mdof

    spectra, omega = np.moveaxis(cross_spectra(x)[1:], 0, 2) / (2 * np.pi), 2 * np.pi * FREQUENCY[1:]
    return lambda count: np.array([simulate_mdof(spectra, omega, fs=1 / DT, tmax=STEPS * DT)[0] for _ in range(count)])


PROGRAMS = {"gustgpu": (ours, 32), "dense NumPy": (dense, 32), "PyConTurb": (pyconturb, 1), "wawi": (wawi, 1)}


def measure(name: str, points: int) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (12 << 30, 12 << 30))
    (prepare, count), start = PROGRAMS[name], time.perf_counter()
    sample = prepare(SPACING * np.arange(points))
    sample(1)
    first = time.perf_counter()
    fields = sample(count)
    further = (time.perf_counter() - first) / count
    variance = float(np.mean(fields.astype(float) ** 2))
    print(
        json.dumps(
            [
                first - start,
                further,
                variance**0.5,
                float(np.mean(fields[:, 1:] * fields[:, :-1].astype(float))) / variance,
            ]
        )
    )


def main(points: int) -> None:
    target = np.trapezoid(cross_spectra(np.array([0, SPACING]))[:, 0], FREQUENCY, axis=0)
    print(
        "| | first field, with imports and set-up | each further one | σ | neighbours' correlation |\n|" + " --- |" * 5
    )
    print(f"| target | | | {target[0] ** 0.5:.2f} | {target[1] / target[0]:.3f} |")
    with tempfile.TemporaryDirectory() as scratch:
        install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", scratch, "pyconturb", "wawi"]
        subprocess.run([*install, "h5py"], check=True, capture_output=True)
        environment = os.environ | {"PYTHONPATH": scratch, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        for name in PROGRAMS:
            try:
                done = subprocess.run(
                    [sys.executable, __file__, str(points), name],
                    env=environment,
                    capture_output=True,
                    timeout=240,
                    check=True,
                )
                first, further, sigma, correlation = json.loads(done.stdout.splitlines()[-1])
                print(
                    f"| {name} | {first:.1f} s | {1e3 * further:,.1f} ms | {sigma:.2f} | {correlation:.3f} |",
                    flush=True,
                )
            except subprocess.TimeoutExpired:
                print(f"| {name} | over the time limit | | | |")
            except subprocess.CalledProcessError as error:
                print(f"| {name} | failed: {error.stderr.decode().splitlines()[-1]} | | | |")


if __name__ == "__main__":
    if len(sys.argv) > 2:
        measure(sys.argv[2], int(sys.argv[1]))
    else:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
