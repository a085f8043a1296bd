"""Aerodynamic admittances, as complex amplitudes against the reduced frequency fB/U. A lag has a negative phase."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import j0, j1

from gustgpu.aero.derivatives import theodorsen
from gustgpu.common.arrays import Array
from gustgpu.common.joint_acceptance import line_average

Admittance = Callable[[Array], Array]


def unit(reduced: Array) -> Array:
    return np.ones_like(reduced)


def sears(reduced: Array) -> Array:
    """A thin plate in a gust that is taken at mid-chord (Sears 1941)."""
    k = np.pi * reduced
    return (j0(k) - 1j * j1(k)) * theodorsen(k) + 1j * j1(k)


def liepmann(reduced: Array) -> Array:
    """An approximation to the size of Sears's function (Liepmann 1952)."""
    return (1 + 2 * np.pi**2 * reduced) ** -0.5


def davenport(reduced: Array, decay: float, form: str) -> Array:
    """An exponential coherence averaged over the width (Davenport 1962)."""
    return line_average(decay * reduced) ** (1.0 if form == "amplitude" else 0.5)


def vickery(reduced: Array, aspect: float) -> Array:
    """Drag, with `aspect` the depth over the width (Vickery 1965, in Larose 1997, III-A)."""
    return 1 / (1 + (2 * reduced * aspect) ** (4 / 3))


def mugridge(reduced: Array, length: float) -> Array:
    """Liepmann's, with Mugridge's correction averaged over the spanwise waves of isotropic turbulence.

    `length` is von Kármán's, over the width (Larose 1997, II-B (17), (18)).
    """
    along = (np.pi * reduced[..., None]) ** 2
    base = (0.5 / length) ** 2
    across = (along + base) * np.sinh(np.linspace(0, 16, 65)) ** 2
    weights = (along + across) / (along + across + base) ** (11 / 6) * np.append(0.5, np.ones(64))
    correction = (weights * (along + 2 / np.pi**2) / (along + across + 2 / np.pi**2)).sum(axis=-1) / weights.sum(
        axis=-1
    )
    return liepmann(reduced) * np.sqrt(correction)


def larose(reduced: Array, scale: float, force: str) -> Array:
    """Closed box girders. `scale` is the macroscale of w over the width (Larose 1997, II-B (22) to (24))."""
    a, b = (0.34 * scale**0.95, 9.10 * scale ** (2 / 3)) if force == "lift" else (0.30 * scale**0.7, 4.30 * scale**0.5)
    return np.sqrt(a * (1 + np.sqrt(reduced)) / (1 + b * reduced**2))


# Lift, moment and drag (Zhao et al. 2020, table 3).
ZHAO_SECTIONS = {
    "plate": ([0.02, -0.90, -0.29, 0.16], [-0.19, -0.96, -0.74, 0.15], [-0.90, -0.71, 0.17, 0.19]),
    "streamlined_1": ([-0.80, -1.23, -0.31, 0.08], [-0.72, -1.18, -0.54, -0.05], [-0.65, -0.49, 0.64, 0.24]),
    "streamlined_2": ([-0.77, -1.55, -0.10, 0.22], [-0.72, -1.45, -0.39, 0.05], [-0.53, -0.27, 0.65, 0.19]),
    "streamlined_rails": ([-0.79, -1.47, -0.13, 0.25], [-0.40, -1.05, -0.60, -0.09], [-0.74, -0.81, 0.49, 0.33]),
    "double_sided": ([-0.23, -1.36, -0.35, 0.24], [0.90, -0.61, -0.83, -0.17], [0.01, -0.48, -0.06, 0.10]),
    "double_sided_rails": ([-0.11, -1.43, -0.28, 0.34], [1.57, -0.12, -1.01, -0.41], [-0.08, -0.35, -0.03, 0.00]),
    "truss": ([0.78, -0.47, -0.42, -0.05], [-0.54, -0.10, -0.78, -0.67], [-0.90, -0.95, -0.03, 0.06]),
    "single_box": ([0.26, -1.32, -1.47, -0.45], [0.02, -1.06, -1.32, -0.71], [-0.60, -0.76, -1.13, -0.65]),
    "double_box": ([0.87, -0.05, -1.58, -1.17], [0.09, -1.07, -1.79, -0.72], [-0.47, -0.46, -1.18, -0.86]),
}


def zhao(reduced: Array, coefficients: Sequence[float], limits: Sequence[float]) -> Array:
    """A cubic in lg(ωB/U) for the logarithm of the squared size, held outside `limits` (Zhao et al. 2020, (13))."""
    return 10 ** (
        np.polynomial.polynomial.polyval(np.log10(np.clip(2 * np.pi * reduced, limits[0], limits[1])), coefficients) / 2
    )


# a·f^b/((c − f)² + d²) + e/(1 + g·π²·f), read as squared sizes (Eurolink 2011, section 2.3).
_MESSINA: dict[str, dict[str, tuple[float, ...]]] = {
    "force": {
        "drag": (2.0, 1.5, 0.20, 0.70, 0.25, 2),
        "lift": (1.5, 2.5, 0.18, 0.09, 0.50, 2),
        "moment": (1.9, 1.8, 0.50, 0.18, 0.05, 2),
    },
    "blwtl": {
        "drag": (0, 1, 0, 1, 0.45, 0.05),
        "lift": (2.9, 1.2, -0.22, 0.18, 0.70, 2),
        "moment": (1.95, 1.18, -0.15, 0.18, 1, 2),
    },
}


def messina(reduced: Array, tunnel: str, force: str, hold: float) -> Array:
    (a, b, c, d, e, g) = _MESSINA[tunnel][force]
    f = np.minimum(reduced, hold)
    return np.sqrt(a * f**b / ((c - f) ** 2 + d**2) + e / (1 + g * np.pi**2 * f))


def tabulated(reduced: Array, known: Array, values: Array) -> Array:
    """Linear between its rows, and held beyond them."""
    return np.interp(reduced, known, values)


def equivalent_admittance(
    chi_u: Array, chi_w: Array, spectrum_u: Array, spectrum_w: Array, value: float, slope: float
) -> Array:
    """One squared size that gives a force the same spectrum as its two admittances (Zhao et al. 2020, (8)).

    `value` is the force's coefficient, and `slope` its factor on w: C'L + CD, C'M or C'D − CL.
    """
    from_u = 4 * value**2 * spectrum_u
    from_w = slope**2 * spectrum_w
    return (from_u * np.abs(chi_u) ** 2 + from_w * np.abs(chi_w) ** 2) / (from_u + from_w)
