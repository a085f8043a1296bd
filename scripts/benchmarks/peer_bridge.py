"""One program's flutter speed and spectral response of a deck, timed.

scripts/peers.py runs this as: peer_bridge.py PROGRAM FILE. gustgpu reads a case, and wawi what `describe` made of it.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

OMEGA = 2 * np.pi * np.geomspace(1e-4, 5, 2000)
Analyses = tuple[Callable[[], float], Callable[[], NDArray]]  # the flutter speed, and σ of (scenario, channel)


def describe(path: str) -> dict[str, Any]:
    """A deck along x, of one section, in uniform von Kármán wind across it, with Davenport's coherence."""
    import gustgpu
    from gustgpu.aero.derivatives import NAMES, POWERS
    from gustgpu.analysis.model.strips import StripsInWind

    case = gustgpu.load_case(path)
    wind = case.settings.wind.model_dump()
    modes = case.bridge.modes
    ((section, _),) = case.bridge.sections
    v = np.geomspace(1e-3, 1e5, 4000)
    at_rest = np.zeros(1)
    reduced = np.geomspace(1e-6, 1e3, 4000)
    scaled = section.quasi_steady_derivatives(at_rest)
    if section.derivatives:
        scaled = np.where(section.derivatives.given, section.derivatives.scaled(v, 0 * v), scaled)
    gusts = [wind.get(name) or wind["u"] | {"intensity": 0.0} for name in "uvw"]
    return {
        **dict(zip(NAMES, (scaled * v[:, None] ** POWERS).T, strict=True)),
        "v": v,
        "reduced": reduced,
        "admittance": abs(section.admit(reduced)) if section.admittance else np.ones((len(reduced), 3, 2)),
        "coefficients": np.append(section.coefficients(at_rest), section.coefficients.slope(at_rest)),
        "width": section.width,
        "density": wind["air_density"],
        "speeds": [scenario.speed for scenario in case.scenarios],
        "intensity": [gust["intensity"] for gust in gusts],
        "length_scale": [gust["length_scale"] for gust in gusts],
        "decay": np.transpose([gust["coherence"]["decay"] for gust in gusts]),
        "points": case.points,
        "shapes": StripsInWind(case, case.scenarios[0]).shapes,
        "stiffness": modes.stiffness,
        "damping": modes.damping_coefficient,
        "channels": [channel.shape for channel in case.channels],
    }


def ours(path: str, **changes: Any) -> Analyses:
    import gustgpu

    case = gustgpu.load_case(path).with_analysis(**changes)
    flutter = gustgpu.flutter
    spectral = gustgpu.spectral
    return lambda: float(flutter(case).critical_speed), lambda: spectral(case).sigma.values


def wawi(path: str) -> Analyses:
    from scipy.interpolate import interp1d
    from wawi import structural, wind

    deck = dict(np.load(path))
    width = float(deck["width"])
    density = float(deck["density"])
    x = deck["points"][:, 0]
    mass = np.eye(len(deck["stiffness"]))
    stiffness = np.diag(deck["stiffness"])
    damping = np.diag(deck["damping"])
    # Its axes are (along the deck, with the wind, up), so a nose-up twist is negative.
    shapes = np.pad(deck["shapes"] * [[1], [1], [-1]], ((0, 0), (1, 2), (0, 0))).reshape(6 * len(x), -1)
    names = [f"{force}{number}" for force in "PHA" for number in range(1, 7)]
    derivatives = {name: partial(np.interp, xp=deck["v"], fp=deck[name]) for name in names}
    nodes = [
        SimpleNamespace(index=n, coordinates=point, global_dofs=6 * n + np.arange(6))
        for n, point in enumerate(deck["points"])
    ]
    elements = [
        SimpleNamespace(nodes=nodes[n : n + 2], L=length, T0=np.eye(3), get_cog=lambda: None)
        for n, length in enumerate(np.diff(x))
    ]
    wind_axes = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    coefficients = dict(zip(["Cd", "Cl", "Cm", "dCd", "dCl", "dCm"], deck["coefficients"], strict=True))
    admittance = interp1d(deck["reduced"], np.pad(deck["admittance"], ((0, 0), (1, 0), (1, 0))), axis=0)

    def flutter() -> float:
        settings = {"V": 10.0, "dV": 10.0, "rho": density, "tol": {"V": 0.02}, "print_progress": False}
        return wind.itflutter_cont(mass, damping, stiffness, shapes, x, derivatives, width, **settings)["V"][-1]

    def sigma(speed: float) -> NDArray:
        coarse = np.geomspace(OMEGA[0] / 1.01, 1.01 * OMEGA[-1], 150)
        sizes = speed * deck["intensity"]
        gusts = partial(
            wind.generic_kaimal_matrix,
            nodes=nodes,
            T_wind=wind_axes,
            A=None,
            sigma=sizes,
            C=deck["decay"],
            Lx=deck["length_scale"],
            U=lambda point: speed,
            spectrum_type="von karman",
        )
        section = ({"": coefficients}, elements, wind_axes, shapes, {"": width}, {"": width}, lambda point: speed)
        loads = wind.windaction(OMEGA, gusts, *section, coarse, density, False, {"": elements}, nodes, {"": admittance})
        added_stiffness, added_damping = (
            interp1d(coarse, [matrix(omega) for omega in coarse], "quadratic", axis=0)
            for matrix in wind.get_aero_cont_addict(derivatives, speed, width, density, shapes, x)
        )
        transfer = structural.frf_fun(
            lambda w: mass, lambda w: damping - added_damping(w), lambda w: stiffness - added_stiffness(w)
        )
        spectra = np.dstack(list(map(structural.freqsim_fun(loads, transfer), OMEGA)))
        return np.sqrt(structural.var_from_modal(OMEGA, spectra, deck["channels"]))

    return flutter, lambda: np.array([sigma(speed) for speed in deck["speeds"]])


PROGRAMS: dict[str, Callable[[str], Analyses]] = {
    "gustgpu, point loads": partial(ours, strip_average=False),
    "gustgpu, strip averages": ours,
    "wawi": wawi,
}

if __name__ == "__main__":
    figures: list[Any] = []
    for analysis in PROGRAMS[sys.argv[1]](sys.argv[2]):
        start = time.perf_counter()
        figures += [np.asarray(analysis()).tolist(), time.perf_counter() - start]
    print(json.dumps(figures))
