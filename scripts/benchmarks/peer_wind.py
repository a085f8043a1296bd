"""One program's wind field, timed. scripts/peers.py runs this as: peer_wind.py PROGRAM POINTS"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

STEPS = 6000
DT = 0.1
SPEED = 30.0
SIGMA = 3.0
LENGTH = 100.0
DECAY = 12.0
SPACING = 10.0
FREQUENCY = np.fft.rfftfreq(STEPS, DT)
Sampler = Callable[[int], NDArray]  # so many fields, as (field, point, step)


def spectrum(f: NDArray) -> NDArray:
    return SIGMA**2 * 4 * LENGTH / SPEED / (1 + 6 * f * LENGTH / SPEED) ** (5 / 3)


def cross_spectra(x: NDArray, f: NDArray = FREQUENCY[1:]) -> NDArray:
    return spectrum(f)[:, None, None] * np.exp(-DECAY / SPEED * np.multiply.outer(f, np.abs(x[:, None] - x)))


def target() -> tuple[float, float]:
    """σ, and the correlation of neighbours."""
    own, shared = np.trapezoid(cross_spectra(np.array([0, SPACING]), FREQUENCY)[:, 0], FREQUENCY, axis=0)
    return own**0.5, shared / own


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

    factor = np.empty((len(FREQUENCY) - 1, len(x), len(x)), np.float32)
    for values, f in zip(factor, FREQUENCY[1:, None], strict=True):
        values[:] = np.linalg.cholesky(cross_spectra(x, f)[0] / (4 * STEPS * DT))
    factor[abs(factor) < 1e-20] = 0  # denormal numbers would slow the products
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

    spectra = np.moveaxis(cross_spectra(x), 0, 2) / (2 * np.pi)
    omega = 2 * np.pi * FREQUENCY[1:]
    return lambda count: np.array([simulate_mdof(spectra, omega, fs=1 / DT, tmax=STEPS * DT)[0] for _ in range(count)])


def stochastic_wind_simulate(x: NDArray, backend: str) -> Sampler:
    from stochastic_wind_simulate import create_simulator
    from stochastic_wind_simulate.spectrum import WindSpectrum

    class Target(WindSpectrum):
        def __call__(self, frequency: NDArray, heights: NDArray, component: str) -> NDArray:
            return spectrum(frequency) + 0 * heights

    simulator = create_simulator(backend, Target, C_x=DECAY, w_up=0.5 / DT, N=STEPS // 2)
    places = np.column_stack([x, 0 * x, 70 + 0 * x])
    speeds = np.full(len(x), SPEED)
    return lambda count: np.array([simulator.simulate_wind(places, speeds)[0] for _ in range(count)])


PROGRAMS: dict[str, tuple[Callable[[NDArray], Sampler], int]] = {
    "gustgpu": (ours, 32),
    "dense NumPy": (dense, 32),
    "PyConTurb": (pyconturb, 1),
    "wawi": (wawi, 1),
    "stochastic-wind-simulate, on JAX": (partial(stochastic_wind_simulate, backend="jax"), 1),
    "stochastic-wind-simulate, on NumPy": (partial(stochastic_wind_simulate, backend="numpy"), 1),
}


def measure(name: str, points: int) -> list[float]:
    """The seconds to the first field and for each further one, and what `target` gives."""
    (prepare, count) = PROGRAMS[name]
    start = time.perf_counter()
    sample = prepare(SPACING * np.arange(points))
    sample(1)
    first = time.perf_counter() - start
    times = []
    for _ in range(1 if count == 1 else 3):
        fields = None
        start = time.perf_counter()
        fields = sample(count)
        times.append((time.perf_counter() - start) / count)
    fields = np.asarray(fields, float)
    variance = np.mean(fields**2)
    return [first, min(times), variance**0.5, np.mean(fields[:, 1:] * fields[:, :-1]) / variance]


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
