"""The linear response by the spectral method."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

from gustgpu.aero.load_models import LINEAR
from gustgpu.analysis.checks.scenario import scenario_warnings
from gustgpu.analysis.checks.settings import bridge_warnings, explained_by_slips, gust_warnings
from gustgpu.analysis.description import aerodynamic_model
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.analysis.model.uncoupled import modal_variance
from gustgpu.analysis.response_spectrum import Resolution, ResponseSpectrum
from gustgpu.analysis.stability import require_stable
from gustgpu.case.builders.channels import channel_coordinates
from gustgpu.case.builders.scenarios import scenario_coordinates
from gustgpu.case.loading import CaseLike, as_case
from gustgpu.common.arrays import Array
from gustgpu.common.blas import reproducibly
from gustgpu.common.peak_factors import davenport_peak_factor
from gustgpu.errors import InputError, suggest, warn

METHODS = ("coupled", "uncoupled")
_NOTCH_ROUNDS, _NOTCHES_A_ROUND, _MOST_BEND = 5, 16, 0.1


def spectral(case: CaseLike, *, method: str = "coupled", fitted: bool = False) -> xr.Dataset:
    """Each channel's spectrum, standard deviation and expected peaks, up to 1/(2·dt). See docs/linear.md."""
    if method not in METHODS:
        raise InputError(f"method: '{method}' is not known. {suggest(method, METHODS)}")
    case = as_case(case)
    coordinates = scenario_coordinates(case.scenarios) | channel_coordinates(case.channels)
    with reproducibly(), explained_by_slips(case, LINEAR):
        models = [AeroelasticModel(case, scenario, LINEAR, fitted=fitted) for scenario in case.scenarios]
        for model in models:
            require_stable(model)
        results = [_analyse(model, method) for model in models]
    messages = bridge_warnings(case, LINEAR) + gust_warnings(case)
    for model in models:
        messages += scenario_warnings(model)
    warn(messages)

    frequency = _shared_grid([result.frequency.values for result in results])
    merged = xr.concat([_resample(result, frequency) for result in results], "scenario", combine_attrs="drop")
    merged = merged.assign_coords(
        coordinates | {"other_channel": coordinates["channel"], "mode": case.bridge.modes.ids}
    )
    merged.frequency.attrs["units"] = "Hz"
    duration = case.settings.analysis.steps * case.settings.analysis.dt
    aerodynamics = aerodynamic_model(case, with_gusts=True)
    if fitted:
        aerodynamics += " Any derivatives are as unsteady loads fit them."
    return merged.assign_attrs(
        method=method, title=case.settings.title, duration=duration, aerodynamics=aerodynamics, warnings=messages
    )


def _shared_grid(grids: list[Array]) -> Array:
    """Nearly as fine as each scenario's own, everywhere."""
    points, spacing = np.concatenate(grids), np.concatenate([np.gradient(grid) for grid in grids])
    kept = [0.0]
    for point, gap in sorted(zip(points.tolist(), spacing.tolist(), strict=True)):
        if point - kept[-1] > 0.5 * gap:
            kept.append(point)
    return np.unique([*kept, points.max()])


def _resample(result: xr.Dataset, frequency: Array) -> xr.Dataset:
    """Onto the frequencies that all scenarios share."""
    logarithm = PchipInterpolator(result.frequency.values, np.log(result.psd.values + 1e-300), axis=1)
    psd = np.exp(logarithm(frequency)) * result.psd.values.any(axis=1)[:, None]
    return result.drop_dims("frequency").assign(psd=(("channel", "frequency"), psd)).assign_coords(frequency=frequency)


