"""The parameters of turbulence, from anemometer records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import detrend
from scipy.signal.windows import tukey

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing, require_positive, suggest, warn
from gustgpu.lab.screening import kept_power, screen
from gustgpu.lab.wind_checks import check_coherence, check_spectrum, record_warnings, require_gust_rate
from gustgpu.lab.wind_fits import COHERENCES, Fit, Waves, fit_coherence, fit_spectrum
from gustgpu.wind.spectra import SPECTRA

_BLOCKS = 10  # of a record, whose scatter gives the error of a mean
_BAND = 0.5  # of the Nyquist frequency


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
    for name, value, known in (("spectrum", spectrum, SPECTRA), ("coherence", coherence, COHERENCES)):
        if value not in known:
            raise InputError(f"{name}: '{value}' cannot be fitted. {suggest(value, known)}")
    names = [name for name in "uvw" if name in records]
    if names[:1] != ["u"]:
        raise InputError("the record has no u. Give columns u, v, w, or u1, u2 and so on.")
    require_gust_rate(rate)
    as_measured, removed = _screened(records, names)
    velocity = _rotate(as_measured)
    places = _places(positions, sensors=velocity.shape[1])
    speed = float(velocity[0].mean())
    gusts = detrend(velocity)
    if speed < 2 * gusts[0].std():
        raise InputError(f"the mean speed is only {speed:.2g} m/s. Give whole velocities, with their mean, in m/s.")
    warn(record_warnings(as_measured, velocity[0], names))

    rows = [("speed", speed, _block_error(velocity[0].mean(axis=0)))]
    keys: dict[str, Any] = {"speed": speed}
    curves = []

    def note(name: str, prefix: str, fit: Fit) -> None:
        rows.extend((f"{prefix}.{key}", value, fit.errors[key]) for key, value in fit.values.items())
        keys.setdefault(name, {}).update(fit.keys)
        curves.append(fit.curve)

    frequency, coefficients = _fourier_coefficients(gusts, removed, rate)
    for number, name in enumerate(names):
        waves = Waves(name=name, frequency=frequency, coefficients=coefficients[number], speed=speed)
        intensity = gusts[number].std() / speed
        of_spectrum = fit_spectrum(waves, spectrum, intensity=intensity)
        check_spectrum(name, of_spectrum.values, intensity)
        note(name, name, of_spectrum)
        if len(places) > 1:
            of_coherence = fit_coherence(waves, coherence, spectrum=of_spectrum.fitted, places=places)
            check_coherence(name, of_coherence.values)
            note(name, f"{name}.coherence", of_coherence)
    if "w" in names:
        product = (gusts[0] * gusts[-1]).mean(axis=0)
        scale = gusts[0].std() * gusts[-1].std()
        rows.append(("uw.covariance", product.mean(), _block_error(product)))
        rows.append(("uw.correlation", product.mean() / scale, _block_error(product) / scale))
        keys["uw"] = {"model": "constant", "correlation": float(product.mean() / scale)}
    return IdentifiedWind(
        estimates=pd.DataFrame(rows, columns=["parameter", "value", "error"]),
        keys=keys,
        curves=pd.concat(curves, ignore_index=True),
    )


def _places(positions: Sequence[float] | None, *, sensors: int) -> Array:
    places = np.array([0.0] if positions is None else positions, float)
    if len(np.unique(places)) != sensors or len(places) != sensors:
        raise InputError(
            f"positions: there are {sensors} anemometers. Give each one's place across the wind, in metres."
        )
    return places


def _fourier_coefficients(gusts: Array, removed: Array, rate: float) -> tuple[Array, Array]:
    """The frequencies, and (component, anemometer, bin) with the power restored that the bridged gaps lack."""
    samples = gusts.shape[-1]
    window = tukey(samples, 0.1)
    # The lowest bins lose to the trend's removal, and the highest to filters and aliasing.
    bins = np.arange(2, int(_BAND * samples / 2))
    coefficients = np.fft.rfft(gusts * window)[..., bins] * np.sqrt(2 / rate / (window**2).sum())
    coefficients /= np.sqrt([[kept_power(row, bins / samples) for row in rows] for rows in removed])
    return bins * rate / samples, coefficients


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
        velocity[0] = pair.real
        velocity[other] = pair.imag
    return velocity


def _block_error(series: Array) -> float:
    return float(np.std([part.mean() for part in np.array_split(series, _BLOCKS)], ddof=1) / np.sqrt(_BLOCKS))
