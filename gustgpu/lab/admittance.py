"""Six complex admittances from one record of gusts and forces (Zhao et al. 2020, (5) to (8) and (13))."""

from collections.abc import Callable, Mapping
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

_SEGMENTS, _BAND_RATIO, _LEAST_SAMPLES = 16, 1.1, 512
_LEAST_COEFFICIENT, _MOST_COHERENCE = 1e-3, 0.99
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
    frequency, cross, count = _band_spectra(np.array([record[name] for name in ("u", "w", *measured)], float), rate)
    for name in ("u", "w", *measured):
        require_no_codes(np.asarray(record[name], float), name)
    if rate / 2 * width / speed < _LEAST_TOP_FREQUENCY:
        raise InputError(
            f"the record has a sample every {1 / rate:.3g} s, so it ends at fB/U = {rate / 2 * width / speed:.2g}, "
            f"where every admittance is still flat. {MILLISECONDS_ADVICE}"
        )
    given = np.array([[coefficients.get(prefix + name, 0.0) for name in ("cd", "cl", "cm")] for prefix in ("", "d")])
    section = Section("", width, ConstantSlopes(given[0], given[1]))
    factors, gusts = section.gust_coefficients(np.zeros(1))[0], cross[:, :2, :2]
    own = np.einsum("kii->ki", gusts).real
    linked = np.abs(gusts[:, 0, 1]) ** 2 / np.maximum(own.prod(axis=1), 1e-300)
    blowing, inverse = own.max(axis=0) > 1e-12 * own.max(), np.linalg.pinv(gusts, 1e-12, hermitian=True)
    values: dict[str, Any] = {"reduced_frequency": frequency * width / speed}
    errors: dict[str, Any] = {}
    others: dict[str, Any] = {"uw_coherence": linked}
    fits, reasons = (
        {},
        [f"u and w are collinear in {(linked > _MOST_COHERENCE).sum()} bands, which are left empty."]
        * bool((linked > _MOST_COHERENCE).any()),
    )
    for number, force in enumerate(FORCES):
        chi, error = np.full((len(frequency), 2), np.nan + 1j * np.nan), np.full((len(frequency), 2), np.nan)
        if force in measured:
            row, steady = (
                2 + measured.index(force),
                0.5 * air_density * speed * width * section.arms[number] * factors[number],
            )
            transfer = np.einsum("ki,kij->kj", cross[:, row, :2], inverse)
            total, explained = cross[:, row, row].real, np.einsum("ki,ki->k", transfer, cross[:, :2, row]).real
            to_probe, joint = _segment_shares(frequency, segment_length, coherence, force)
            usable = (np.abs(factors[number]) > _LEAST_COEFFICIENT) & blowing
            scale = np.where(usable & (linked <= _MOST_COHERENCE)[:, None], steady * to_probe, np.nan)
            with np.errstate(all="ignore"):
                chi = transfer / scale
                error = np.sqrt(
                    ((total - explained).clip(0) / count)[:, None] * np.einsum("kii->ki", inverse).real
                ) / np.abs(scale)
                known = np.where(usable, chi, 0)
                equivalent = equivalent_admittance(
                    known[:, 0], known[:, 1], own[:, 0], own[:, 1], factors[number, 0] / 2, factors[number, 1]
                )
                others |= {f"{force}_coherence": explained / total, f"{force}_equivalent": equivalent}
                others[f"{force}_autospectral"] = total / (steady**2 * own * joint).sum(axis=1)
            fits[force], others[f"{force}_fit"] = _cubic(2 * np.pi * values["reduced_frequency"], equivalent)
            reasons += [
                f"{force[0]}{gust} is left empty: "
                + ("its coefficient is near zero." if blows else f"{gust} does not vary.")
                for gust, fine, blows in zip("uw", usable, blowing, strict=True)
                if not fine
            ]
        for column, gust in enumerate("uw"):
            values |= {
                f"{force[0]}{gust}_re": chi[:, column].real,
                f"{force[0]}{gust}_im": np.where(np.isnan(chi[:, column]), np.nan, chi[:, column].imag),
            }
            errors[f"{force[0]}{gust}_error"] = error[:, column]
    warn(reasons)
    table = pd.DataFrame(values | errors | others)
    table.attrs = {"cubic_fits": fits, "reasons": reasons}
    return table


def _band_spectra(signals: Array, rate: float) -> tuple[Array, Array, Array]:
    """Welch's cross-spectra E[x·y*] in widening bands, with each band's count of independent estimates."""
    if signals.shape[1] < _LEAST_SAMPLES or not np.isfinite(signals).all():
        raise InputError(
            f"the record is too short, or has gaps. Give at least {_LEAST_SAMPLES} samples, with none missing."
        )
    frequency, _, parts = stft(
        signals, rate, nperseg=signals.shape[1] // _SEGMENTS, detrend="linear", boundary=None, padded=False
    )
    edges = np.unique(
        np.geomspace(2, len(frequency) - 1, int(np.log(len(frequency) / 2) / np.log(_BAND_RATIO))).astype(int)
    )
    cross, widths = np.einsum("iks,jks->kij", parts, parts.conj())[: edges[-1]], np.diff(edges)
    centres = np.add.reduceat(frequency[: edges[-1]], edges[:-1]) / widths
    return centres, np.add.reduceat(cross, edges[:-1]), parts.shape[2] * np.maximum(widths / _HANN_BINS, 0.95)


def _segment_shares(
    frequency: Array, length: float, coherence: Callable[..., Array] | None, force: str
) -> tuple[Array, Array]:
    """The mean coherence with a probe at the segment's middle, and the joint acceptance: (frequency, gust)."""
    if not length:
        return np.ones((len(frequency), 2)), np.ones((len(frequency), 2))
    if coherence is None:
        raise InputError("segment_length needs the coherence along the segment. Give it.")
    u, weights = gauss(40)
    probe, pairs = (
        np.stack([coherence(frequency[:, None], reach * u**2, force, gust) for gust in "uw"], 1)
        for reach in (length / 2, length)
    )
    return probe @ (2 * u * weights), pairs @ (4 * (1 - u**2) * u * weights)


def _cubic(reduced: Array, squares: Array) -> tuple[list[float], Array]:
    good = squares > 0
    if good.sum() < 5:
        return [], np.nan * reduced
    fit = np.polynomial.polynomial.polyfit(np.log10(reduced[good]), np.log10(squares[good]), 3)
    return fit.tolist(), 10 ** np.polynomial.polynomial.polyval(np.log10(reduced), fit)