def _analyse(model: AeroelasticModel, method: str) -> xr.Dataset:
    spectrum, channels = ResponseSpectrum(model), model.case.channels
    shapes, order = np.array([c.shape for c in channels]), np.array([c.order for c in channels])
    solve = _coupled if method == "coupled" else _uncoupled
    frequency, own, moments, background = solve(model, spectrum, shapes)

    covariance, share = np.zeros((len(order), len(order))), np.zeros(shapes.shape)
    rate_variance = np.zeros(len(order))
    for a in np.unique(order):
        rows = order == a
        share[rows] = shapes[rows] * (shapes[rows] @ moments[2 * a].real)
        rate_variance[rows] = (shapes[rows] * (shapes[rows] @ moments[2 * a + 2].real)).sum(axis=1)
        for b in np.unique(order):
            block = (1j**a * (-1j) ** b * moments[a + b]).real
            covariance[np.ix_(rows, order == b)] = shapes[rows] @ block @ shapes[order == b].T

    variance, mean = np.maximum(np.diag(covariance), 0), model.static
    sigma = np.sqrt(variance)
    moving = np.where(sigma > 0, sigma, np.nan)
    rate = np.nan_to_num(np.sqrt(np.maximum(rate_variance, 0)) / moving / (2 * np.pi))
    factor = np.where(sigma > 0, davenport_peak_factor(rate * model.analysis.steps * model.analysis.dt), np.nan)
    reach = np.nan_to_num(factor * sigma)
    quasi_static = np.clip(((shapes @ background) * shapes).sum(axis=1) * (order == 0), 0, variance)
    figures: dict[str, Any] = {
        "mean": mean,
        "sigma": sigma,
        "upcrossing_rate": rate,
        "peak_factor": factor,
        "expected_max": mean + reach,
        "expected_min": mean - reach,
        "gust_factor": 1 + reach / np.where(np.abs(mean) > 1e-9 * sigma, np.abs(mean), np.nan),
        "sigma_background": np.sqrt(quasi_static),
        "sigma_resonant": np.sqrt(variance - quasi_static),
    }
    return xr.Dataset(
        {name: ("channel", values) for name, values in figures.items()}
        | {
            "psd": (("channel", "frequency"), np.maximum(own, 0) * (2 * np.pi * frequency) ** (2 * order[:, None])),
            "modal_share": (("channel", "mode"), share / moving[:, None] ** 2),
            "correlation": (("channel", "other_channel"), covariance / np.outer(moving, moving)),
        },
        {"frequency": frequency},
    )


# Frequencies; the spectra of the channels' shapes; the modes' ∫ωⁿ·S df for n to 6; their quasi-static covariance.
_Solution = tuple[Array, Array, Array, Array]


def _coupled(model: AeroelasticModel, spectrum: ResponseSpectrum, shapes: Array) -> _Solution:
    frequency, weights = spectrum.resolution.simpson(0, spectrum.nyquist)
    powers, modes = weights * (2 * np.pi * frequency) ** np.arange(7)[:, None], shapes.shape[1]
    own, moments = np.zeros((len(shapes), len(frequency))), np.zeros((7, modes, modes), complex)
    loads = np.zeros((modes, modes))
    for block, forces, response in spectrum.blocks(frequency):
        own[:, block] = _channel_spectra(shapes, response)
        moments += np.tensordot(powers[:, block], response, 1)
        loads += np.tensordot(weights[block], forces.real, 1)
    flexibility = np.linalg.inv(model.system.matrices()[0])
    return *_resolve_notches(spectrum, shapes, frequency, own), moments, flexibility @ loads @ flexibility.T


def _channel_spectra(shapes: Array, response: Array) -> Array:
    return np.einsum("fcm,cm->cf", shapes @ np.ascontiguousarray(response.real), shapes)


def _resolve_notches(spectrum: ResponseSpectrum, shapes: Array, frequency: Array, own: Array) -> tuple[Array, Array]:
    """Between resonances a channel has dips, which hold no variance but belong in its plot. The sharpest come first."""
    for _ in range(_NOTCH_ROUNDS):
        logs = np.log(np.maximum(own, 1e-14 * own.max()) + 1e-300)
        bend = np.abs(np.diff(np.diff(logs) / np.diff(frequency))).max(axis=0) * np.gradient(frequency)[1:-1]
        worst = np.argsort(-bend)[: min(np.count_nonzero(bend > _MOST_BEND), _NOTCHES_A_ROUND)]
        gaps = np.unique([worst, worst + 1])
        added = (frequency[gaps] + frequency[gaps + 1]) / 2
        found = [_channel_spectra(shapes, response) for _, _, response in spectrum.blocks(added)]
        frequency, order = np.unique(np.append(frequency, added), return_index=True)
        own = np.hstack([own, *found])[:, order]
    return frequency, own


def _uncoupled(model: AeroelasticModel, spectrum: ResponseSpectrum, shapes: Array) -> _Solution:
    low = model.forces.low_frequency
    modal = modal_variance(model.system, spectrum.forces.own, min(low, spectrum.nyquist) / 100, spectrum.nyquist)
    if modal.damping.min() < 0:
        raise InputError(
            f"{model.case.origin}: scenario '{model.scenario.label}': mode "
            f"{model.strips.modes.ids[modal.damping.argmin()]} is unstable by itself, so the uncoupled method has "
            "no answer. Use the coupled method."
        )
    omega = 2 * np.pi * modal.frequency
    poles = omega * (1j - modal.damping)
    frequency, _ = Resolution(poles, low).simpson(0, spectrum.nyquist)
    rate = 2j * np.pi * frequency[:, None]
    response = spectrum.forces.own(frequency) / np.abs(omega**2 + 2 * modal.damping * omega * rate + rate**2) ** 2
    moments = np.zeros((7, len(omega), len(omega)))
    moments[::2] = (modal.background + modal.resonant)[:, :, None] * np.eye(len(omega))
    return frequency, shapes**2 @ response.T, moments, np.diag(modal.background[0])
