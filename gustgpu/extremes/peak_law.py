"""The law that extrapolates peaks: Gumbel's, on the squared distance of the peak from the mean.

Rice's (1944) formula gives a Gaussian response's peak this form, P = exp(−νT·exp(−d²/2σ²)). Cook (1982) and
Harris (1996) fit squared wind speeds in the same way.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.extremes.gumbel import LEAST, Gumbel, anderson_darling, reduced_variate, tail_share
from gustgpu.extremes.samples import TAILS, Estimate

SIGNIFICANCE = 0.01  # a fit is rejected below this p-value

_POWER = 2.0
# The simulated responses of docs/extremes.md fit powers from 1.3 to 2.4. A purely quadratic one tends to 1.
_RIVAL_POWERS = (1.0, 3.0)
_TRIALS = 2000
_LARGEST_TRIAL = 200  # fitted peaks; beyond it, errors shrink with the root of the count
_FEWEST_FITTED = 8
_ENOUGH_FITTED = 128
# Peaks lie 3.4 to 8.3 of their own standard deviations above the mean, in those same responses.
_USUAL_DISTANCE = 6.0
_VARIATES = np.arange(-2.5, 13.0, 0.5)  # the trapezoidal rule is near exact for so smooth a density
_WEIGHTS = np.exp(-_VARIATES - np.exp(-_VARIATES))


def estimate_of(rows: Array) -> Estimate:
    """From a quantity's value under each row of a `PeakLaw`.

    The interval spans those of the rival powers, so it allows for the law's own error as well as for sampling.
    """
    value = rows[0]
    by_rival = rows[1:].reshape(len(_RIVAL_POWERS), -1, *value.shape)
    low, high = np.quantile(by_rival, TAILS, axis=1)
    return Estimate(value=value, low=np.minimum(low.min(axis=0), value), high=np.maximum(high.max(axis=0), value))


@dataclass(frozen=True, kw_only=True)
class PeakLaw:
    """(peak − mean)^power has Gumbel's law of this location and scale, which are (row, channel).

    Row 0 is the fit. Trials of each rival power follow, whose scatter is that of sampling.
    """

    mean: Array
    power: Array
    location: Array
    scale: Array

    def level(self, reduced: Array | float) -> Array:
        return self.mean + signed_power(self.location + reduced * self.scale, 1 / self.power)

    def reduced(self, level: Array) -> Array:
        return (signed_power(level - self.mean, self.power) - self.location) / self.scale

    def expected(self, windows: float) -> Array:
        """The mean of the highest peak in so many independent windows."""
        total = np.zeros_like(self.location)
        for variate, weight in zip(_VARIATES, _WEIGHTS, strict=True):
            total += weight * self.level(variate + np.log(windows))
        return total / _WEIGHTS.sum()


@dataclass(frozen=True, kw_only=True)
class PeakFit:
    law: PeakLaw
    p_value: Array  # of the Anderson–Darling test on the fitted peaks
    unfitted: Array  # the lower peaks, in order, which the fit only counts
    count: int

    def is_rejected(self, reduced: Array | float) -> Array:
        """By its test, or because this level is within √2 σ of the mean, where Rice's form fails."""
        scale = self.law.scale[0]
        is_near_mean = (scale > 0) & (self.law.location[0] + reduced * scale < scale)
        return (self.p_value < SIGNIFICANCE) | is_near_mean

    def quantile(self, reduced: float) -> Estimate:
        return estimate_of(self.law.level(reduced))

    def expected(self, windows: float) -> Estimate:
        """Below the fitted peaks, the sample's own values stand in for the law's."""
        edges = np.arange(len(self.unfitted) + 1) / self.count
        reduced = reduced_variate((edges[:-1] + edges[1:]) / 2)[:, None]
        by_law = self.law.mean + signed_power(self.law.location[0] + reduced * self.law.scale[0], 1 / _POWER)
        return estimate_of(self.law.expected(windows) + np.diff(edges**windows) @ (self.unfitted - by_law))


def signed_power(values: Array, power: Array | float) -> Array:
    """In a short window, a peak can lie below the ensemble's mean."""
    return np.copysign(np.abs(values) ** power, values)


def fit_peaks(peaks: Array, mean: Array, *, whole: bool = False, trials: int = 1000) -> PeakFit:
    """`peaks` is (realization, channel), and points upward. `mean` is NaN where it is not known.

    Rice's form holds for high levels, so only the upper peaks are fitted, unless `whole` asks for all.
    """
    count = len(peaks)
    fitted = count if whole else _tail_count(count)
    below = count - fitted
    ordered = np.sort(peaks, axis=0)
    mean = np.where(np.isnan(mean), peaks.mean(axis=0) - _USUAL_DISTANCE * peaks.std(axis=0), mean)
    distances = ordered[below:] - mean

    squares = signed_power(distances, _POWER)
    fit = Gumbel.of(squares, below=below)
    # The errors of a fit, over its scale, have one law whatever the parameters (Lawless 2003). Their mean is its bias.
    errors = _standard_errors(count=max(count, LEAST), fitted=max(fitted, LEAST))
    scales = [fit.scale / errors.scale.mean()]
    locations = [fit.location - scales[0] * errors.location.mean()]
    for power in _RIVAL_POWERS:
        rival = Gumbel.of(signed_power(distances, power), below=below)
        scales.append(rival.scale / errors.scale[:trials, None])
        locations.append(rival.location - scales[-1] * errors.location[:trials, None])
    law = PeakLaw(
        mean=mean,
        power=np.append(_POWER, np.repeat(_RIVAL_POWERS, trials))[:, None],
        location=np.vstack(locations),
        scale=np.vstack(scales),
    )
    p_value = tail_share(_misfit(squares, fit), errors.misfit)
    return PeakFit(law=law, p_value=p_value, unfitted=ordered[:below], count=count)


def _tail_count(count: int) -> int:
    """The upper half of a small sample, and the upper quarter of a large one."""
    fitted = max(count // 4, min(count // 2, _ENOUGH_FITTED), _FEWEST_FITTED)
    return min(fitted, count)


def _misfit(ordered: Array, fit: Gumbel) -> Array:
    """A² of the values above the lowest fitted one, given that they are above it."""
    if len(ordered) < LEAST:
        return np.full(ordered.shape[1], np.nan)
    reduced = (ordered - fit.location) / np.where(fit.scale > 0, fit.scale, np.nan)
    beyond = -np.expm1(-np.exp(-np.clip(reduced, -30, 300)))
    given = np.minimum(beyond[1:] / beyond[0], 1 - 1e-3 / len(ordered))  # rounding makes ties with the lowest
    return anderson_darling(-np.log(-np.log1p(-given)))


class _StandardErrors(NamedTuple):
    """Of fits to samples of the standard Gumbel law, one for each trial."""

    location: Array
    scale: Array
    misfit: Array


@lru_cache(32)
def _standard_errors(*, count: int, fitted: int) -> _StandardErrors:
    drawn = min(fitted, _LARGEST_TRIAL)
    size = round(count * drawn / fitted)
    # The least of `size` exponential variates are sums of their independent gaps (Rényi 1953).
    gaps = np.random.default_rng(0).exponential(size=(drawn, _TRIALS)) / (size - np.arange(drawn))[:, None]
    ordered = -np.log(gaps.cumsum(axis=0))[::-1]
    fits = Gumbel.of(ordered, below=size - drawn)
    shrink = np.sqrt(drawn / fitted)
    return _StandardErrors(location=shrink * fits.location, scale=fits.scale**shrink, misfit=_misfit(ordered, fits))
