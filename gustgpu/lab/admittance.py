"""Six complex admittances from one record of gusts and forces (Zhao et al. 2020, (5) to (8) and (13))."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import stft

from gustgpu.aero.admittance import equivalent_admittance
from gustgpu.aero.coefficients import ConstantSlopes
from gustgpu.aero.section import FORCES, Section
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, warn
from gustgpu.lab.screening import require_no_codes
from gustgpu.tables.sampling import MILLISECONDS_ADVICE
from gustgpu.wind.coherence.strip_pairs import gauss

_SEGMENTS = 16
_BAND_RATIO = 1.1
_LEAST_SAMPLES = 512
_LEAST_COEFFICIENT = 1e-3
_MOST_COHERENCE = 0.99
_LEAST_TOP_FREQUENCY = 0.03  # fB/U
_HANN_BINS = 2.05  # neighbouring bins of half-overlapping Hann windows that count as one


def identify_admittance(
    record: Mapping[str, Any],
    rate: float,
    *,
    speed: float,
    width: float,
    coefficients: Mapping[str, float],
    air_density: float = 1.225,
    segment_length: float = 0.0,
    coherence: Callable[[Array, Array, str, str], Array] | None = None,
) -> pd.DataFrame:
    """`record` has u, w and any of drag, lift, moment per length, sampled at `rate` Hz. `coefficients` are cd … dcm.

    For forces on a segment, `coherence(frequency, distance, force, gust)` is divided out (Larose 1997, III-A).
    """
    measured = [force for force in FORCES if force in record]
    spectra = _band_spectra(np.array([record[name] for name in ("u", "w", *measured)], float), rate)
    for name in ("u", "w", *measured):
        require_no_codes(np.asarray(record[name], float), name)
    if rate / 2 * width / speed < _LEAST_TOP_FREQUENCY:
        raise InputError(
            f"the record has a sample every {1 / rate:.3g} s, so it ends at fB/U = {rate / 2 * width / speed:.2g}, "
            f"where every admittance is still flat. {MILLISECONDS_ADVICE}"
        )

    at_zero = np.array([coefficients.get(name, 0.0) for name in ("cd", "cl", "cm")])
    slopes = np.array([coefficients.get(name, 0.0) for name in ("dcd", "dcl", "dcm")])
    section = Section(name="", width=width, coefficients=ConstantSlopes(at_zero=at_zero, slopes=slopes))
    gust_coefficients = section.gust_coefficients(np.zeros(1))[0]
    gusts = _Gusts(spectra)
    estimates = {}
    for row, force in enumerate(measured, 2):
        number = FORCES.index(force)
        estimates[force] = _estimate(
            spectra,
            gusts,
            row=row,
            coefficients=gust_coefficients[number],
            pressure=0.5 * air_density * speed * width * section.arms[number],
            segment=_segment_shares(spectra.frequency, segment_length, coherence, force),
        )

    table = _as_table(spectra.frequency * width / speed, gusts, estimates)
    table.attrs["reasons"] = _reasons_for_gaps(gusts, estimates)
    warn(table.attrs["reasons"])
    return table


@dataclass(frozen=True, kw_only=True)
class _Spectra:
    frequency: Array  # (band,), Hz
    cross: Array  # (band, signal, signal): E[x·y*] of u, w and then the forces, to within one factor
    count: Array  # (band,): of independent estimates


@dataclass(frozen=True, kw_only=True)
class _SegmentShares:
    """What is left of a gust's effect on a segment: (band, gust)."""

    to_probe: Array  # the mean coherence with a probe at the segment's middle
    joint: Array  # the joint acceptance


@dataclass(frozen=True, kw_only=True)
class _Estimate:
    """Of one force."""

    is_usable: Array  # (gust,): whether that gust varies, and gives a force
    admittance: Array  # (band, gust), complex, and NaN where it cannot be found
    error: Array  # (band, gust)
    coherence: Array  # (band,): the share of the force's spectrum that the gusts explain
    equivalent: Array  # (band,): the one squared size that would serve both gusts
    autospectral: Array  # (band,): the force's spectrum over the quasi-steady one


class _Gusts:
    """The spectra of u and w."""

    def __init__(self, spectra: _Spectra) -> None:
        cross = spectra.cross[:, :2, :2]
        self.power = np.einsum("kii->ki", cross).real  # (band, gust)
        self.inverse = np.linalg.pinv(cross, 1e-12, hermitian=True)  # (band, gust, gust)
        self.coherence = np.abs(cross[:, 0, 1]) ** 2 / np.maximum(self.power.prod(axis=1), 1e-300)  # squared
        self.are_collinear = self.coherence > _MOST_COHERENCE
        self.varies = self.power.max(axis=0) > 1e-12 * self.power.max()


