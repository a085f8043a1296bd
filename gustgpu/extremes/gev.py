"""The generalised extreme value law, fitted by maximum likelihood to each column of a sample (Coles 2001).

The shape is the usual ξ, positive for a heavy tail. SciPy's `c` is −ξ.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.extremes.gumbel import Gumbel, anderson_darling, tail_share

LEAST = 20  # realizations
_STEP = 1e-5
_MOST_SHAPE = 0.95  # beyond ±1 the likelihood has no maximum, or the law no mean


@dataclass(frozen=True)
class Gev:
    """Rows are the location, the logarithm of the scale, and the shape."""

    parameters: Array
    errors: Array
    misfit: Array  # Anderson and Darling's A²

    @classmethod
    def of(cls, peaks: Array) -> "Gev":
        start = Gumbel.of(peaks)
        usable = (start.scale > 0) & (len(peaks) >= LEAST)
        parameters, errors = np.full((2, 3, peaks.shape[1]), np.nan)
        misfit = np.full(peaks.shape[1], np.nan)
        if usable.any():
            location = start.location[usable]
            scale = start.scale[usable]
            x = (peaks[:, usable] - location) / scale
            with np.errstate(all="ignore"):
                standard, error = _maximise(x)
                misfit[usable] = anderson_darling(_reduced(x, standard))
            parameters[:, usable] = location + scale * standard[0], np.log(scale) + standard[1], standard[2]
            errors[:, usable] = scale * error[0], error[1], error[2]
        return cls(parameters=parameters, errors=errors, misfit=misfit)

    def p_value(self) -> Array:
        shapes = np.round(np.clip(np.nan_to_num(self.parameters[2]), -0.4, 0.4), 1)
        return np.array([tail_share(misfit, _null(shape)) for misfit, shape in zip(self.misfit, shapes, strict=True)])


def _reduced(x: Array, parameters: Array) -> Array:
    shape = np.where(np.abs(parameters[2]) < 1e-12, 1e-12, parameters[2])
    return np.log1p(shape * (x - parameters[0]) / np.exp(parameters[1])) / shape


def _log_density(x: Array, parameters: Array) -> Array:
    reduced = _reduced(x, parameters)
    return -parameters[1] - (1 + parameters[2]) * reduced - np.exp(-reduced)


def _scores(x: Array, parameters: Array) -> Array:
    steps = _STEP * np.eye(3)[:, :, None]
    return np.array([_log_density(x, parameters + h) - _log_density(x, parameters - h) for h in steps]) / (2 * _STEP)


def _maximise(x: Array) -> tuple[Array, Array]:
    """By the outer product of the scores, which always points uphill (Berndt, Hall, Hall and Hausman 1974)."""
    parameters = np.zeros((3, x.shape[1]))
    best = _log_density(x, parameters).sum(axis=0)
    active = np.arange(x.shape[1])
    for _ in range(200):
        part = x[:, active]
        start = parameters[:, active]
        before = best[active]
        scores = np.nan_to_num(_scores(part, start))
        information = np.einsum("inc,jnc->cij", scores, scores) + 1e-9 * np.eye(3)
        step = np.linalg.solve(information, scores.sum(axis=1).T[..., None])[..., 0].T
        for length in (2, 1, 0.5, 0.1, 0.01):
            trial = start + length * step
            value = _log_density(part, trial).sum(axis=0)
            better = (value > best[active]) & (np.abs(trial[2]) < _MOST_SHAPE)
            parameters[:, active[better]] = trial[:, better]
            best[active[better]] = value[better]
        active = active[best[active] > before + 1e-9]
        if not len(active):
            break
    steps = 10 * _STEP * np.eye(3)[:, :, None]
    curvature = np.array([(_scores(x, parameters - h) - _scores(x, parameters + h)).sum(axis=1) for h in steps])
    covariance = np.linalg.pinv(np.nan_to_num(curvature.transpose(2, 0, 1) / (20 * _STEP)))
    variance = np.einsum("cii->ic", covariance)
    # Below a shape of −0.5 the estimate is not normal, however large the sample (Smith 1985).
    return parameters, np.sqrt(np.where((variance > 0) & (parameters[2] > -0.5), variance, np.nan))


@cache
def _null(shape: float) -> Array:
    draws = np.random.default_rng(0).gumbel(size=(100, 499))
    return Gev.of(np.expm1(shape * draws) / shape if shape else draws).misfit
