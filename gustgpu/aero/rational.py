"""Self-excited forces as rational functions, which a time step can follow (Roger 1977; Larose 1997, I-A 4.3 and 4.4).

Q(s) = A₀ + A₁s + A₂s² + Σ Aₗ·s/(s + γₗ), with s = iωB/U, is the force per ½ρU². Its rows and columns are (p, h, θ).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from gustgpu.aero.derivatives import DAMPING, NAMES, STIFFNESS
from gustgpu.aero.section import Section
from gustgpu.common.arrays import Array

WAGNER = ([0.165, 0.335], [0.0455, 0.3])  # Jones's fit, in half-widths travelled
_POLE_COUNTS = (4, 6)  # each pole costs time in every step, so the fewer serve where they fit well
_GOOD_FIT = 0.005  # the root mean square of the weighted error, over that of the data
_RIDGE = 1e-3
_EVERYWHERE = 0.045  # the weight far from the modes
_FASTER = 0.3  # the weight of the modes at twice the speed, where flutter lies
_WIND_SHIFT = 0.9  # of a mode's frequency
_SPREAD = 0.31  # of the weight about a mode, in the logarithm: wide enough for gusts of a fifth of the mean speed


def _basis(reduced: Array, poles: Array) -> Array:
    s = 1j * reduced[..., None]
    return np.concatenate([s ** np.arange(3), s / (s + poles)], axis=-1)


def _force_matrix(scaled: Array, reduced: Array) -> Array:
    """Q, from scaled derivatives at ωB/U."""
    k = reduced[..., None, None]
    return scaled[..., STIFFNESS] * k ** np.array([2, 2, 0]) + 1j * k * scaled[..., DAMPING]


@dataclass(frozen=True)
class Rational:
    poles: Array  # (lag,): each γₗ
    terms: Callable[[Array], Array]  # A₀, A₁, A₂ and each Aₗ at some angles: (angle, term, 3, 3)
    entries: Array  # (3, 3): those that replace the quasi-steady ones

    @property
    def given(self) -> Array:
        return np.isin(np.arange(len(NAMES)), [STIFFNESS[self.entries], DAMPING[self.entries]])

    def scaled(self, v: Array, angle: Array) -> Array:
        reduced = 1 / np.clip(v, 1e-6, 1e6)
        angle = np.broadcast_to(angle, v.shape[-1])
        q = np.einsum("...st,stij->...sij", _basis(reduced, self.poles), self.terms(angle))
        k = reduced[..., None, None]
        values = np.zeros((*v.shape, len(NAMES)))
        values[..., STIFFNESS] = q.real / k ** np.array([2, 2, 0])
        values[..., DAMPING] = q.imag / k
        return values

    def beyond(self, vr: Array) -> list[str]:
        return []


def by_angle(angles: Array, terms: Array) -> Callable[[Array], Array]:
    return lambda angle: np.tensordot([np.interp(angle, angles, unit) for unit in np.eye(len(angles))], terms, (0, 0))


def indicial(section: Section, functions: Mapping[int, tuple[Array, Array]]) -> Rational:
    """For each force, the amplitudes and the exponents, per width travelled, with which it builds up."""
    poles = np.concatenate([exponents for _, exponents in functions.values()])
    amplitudes = np.concatenate([sizes for sizes, _ in functions.values()])
    rows = np.concatenate([[force] * len(sizes) for force, (sizes, _) in functions.items()])

    def terms(angle: Array) -> Array:
        steady = section.quasi_steady_derivatives(angle)
        matrices = np.zeros((len(angle), 3 + len(poles), 3, 3))
        stiffness = steady[:, STIFFNESS]
        damping = steady[:, DAMPING]
        matrices[:, 0] = stiffness
        matrices[:, 1] = damping
        for lag, (row, size, pole) in enumerate(zip(rows, amplitudes, poles, strict=True), 3):
            matrices[:, 1, row] -= size * damping[:, row]
            matrices[:, lag, row] = size * (pole * damping[:, row] - stiffness[:, row])
        return matrices

    return Rational(
        poles=poles, terms=terms, entries=np.isin(np.arange(3), rows)[:, None] & np.array([False, True, True])
    )


class _Fit(NamedTuple):
    misfit: float
    poles: Array
    terms: Array  # (angle, term, force, motion)


def fit_rational(section: Section, angles: Array, modal_reduced: Array, shares: Array) -> Rational:
    """By least squares, weighted toward the modes' ωB/U. `shares` (mode, 3) say how far each moves in p, h and θ.

    The static force is exact. Far from the modes a small weight on the held table keeps the fit sane.
    """
    assert section.derivatives is not None
    given = section.derivatives.given
    reduced = np.geomspace(modal_reduced.min() / 20, modal_reduced.max() * 3, 80)
    v = np.append(1 / reduced, 1e9)[:, None] * np.ones(len(angles))
    target = _force_matrix(
        np.where(given, section.derivatives.scaled(v, angles), section.quasi_steady_derivatives(angles)), 1 / v
    )
    static = target[-1].real.round(12)
    near = np.exp(-0.5 * (np.log(reduced[:, None] / (_WIND_SHIFT * modal_reduced)) / _SPREAD) ** 2)
    near = np.maximum(near, _FASTER * np.exp(-0.5 * (np.log(2 * reduced[:, None] / modal_reduced) / _SPREAD) ** 2))
    weights = (near[..., None] * shares).max(axis=1) / np.maximum(shares.max(axis=0), 1e-300) + _EVERYWHERE
    entries = given[STIFFNESS] | given[DAMPING]

    def solve(poles: Array) -> _Fit:
        """With the poles fixed, the other terms are linear."""
        terms = np.zeros((len(angles), 3 + len(poles), 3, 3))
        misfit = 0.0
        basis = _basis(reduced, poles)[:, 1:]
        terms[:, 0] = static
        for row, column in np.argwhere(entries):
            # Damping decides a resonance, so its error counts for more than that of stiffness.
            scale = (
                np.append(0.5 / np.maximum(reduced, 0.3), 1 / reduced)[:, None]
                * np.tile(weights[:, column], 2)[:, None]
            )
            wanted = target[:-1, :, row, column] - static[:, row, column]
            design = np.vstack([scale * np.vstack([basis.real, basis.imag]), _RIDGE * np.eye(basis.shape[1])])
            data = np.vstack([scale * np.vstack([wanted.real, wanted.imag]), np.zeros((basis.shape[1], len(angles)))])
            solution, residual = np.linalg.lstsq(design, data)[:2]
            terms[:, 1:, row, column] = solution.T
            misfit = misfit + residual.sum() / max((data**2).sum(), 1e-30)
        return _Fit(misfit=misfit, poles=poles, terms=terms)

    trials = list(product(modal_reduced.min() * np.geomspace(0.05, 3, 8), (1.7, 2.4, 3.5)))
    for count in _POLE_COUNTS:
        fits = (solve(first * ratio ** np.arange(count)) for first, ratio in trials)
        best = min(fits, key=lambda fit: fit.misfit)
        if best.misfit < entries.sum() * _GOOD_FIT**2:
            break
    return Rational(poles=best.poles, terms=by_angle(angles, best.terms), entries=entries)
