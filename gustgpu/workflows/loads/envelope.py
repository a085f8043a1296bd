"""Combines the states at all peaks into a few that rebuild the envelope (after Blaise and Denoël 2013)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from gustgpu.common.arrays import Array

MOST_OVERSHOOT = 0.02  # of a channel's dynamic part
_LEAST_SINGULAR = 3e-3  # of the largest; a weaker combination would magnify the scatter of the states
_SHARPNESS = (8, 20, 50, 120)  # of the soft maximum over the cases, in turn
_STIFFNESS = 2.0  # of the penalty on overshoot, over that sharpness
_ITERATIONS = 150


@dataclass(frozen=True, kw_only=True)
class Bounds:
    """Quantities that no case may take beyond 1, as shares of their envelopes: (state, quantity).

    The first are the targets, one for each state, which the cases are to reach.
    """

    shares: Array
    weights: Array  # (target,), summing to 1


def rebuilding_cases(bounds: Bounds, count: int) -> Array:
    """(case, state): the weight of each state in each case."""
    combinations, strengths, patterns = np.linalg.svd(bounds.shares, full_matrices=False)
    rank = np.count_nonzero(strengths > _LEAST_SINGULAR * strengths[0])
    patterns = patterns[:rank]
    places = _first_guess(bounds, count) @ patterns.T
    for sharpness in _SHARPNESS:
        arguments = (patterns, bounds.weights, sharpness)
        found = minimize(_shortfall, places.ravel(), arguments, "L-BFGS-B", True, options={"maxiter": _ITERATIONS})
        places = found.x.reshape(places.shape)
    excess = np.maximum((places @ patterns).max(axis=1) / (1 + MOST_OVERSHOOT), 1)
    return places / excess[:, None] / strengths[:rank] @ combinations[:, :rank].T


def _first_guess(bounds: Bounds, count: int) -> Array:
    """The states that add most to the coverage, one after another."""
    shares = bounds.shares[:, : len(bounds.weights)].clip(0, 1)
    covered = np.zeros(len(bounds.weights))
    chosen = []
    for _ in range(count):
        chosen.append((np.maximum(shares, covered) @ bounds.weights).argmax())
        covered = np.maximum(covered, shares[chosen[-1]])
    return bounds.shares[chosen]


def _shortfall(places: Array, patterns: Array, weights: Array, sharpness: float) -> tuple[float, Array]:
    """With its gradient."""
    shares = places.reshape(-1, len(patterns)) @ patterns  # (case, quantity)
    targets = shares[:, : len(weights)]
    best = targets.max(axis=0)
    votes = np.exp(sharpness * (targets - best))
    soft_best = best + np.log(votes.sum(axis=0)) / sharpness
    beyond = np.maximum(shares - 1, 0)
    stiffness = _STIFFNESS * sharpness * weights.mean()

    gradient = 2 * stiffness * beyond
    gradient[:, : len(weights)] -= weights * votes / votes.sum(axis=0)
    value = stiffness * (beyond**2).sum() - weights @ soft_best
    return len(weights) * value, len(weights) * (gradient @ patterns.T).ravel()
