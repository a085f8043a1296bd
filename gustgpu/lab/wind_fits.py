"""Fits a spectrum and a coherence to the Fourier coefficients of one gust, by Whittle's (1953) likelihood.

No coherence is estimated on the way, so the bias of that estimate does not arise.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from gustgpu.common.arrays import Array
from gustgpu.wind.coherence import laws
from gustgpu.wind.spectra import SPECTRA

COHERENCES = ("davenport", "naito", "von_karman", "gamma_fit")
_EXPONENTS = (0.3, 10)  # the range of Fichtl and McVehil's r, which is the one further key that is fitted

Parameters = Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Waves:
    """One gust's Fourier coefficients, scaled so that their squares estimate its spectrum."""

    name: str  # u, v or w
    frequency: Array  # (bin,), Hz
    coefficients: Array  # (anemometer, bin)
    speed: float  # the mean, m/s


@dataclass(frozen=True, kw_only=True)
class Fit:
    values: dict[str, float]
    errors: dict[str, float]  # standard errors
    keys: dict[str, Any]  # as a case gives them
    fitted: Array  # (bin,): the model
    curve: pd.DataFrame  # measured and fitted, in bands


def fit_spectrum(waves: Waves, model: str, *, intensity: float) -> Fit:
    """The search starts from the record's own `intensity`."""
    usual = SPECTRA[model].usual
    power = (np.abs(waves.coefficients) ** 2).mean(axis=0)

    def spectrum(trial: Parameters) -> Array:
        further = dict(usual)
        if "r" in trial:
            further["r"] = np.clip(trial["r"], *_EXPONENTS)
        shape = SPECTRA[model].shape(waves.name, **further)
        time_scale: Any = trial["length_scale"] / waves.speed
        return (trial["intensity"] * waves.speed) ** 2 * shape(waves.frequency, time_scale)

    def cost(trial: Parameters) -> float:
        """Each square is exponential, with the spectrum as its mean."""
        expected = spectrum(trial)
        return float((np.log(expected) + power / expected).sum())

    start = {"intensity": intensity, "length_scale": 3 * waves.speed}
    if "r" in usual:
        start["r"] = usual["r"]
    values, errors = _most_likely(cost, start)

    keys: dict[str, Any] = {"model": model}
    if "r" in values:
        keys |= {**usual, "r": values["r"]}
    fitted = spectrum(values)
    return Fit(
        values=values,
        errors=errors,
        keys={"spectrum": keys, "intensity": values["intensity"], "length_scale": values["length_scale"]},
        fitted=fitted,
        curve=_bands(f"{waves.name}: spectrum [m²/s²/Hz]", waves.frequency, measured=power, fitted=fitted),
    )


def fit_coherence(waves: Waves, model: str, *, spectrum: Array, places: Array) -> Fit:
    """Between neighbouring anemometers, at their `places` across the wind in m."""
    unit = waves.coefficients / np.sqrt(spectrum)
    first, second = np.array(list(pairwise(np.argsort(places)))).T
    gaps = (places[second] - places[first])[:, None]
    over_speed = waves.frequency / waves.speed
    product = (unit[first] * unit[second].conj()).real
    squares = np.abs(unit[first]) ** 2 + np.abs(unit[second]) ** 2

    def coherence(trial: Parameters) -> Array:
        """(pair, bin)"""
        if "decay" in trial:
            return laws.naito(over_speed, trial["decay"] * gaps, min(trial.get("exponent", 1), 2))
        length = laws.KARMAN_LENGTHS[waves.name] * trial["length_scale"]
        if model == "von_karman":
            return laws.von_karman(over_speed, gaps, length, waves.name)
        return laws.gamma_fit(over_speed, gaps, length, laws.GAMMA_FITS[waves.name])

    def cost(trial: Parameters) -> float:
        """Each pair of coefficients is complex Gaussian, with unit variances and the correlation ρ."""
        rho = coherence(trial).clip(-0.999, 0.999)
        return float((np.log(1 - rho**2) + (squares - 2 * rho * product) / (1 - rho**2)).sum() / len(gaps))

    starts = {"davenport": {"decay": 8.0}, "naito": {"decay": 8.0, "exponent": 1.0}}
    values, errors = _most_likely(cost, starts.get(model, {"length_scale": 3 * waves.speed}))

    keys: dict[str, Any] = {"model": model} | values
    if "decay" in values:
        keys["decay"] = [0.0, values["decay"], values["decay"]]
    if "exponent" in values:
        keys["exponent"] = min(values["exponent"], 2.0)
    fitted = coherence(values)[0]
    title = f"{waves.name}: co-coherence at {gaps[0, 0]:g} m [-]"
    return Fit(
        values=values,
        errors=errors,
        keys={"coherence": keys},
        fitted=fitted,
        curve=_bands(title, waves.frequency, measured=product[0], fitted=fitted),
    )


def _most_likely(
    cost: Callable[[Parameters], float], start: dict[str, float]
) -> tuple[dict[str, float], dict[str, float]]:
    """Positive parameters, and their errors from the curvature of the negative log-likelihood."""

    def at(x: Array) -> float:
        return cost(dict(zip(start, np.exp(x.clip(-20, 20)), strict=True)))

    x = minimize(at, np.log(list(start.values())), method="Nelder-Mead", options={"xatol": 1e-4, "fatol": 1e-4}).x
    steps = 0.01 * np.eye(len(x))
    curvature = [[at(x + a + b) - at(x + a - b) - at(x - a + b) + at(x - a - b) for a in steps] for b in steps]
    errors = np.exp(x) * np.sqrt(np.abs(np.diag(np.linalg.pinv(np.array(curvature) / 4e-4))))
    return dict(zip(start, np.exp(x).tolist(), strict=True)), dict(zip(start, errors.tolist(), strict=True))


def _bands(curve: str, f: Array, *, measured: Array, fitted: Array) -> pd.DataFrame:
    table = pd.DataFrame({"frequency": f, "measured": measured, "fitted": fitted})
    return table.groupby(np.round(4 * np.log(f))).mean().assign(curve=curve)
