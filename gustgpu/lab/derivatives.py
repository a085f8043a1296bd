"""H1 to H4 and A1 to A4 from coupled free decays (West Wind Laboratory, Golden Gate study, appendix 4)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, warn
from gustgpu.tables.sampling import MILLISECONDS_ADVICE

_COLUMNS = (("H1", "H4", "A1", "A4"), ("H2", "H3", "A2", "A3"))  # at the frequency of heave, and of twist
_TRIALS = 200
_MOST_TWIST = 0.5  # radians; tests stay under 0.1


def identify_derivatives(
    records: Iterable[tuple[float, Any, Any, Any]],
    *,
    width: float,
    masses: Sequence[float],
    frequencies: Sequence[float],
    dampings: Sequence[float],
    air_density: float = 1.225,
) -> pd.DataFrame:
    """Each record is (speed, t, h, θ), with h up and θ nose-up. Pairs are of heave and twist in still air, per length.

    The result is a table of derivatives with factor "B" and vertical "up".
    """
    omega = 2 * np.pi * np.array(frequencies)
    ratio = np.array(dampings)
    poles = omega * (1j - ratio)
    rows = []
    still = np.hstack([np.diag(omega**2), np.diag(2 * ratio * omega)])
    for speed, t, h, theta in sorted((record for record in records if record[0] > 0), key=lambda record: record[0]):
        t = np.asarray(t, float) - t[0]
        _check_units(t, np.array([h, theta], float), speed, width=width, frequency=max(frequencies))
        trials = _fit_decay(t, np.array([h, theta], float), poles, speed)
        poles = trials[0, 0]
        if abs(poles[0].imag - poles[1].imag) * t[-1] < 2 * np.pi:
            raise InputError(
                f"at {speed:g} m/s the frequencies {poles[0].imag / 2 / np.pi:.4g} and {poles[1].imag / 2 / np.pi:.4g} "
                f"Hz are too close to separate in {t[-1]:.3g} s. Give a record that holds one whole beat, or leave "
                "this speed out."
            )
        arms = np.outer([1, width], [1, width, 1, width])
        scaled = (
            (still - _stiffness_and_damping(trials)) * np.array(masses)[:, None] / (0.5 * air_density * width**2 * arms)
        )
        rows += _derivative_rows(scaled, trials[:, 0].imag, speed=speed, width=width)
    if not rows:
        raise InputError("there is no record in wind. Give decays at one speed or more above 0.")
    columns = [f"{force}{number}" for force in "HA" for number in range(1, 5)]
    table = pd.DataFrame(rows).sort_values("vr", ignore_index=True)
    return table[["vr", *columns, *(f"{name}_error" for name in columns)]]


def _stiffness_and_damping(trials: Array) -> Array:
    """[K, C] for unit masses, as (trial, force, (h, θ, ḣ, θ̇)).

    Each pole λ and its shape φ, and their conjugates, satisfy K·φ + C·λ·φ = −λ²·φ.
    """
    poles = np.concatenate([trials[:, :1], trials[:, :1].conj()], axis=2)
    shapes = np.concatenate([trials[:, 1:], trials[:, 1:].conj()], axis=2)
    return -(shapes * poles**2 @ np.linalg.inv(np.concatenate([shapes, shapes * poles], axis=1))).real


def _derivative_rows(scaled: Array, omega: Array, *, speed: float, width: float) -> list[dict[str, float]]:
    """One row at the frequency of heave, and one at that of twist.

    `scaled` is what the wind takes from [K, C], over ½ρB² and the arms. `omega` is (trial, mode), in wind.
    """
    rows = []
    for motion, names in enumerate(_COLUMNS):
        frequency = omega[:, motion, None]
        of_velocity = scaled[:, :, 2 + motion] / frequency
        of_position = scaled[:, :, motion] / frequency**2
        derivatives = np.stack([of_velocity, of_position], axis=2).reshape(-1, 4)  # (trial, name)
        row = {"vr": 2 * np.pi * speed / (width * frequency[0, 0])}
        row |= zip(names, derivatives[0], strict=True)
        row |= {f"{name}_error": spread for name, spread in zip(names, derivatives[1:].std(axis=0), strict=True)}
        rows.append(row)
    return rows


def _check_units(t: Array, motion: Array, speed: float, width: float, frequency: float) -> None:
    step = np.median(np.diff(t)) if len(t) > 1 else 0.0
    if step * frequency > 0.5:
        raise InputError(
            f"at {speed:g} m/s the record has a sample every {step:.3g} s, which cannot follow a mode of "
            f"{frequency:.3g} Hz. {MILLISECONDS_ADVICE}"
        )
    heave, twist = np.abs(motion - np.median(motion, axis=1, keepdims=True)).max(axis=1)
    if heave > width or twist > _MOST_TWIST:
        warn(
            [
                f"at {speed:g} m/s the model heaves by {heave:.3g} m and twists by {twist:.3g} rad, which is unlikely. "
                "Look for error codes, or head the columns with their units, as h [mm] and theta [deg]."
            ]
        )


def _fit_decay(t: Array, motion: Array, start: Array, speed: float) -> Array:
    """(trial, [poles, amplitudes of h, amplitudes of θ], mode). Trial 0 is the fit, and the others show its error."""
    size = motion.std(axis=1)
    if len(t) < 30 or not size.all():
        raise InputError(f"at {speed:g} m/s the record is too short, or h or theta does not move. Release both.")
    data = (motion / size[:, None]).T

    def basis(x: Array, count: int) -> Array:
        waves = np.exp(np.outer(t[:count], x[:2].clip(max=50 / t[-1]) + 1j * x[2:]))
        return np.column_stack([waves.real, -waves.imag, np.ones(count)])

    def misfit(x: Array, count: int) -> Array:
        design = basis(x, count)
        return (design @ np.linalg.lstsq(design, data[:count])[0] - data[:count]).ravel()

    # A short stretch forgives a poor start; each fit then starts the next, on twice the length.
    x = np.append(start.real, start.imag)
    beat = 2 * np.pi / max(np.ptp(start.imag), 0.1 * start.imag.min())
    for count in np.unique(np.searchsorted(t, [*(1.5 * beat * 2.0 ** np.arange(8)), np.inf]).clip(30)):
        x = least_squares(misfit, x, x_scale=start.imag.min(), args=(count,)).x
    whole = np.append(x, np.linalg.lstsq(basis(x, len(t)), data)[0])

    def residual(p: Array) -> Array:
        return (basis(p[:4], len(t)) @ p[4:].reshape(5, 2) - data).ravel()

    fit = least_squares(residual, whole, max_nfev=1)
    covariance = np.linalg.pinv(fit.jac.T @ fit.jac) * fit.fun.var()
    draws = np.vstack(
        [whole, np.random.default_rng(0).multivariate_normal(whole, covariance, _TRIALS, check_valid="ignore")]
    )
    amplitudes = draws[:, 4:].reshape(-1, 5, 2) * size
    return np.concatenate(
        [(draws[:, :2] + 1j * draws[:, 2:4])[:, None], (amplitudes[:, :2] + 1j * amplitudes[:, 2:4]).swapaxes(1, 2)],
        axis=1,
    )
