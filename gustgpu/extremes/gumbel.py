"""Gumbel's law, fitted by maximum likelihood to each column of a sample (Coles 2001)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.extremes.samples import TAILS, Estimate

LEAST = 3  # realizations
_TRIALS = 4000
_LARGEST_TRIAL = 200


def reduced_variate(probability: Array | float) -> Array:
    return -np.log(-np.log(probability))


def anderson_darling(reduced: Array) -> Array:
    """A² (Anderson and Darling 1954) of each column, from its Gumbel variates."""
    count = len(reduced)
    reduced = np.clip(np.sort(reduced, axis=0), -30, 300)
    logs = -np.exp(-reduced) + np.log(-np.expm1(-np.exp(-reduced[::-1])))
    return -count - (2 * np.arange(count) + 1) @ logs / count


def tail_share(statistic: Array, null: Array) -> Array:
    beyond = len(null) - np.searchsorted(np.sort(null), statistic)
    return np.where(np.isnan(statistic), np.nan, (beyond + 1) / (len(null) + 1))


@dataclass(frozen=True)
class Gumbel:
    location: Array
    scale: Array
    count: int

    @classmethod
    def of(cls, peaks: Array, *, below: int = 0) -> "Gumbel":
        """`below` more values are known only to lie under the least of `peaks` (censoring; Lawless 2003).

        A constant column has a scale of 0. The data are standardised first, so that units do not matter.
        """
        varies = np.ptp(peaks, axis=0) > 0
        if len(peaks) < LEAST:
            return cls(location=np.nan * peaks[0], scale=np.nan * peaks[0], count=len(peaks))
        least = peaks.min(axis=0)
        spread = np.where(varies, peaks.std(axis=0), 1.0)
        x = (peaks - least) / spread
        scale = np.full(peaks.shape[1], np.sqrt(6) / np.pi)
        for _ in range(50):
            weights = np.exp(-x / scale)
            total = weights.sum(axis=0) + below
            mean = (weights * x).sum(axis=0) / total
            slope = 1 + ((weights * x * x).sum(axis=0) / total - mean**2) / scale**2
            step = np.where(varies, (scale - x.mean(axis=0) + mean) / slope, 0)
            if not (np.abs(step) > 1e-11).any():
                break
            scale = np.maximum(scale - step, scale / 4)
        scale = spread * scale * varies
        return cls(location=least - scale * np.log(total / len(x)), scale=scale, count=len(x))

    def plausible(self, trials: slice = slice(None)) -> tuple[Array, Array]:
        """Locations and scales (trial, column) whose quantiles are confidence limits.

        The errors of the fit, over its scale, have one law whatever the parameters (Lawless 2003).
        """
        fits = _standard_fits(int(np.clip(self.count, LEAST, _LARGEST_TRIAL)))[0]
        shrink = np.sqrt(min(1, _LARGEST_TRIAL / self.count))
        scale = self.scale / fits.scale[trials, None] ** shrink
        return self.location - scale * shrink * fits.location[trials, None], scale

    def level(self, reduced: float) -> Estimate:
        location, scale = self.plausible()
        low, high = np.quantile(location + reduced * scale, TAILS, axis=0)
        return Estimate(value=self.location + reduced * self.scale, low=low, high=high)

    def p_value(self, peaks: Array) -> Array:
        null = _standard_fits(int(np.clip(self.count, LEAST, _LARGEST_TRIAL)))[1]
        return tail_share(anderson_darling((peaks - self.location) / self.scale), null)


@lru_cache(16)
def _standard_fits(count: int) -> tuple[Gumbel, Array]:
    draws = np.random.default_rng(count).gumbel(size=(count, _TRIALS))
    fits = Gumbel.of(draws)
    return fits, anderson_darling((draws - fits.location) / fits.scale)