def _estimate(
    spectra: _Spectra, gusts: _Gusts, *, row: int, coefficients: Array, pressure: float, segment: _SegmentShares
) -> _Estimate:
    """Of the force that is signal `row`, and whose quasi-steady value is pressure·coefficients·(u, w).

    Its transfer functions H solve S_Fg = H·S_gg. Their variance is the unexplained spectrum times the diagonal of
    S_gg⁻¹, over the count of estimates (Bendat and Piersol 2010).
    """
    steady = pressure * coefficients
    transfer = np.einsum("ki,kij->kj", spectra.cross[:, row, :2], gusts.inverse)
    total = spectra.cross[:, row, row].real
    explained = np.einsum("ki,ki->k", transfer, spectra.cross[:, :2, row]).real
    is_usable = (np.abs(coefficients) > _LEAST_COEFFICIENT) & gusts.varies
    scale = np.where(is_usable & ~gusts.are_collinear[:, None], steady * segment.to_probe, np.nan)
    with np.errstate(all="ignore"):
        admittance = transfer / scale
        variance = ((total - explained).clip(0) / spectra.count)[:, None] * np.einsum("kii->ki", gusts.inverse).real
        known = np.where(is_usable, admittance, 0)
        equivalent = equivalent_admittance(
            chi_u=known[:, 0],
            chi_w=known[:, 1],
            spectrum_u=gusts.power[:, 0],
            spectrum_w=gusts.power[:, 1],
            value=coefficients[0] / 2,
            slope=coefficients[1],
        )
        return _Estimate(
            is_usable=is_usable,
            admittance=admittance,
            error=np.sqrt(variance) / np.abs(scale),
            coherence=explained / total,
            equivalent=equivalent,
            autospectral=total / (steady**2 * gusts.power * segment.joint).sum(axis=1),
        )


def _as_table(reduced_frequency: Array, gusts: _Gusts, estimates: dict[str, _Estimate]) -> pd.DataFrame:
    """All six admittances have their columns, which are empty for a force that was not measured."""
    values = {"reduced_frequency": reduced_frequency}
    errors = {}
    for force in FORCES:
        for column, gust in enumerate("uw"):
            pair = force[0] + gust
            admittance = error = np.full(len(reduced_frequency), np.nan)
            if force in estimates:
                admittance = estimates[force].admittance[:, column]
                error = estimates[force].error[:, column]
            values[f"{pair}_re"] = admittance.real
            values[f"{pair}_im"] = np.where(np.isnan(admittance), np.nan, admittance.imag)
            errors[f"{pair}_error"] = error

    others = {"uw_coherence": gusts.coherence}
    fits = {}
    for force, estimate in estimates.items():
        others[f"{force}_coherence"] = estimate.coherence
        others[f"{force}_equivalent"] = estimate.equivalent
        others[f"{force}_autospectral"] = estimate.autospectral
        fits[force], others[f"{force}_fit"] = _cubic(2 * np.pi * reduced_frequency, estimate.equivalent)
    table = pd.DataFrame(values | errors | others)
    table.attrs["cubic_fits"] = fits
    return table


def _reasons_for_gaps(gusts: _Gusts, estimates: dict[str, _Estimate]) -> list[str]:
    reasons = []
    if gusts.are_collinear.any():
        reasons.append(f"u and w are collinear in {gusts.are_collinear.sum()} bands, which are left empty.")
    for force, estimate in estimates.items():
        for gust, is_usable, varies in zip("uw", estimate.is_usable, gusts.varies, strict=True):
            if not varies:
                reasons.append(f"{force[0]}{gust} is left empty: {gust} does not vary.")
            elif not is_usable:
                reasons.append(f"{force[0]}{gust} is left empty: its coefficient is near zero.")
    return reasons


def _band_spectra(signals: Array, rate: float) -> _Spectra:
    """By Welch's (1967) method, summed over bands that widen with the frequency."""
    samples = signals.shape[1]
    if samples < _LEAST_SAMPLES or not np.isfinite(signals).all():
        raise InputError(
            f"the record is too short, or has gaps. Give at least {_LEAST_SAMPLES} samples, with none missing."
        )
    frequency, _, parts = stft(
        signals, rate, nperseg=samples // _SEGMENTS, detrend="linear", boundary=None, padded=False
    )
    bands = int(np.log(len(frequency) / 2) / np.log(_BAND_RATIO))
    edges = np.unique(np.geomspace(2, len(frequency) - 1, bands).astype(int))
    widths = np.diff(edges)
    cross = np.einsum("iks,jks->kij", parts, parts.conj())[: edges[-1]]
    return _Spectra(
        frequency=np.add.reduceat(frequency[: edges[-1]], edges[:-1]) / widths,
        cross=np.add.reduceat(cross, edges[:-1]),
        count=parts.shape[2] * np.maximum(widths / _HANN_BINS, 0.95),
    )


def _segment_shares(
    frequency: Array, length: float, coherence: Callable[..., Array] | None, force: str
) -> _SegmentShares:
    if not length:
        return _SegmentShares(to_probe=np.ones((len(frequency), 2)), joint=np.ones((len(frequency), 2)))
    if coherence is None:
        raise InputError("segment_length needs the coherence along the segment. Give it.")
    # Distances go as x², which crowds the points where the coherence falls fastest.
    x, weights = gauss(40)
    probe = np.stack([coherence(frequency[:, None], length / 2 * x**2, force, gust) for gust in "uw"], 1)
    pairs = np.stack([coherence(frequency[:, None], length * x**2, force, gust) for gust in "uw"], 1)
    return _SegmentShares(to_probe=probe @ (2 * x * weights), joint=pairs @ (4 * (1 - x**2) * x * weights))


def _cubic(reduced: Array, squares: Array) -> tuple[list[float], Array]:
    good = squares > 0
    if good.sum() < 5:
        return [], np.nan * reduced
    fit = np.polynomial.polynomial.polyfit(np.log10(reduced[good]), np.log10(squares[good]), 3)
    return fit.tolist(), 10 ** np.polynomial.polynomial.polyval(np.log10(reduced), fit)
