"""The parameters of turbulence, from anemometer records.

Models are fitted to the Fourier coefficients by Whittle's (1953) likelihood. No coherence is estimated on the
way, so the bias of that estimate does not arise.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.signal import detrend
from scipy.signal.windows import tukey

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing, require_positive, suggest, warn
from gustgpu.lab.screening import kept_power, screen
from gustgpu.lab.wind_checks import check_coherence, check_spectrum, record_warnings, require_gust_rate
from gustgpu.wind import spectra
from gustgpu.wind.coherence import laws

_BLOCKS, _BAND = 10, 0.5
_PEAK = 0.146  # von Kármán's, so that Fichtl and McVehil's length is comparable
_SPECTRA = ("von_karman", "kaimal", "davenport", "harris", "fichtl_mcvehil")
_COHERENCES = ("davenport", "naito", "von_karman", "gamma_fit")


@dataclass(frozen=True)
class IdentifiedWind:
    estimates: pd.DataFrame  # parameter, value and its standard error
    keys: dict[str, Any]  # of [wind]
    curves: pd.DataFrame  # curve, frequency, measured and fitted


def identify_wind(
    records: Mapping[str, Any],
    rate: float,
    positions: Sequence[float] | None = None,
    *,
    spectrum: str = "von_karman",
    coherence: str = "davenport",
) -> IdentifiedWind:
    """`records` has whole velocities u, and perhaps v and w, as (anemometer, sample).

    `positions` are across the wind.
    """
    require_positive("rate", rate)
    for name, value, known in (("spectrum", spectrum, _SPECTRA), ("coherence", coherence, _COHERENCES)):
        if value not in known:
            raise InputError(f"{name}: '{value}' cannot be fitted. {suggest(value, known)}")
    names = [name for name in "uvw" if name in records]
    if names[:1] != ["u"]:
        raise InputError("the record has no u. Give columns u, v, w, or u1, u2 and so on.")
    require_gust_rate(rate)
    as_measured, removed = _screened(records, names)
    velocity = _rotate(as_measured)
    sensors, samples = velocity.shape[1:]
    places = np.array([0.0] if positions is None else positions, float)
    if len(np.unique(places)) != sensors or len(places) != sensors:
        raise InputError(
            f"positions: there are {sensors} anemometers. Give each one's place across the wind, in metres."
        )
    speed, gusts = float(velocity[0].mean()), detrend(velocity)
    if speed < 2 * gusts[0].std():
        raise InputError(f"the mean speed is only {speed:.2g} m/s. Give whole velocities, with their mean, in m/s.")
    warn(record_warnings(as_measured, velocity[0], names))
    rows, keys, curves = [("speed", speed, _block_error(velocity[0].mean(axis=0)))], {"speed": speed}, []  # type: Any, Any, Any

    # The lowest bins lose to the trend's removal, and the highest to filters and aliasing.
    window, bins = tukey(samples, 0.1), np.arange(2, int(_BAND * samples / 2))
    f, waves = bins * rate / samples, np.fft.rfft(gusts * window)[..., bins] * np.sqrt(2 / rate / (window**2).sum())
    waves /= np.sqrt([[kept_power(row, bins / samples) for row in rows] for rows in removed])
    for name, own, wave in zip(names, gusts, waves, strict=True):
        power, shape = (np.abs(wave) ** 2).mean(axis=0), _shape(spectrum, name, f, speed)
        start = {"intensity": own.std() / speed, "length_scale": 3 * speed} | (
            {"r": 1.5} if spectrum == "fichtl_mcvehil" else {}
        )
        found, errors = _maximise(partial(_whittle, shape, power), start)
        check_spectrum(name, found, start["intensity"])
        rows += [(f"{name}.{key}", found[key], errors[key]) for key in found]
        curves.append(_bands(f"{name}: spectrum [m²/s²/Hz]", f, power, shape(found)))
        model = {"model": spectrum} | ({"r": found["r"], "peak": _PEAK} if "r" in found else {})
        keys[name] = {"spectrum": model, "intensity": found["intensity"], "length_scale": found["length_scale"]}
        if sensors > 1:
            unit = wave / np.sqrt(shape(found))
            found, errors, keys[name]["coherence"], curve = _fit_coherence(coherence, name, unit, f, speed, places)
            check_coherence(name, found)
            rows += [(f"{name}.coherence.{key}", found[key], errors[key]) for key in found]
            curves.append(curve)
    if "w" in names:
        product, scale = (gusts[0] * gusts[-1]).mean(axis=0), gusts[0].std() * gusts[-1].std()
        rows += [
            ("uw.covariance", product.mean(), _block_error(product)),
            ("uw.correlation", product.mean() / scale, _block_error(product) / scale),
        ]
        keys["uw"] = {"model": "constant", "correlation": float(product.mean() / scale)}
    return IdentifiedWind(
        pd.DataFrame(rows, columns=["parameter", "value", "error"]), keys, pd.concat(curves, ignore_index=True)
    )


def _screened(records: Mapping[str, Any], names: list[str]) -> tuple[Array, Array]:
    """The velocities, and which of them were removed: (component, anemometer, sample)."""
    given = [np.atleast_2d(np.asarray(records[name], float)) for name in names]
    if len({values.shape for values in given}) > 1 or given[0].ndim != 2:
        raise InputError(f"records: {listing(names)} need one shape. Give each as (anemometer, sample).")
    anemometers = []
    for number, velocity in enumerate(np.stack(given, axis=1), 1):
        which = f" of anemometer {number}" if len(given[0]) > 1 else ""
        anemometers.append(screen(velocity, [name + which for name in names]))
    return (
        np.stack([one.velocity for one in anemometers], axis=1),
        np.stack([one.removed for one in anemometers], axis=1),
    )


def _rotate(as_measured: Array) -> Array:
    """Turns each anemometer until its mean v, and then its mean w, is zero."""
    velocity = as_measured.copy()
    for other in range(1, len(velocity)):
        pair = velocity[0] + 1j * velocity[other]
        pair *= np.exp(-1j * np.angle(pair.mean(axis=1, keepdims=True)))
        velocity[0], velocity[other] = pair.real, pair.imag
    return velocity


def _block_error(series: Array) -> float:
    return float(np.std([part.mean() for part in np.array_split(series, _BLOCKS)], ddof=1) / np.sqrt(_BLOCKS))


def _shape(model: str, name: str, f: Array, speed: float) -> Callable[[Mapping[str, float]], Array]:
    function = getattr(spectra, model + {"u": "_along"}.get(name, "_across") * (model == "von_karman"))

    def shape(p: Mapping[str, float]) -> Array:
        more = {"kaimal": [6.8], "fichtl_mcvehil": [np.clip(p.get("r", 1), 0.3, 10), _PEAK]}.get(model, [])
        return (p["intensity"] * speed) ** 2 * function(f, p["length_scale"] / speed, *more)

    return shape


def _whittle(shape: Callable[[Mapping[str, float]], Array], power: Array, p: dict[str, float]) -> float:
    return float((np.log(shape(p)) + power / shape(p)).sum())


def _maximise(
    cost: Callable[[dict[str, float]], float], start: dict[str, float]
) -> tuple[dict[str, float], dict[str, float]]:
    """Positive parameters, and their errors from the curvature of the negative log-likelihood."""

    def at(x: Array) -> float:
        return cost(dict(zip(start, np.exp(x.clip(-20, 20)), strict=True)))

    x = minimize(at, np.log(list(start.values())), method="Nelder-Mead", options={"xatol": 1e-4, "fatol": 1e-4}).x
    steps = 0.01 * np.eye(len(x))
    curvature = [[at(x + a + b) - at(x + a - b) - at(x - a + b) + at(x - a - b) for a in steps] for b in steps]
    errors = np.exp(x) * np.sqrt(np.abs(np.diag(np.linalg.pinv(np.array(curvature) / 4e-4))))
    return dict(zip(start, np.exp(x).tolist(), strict=True)), dict(zip(start, errors.tolist(), strict=True))


def _fit_coherence(
    model: str, name: str, unit: Array, f: Array, speed: float, places: Array
) -> tuple[Any, Any, Any, pd.DataFrame]:
    first, second = np.array(list(pairwise(np.argsort(places)))).T
    gaps, k = (places[second] - places[first])[:, None], f / speed
    product, squares = (unit[first] * unit[second].conj()).real, np.abs(unit[first]) ** 2 + np.abs(unit[second]) ** 2

    def law(p: Mapping[str, float]) -> Array:
        if "decay" in p:
            return laws.naito(k, p["decay"] * gaps, min(p.get("exponent", 1), 2))
        length = laws.KARMAN_LENGTHS[name] * p["length_scale"]
        return (
            laws.von_karman(k, gaps, length, name)
            if model == "von_karman"
            else laws.gamma_fit(k, gaps, length, laws.GAMMA_FITS[name])
        )

    def cost(p: dict[str, float]) -> float:
        rho = law(p).clip(-0.999, 0.999)
        return float((np.log(1 - rho**2) + (squares - 2 * rho * product) / (1 - rho**2)).sum() / len(gaps))

    start = {"davenport": {"decay": 8.0}, "naito": {"decay": 8.0, "exponent": 1.0}}.get(
        model, {"length_scale": 3 * speed}
    )
    found, errors = _maximise(cost, start)
    keys: dict[str, Any] = {"model": model} | found
    if "decay" in found:
        keys["decay"] = [0.0, found["decay"], found["decay"]]
    if "exponent" in found:
        keys["exponent"] = min(found["exponent"], 2.0)
    return found, errors, keys, _bands(f"{name}: co-coherence at {gaps[0, 0]:g} m [-]", f, product[0], law(found)[0])


def _bands(curve: str, f: Array, measured: Array, fitted: Array) -> pd.DataFrame:
    table = pd.DataFrame({"frequency": f, "measured": measured, "fitted": fitted})
    return table.groupby(np.round(4 * np.log(f))).mean().assign(curve=curve)
