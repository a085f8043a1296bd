"""The equations of motion, linearised at the strips' static angles (Larose 1997, I-A)."""

import numpy as np

from gustgpu.aero.derivatives import DAMPING, NAMES, STIFFNESS
from gustgpu.aero.load_models import LINEAR, LoadModel
from gustgpu.aero.section import Section
from gustgpu.analysis.model.equilibrium import Equilibrium
from gustgpu.analysis.model.strips import StripsInWind
from gustgpu.common.arrays import Array

_LEAST_OMEGA = 1e-9


class LinearSystem:
    """q̈ + C(ω)·q̇ + K(ω)·q = gust loads, for modes of unit mass.

    K and C are quasi-steady matrices, plus the *remainder* that flutter derivatives add on some strips.
    Of derivatives, admittances and force coherence, it has those that `load_model` uses.
    """

    def __init__(self, strips: StripsInWind, equilibrium: Equilibrium, load_model: LoadModel = LINEAR) -> None:
        self.strips = strips
        self.equilibrium = equilibrium
        self.load_model = load_model

        angle = equilibrium.angle
        self.gust = np.zeros((len(angle), 3, 2))  # (strip, force, (p, h)): the force of a gust of 1 m/s
        self._steady = np.zeros((len(angle), len(NAMES)))  # the quasi-steady derivatives, scaled
        damping = np.zeros((len(angle), 3, 3))  # (strip, force, motion): the force of a unit velocity
        for section, rows in strips.sections:
            scale = strips.half_density_length[rows] * strips.speed[rows] * section.width
            self._steady[rows] = section.quasi_steady_derivatives(angle[rows])
            self.gust[rows] = -scale[:, None, None] * section.arms[:, None] * self._steady[rows][:, DAMPING[:, :2]]
            damping[rows] = scale[:, None, None] * np.outer(section.arms, section.arms) * self._steady[rows][:, DAMPING]
        self.stiffness = np.diag(strips.modes.stiffness) - strips.twist_stiffness(angle)  # (mode, mode), 1/s²
        self.damping = np.diag(strips.modes.damping_coefficient) - strips.to_modes(damping @ strips.shapes)  # 1/s

        self.unsteady: list[tuple[Section, Array]] = []  # the sections with a remainder, and their strips in wind
        for section, rows in strips.sections:
            in_wind = rows[strips.speed[rows] > 0]
            if section.derivatives and load_model.uses_derivatives and len(in_wind):
                self.unsteady.append((section, in_wind))

    def remainder(self, section: Section, rows: Array, omega: Array) -> tuple[Array, Array]:
        """The force for each unit of a strip's displacement, and of its velocity: (frequency, strip, 3, 3)."""
        assert section.derivatives is not None
        speed = self.strips.speed[rows]
        width = section.width
        omega = np.maximum(omega, _LEAST_OMEGA)[:, None]
        scaled = section.derivatives.scaled(speed / (width * omega), self.equilibrium.angle[rows])
        given = section.derivatives.given
        scale = self.strips.half_density_length[rows, None, None] * np.outer(section.arms, section.arms)
        on_displacement = [(width * omega) ** 2, (width * omega) ** 2, speed**2]
        # Each term is contiguous, and those that are not given cost nothing.
        stiffness, damping = np.moveaxis(np.zeros((2, 3, 3, *scaled.shape[:2])), (1, 2), (3, 4))
        for row, column in np.ndindex(3, 3):
            for terms, name, factor in (
                (stiffness, STIFFNESS[row, column], on_displacement[column]),
                (damping, DAMPING[row, column], width * speed),
            ):
                if given[name]:
                    unsteady_part = scaled[..., name] - self._steady[rows, name]
                    terms[..., row, column] = unsteady_part * (scale[:, row, column] * factor)
        return stiffness, damping

    def matrices(self, omega: float = 0.0) -> tuple[Array, Array]:
        """K and C."""
        stiffness = self.stiffness
        damping = self.damping
        for section, rows in self.unsteady:
            parts = self._to_modes(rows, np.concatenate(self.remainder(section, rows, np.array([omega]))))
            stiffness = stiffness - parts[0]
            damping = damping - parts[1]
        return stiffness, damping

    def impedance(self, omega: Array) -> Array:
        """K + iωC − ω²: (frequency, mode, mode)."""
        rate = 1j * omega[:, None, None]
        total = self.stiffness + rate * self.damping + rate**2 * np.eye(len(self.stiffness))
        for section, rows in self.unsteady:
            stiffness, damping = (self._to_modes(rows, part) for part in self.remainder(section, rows, omega))
            total -= stiffness + rate * damping
        return total

    def remainder_forces(self, poles: Array, vectors: Array) -> Array:
        """The modal force of the remainder in each motion vector·exp(pole·t), at its own frequency: (mode, pole)."""
        total = np.zeros(vectors.shape, complex)
        for section, rows in self.unsteady:
            shapes = self.strips.shapes[rows].reshape(3 * len(rows), -1)
            stiffness, damping = self.remainder(section, rows, np.abs(poles.imag))
            motion = _real_times_complex(shapes, vectors).T.reshape(len(poles), len(rows), 3)
            force = np.zeros(motion.shape, complex)
            # Tables seldom have all eighteen derivatives.
            given = section.derivatives.given if section.derivatives else np.zeros(len(NAMES), bool)
            for row, column in np.argwhere(given[STIFFNESS] | given[DAMPING]):
                per_motion = stiffness[..., row, column] + poles[:, None] * damping[..., row, column]
                force[..., row] += per_motion * motion[..., column]
            total += _real_times_complex(shapes.T, force.reshape(len(poles), -1).T)
        return total

    def diagonal_terms(self, omega: Array) -> tuple[Array, Array]:
        """The diagonals of K and C, with each mode at its own frequency."""
        remainder = np.diag(self.remainder_forces(1j * omega, np.eye(len(omega))))
        return np.diag(self.stiffness) - remainder.real, np.diag(self.damping) - remainder.imag / omega

    def admitted_gust(self, frequency: float) -> Array:
        """`gust`, times the admittances."""
        gust = self.gust
        for section, rows in self.strips.sections:
            if section.admittance and self.load_model.uses_admittance:
                factors = section.admit(frequency * section.width / np.maximum(self.strips.speed[rows], 1e-6))
                gust = gust.astype(np.result_type(gust, factors))
                gust[rows] *= factors
        return gust

    def gust_loads(self, gust: Array, component: int) -> Array:
        """The modal force of a unit gust on each strip: (strip, mode)."""
        force = np.einsum("sfd,sd->sf", gust, self.strips.gust_share[:, component])
        return (force[:, None] @ self.strips.shapes)[:, 0]

    def _to_modes(self, rows: Array, per_motion: Array) -> Array:
        shapes = self.strips.shapes[rows]
        acting = per_motion.any(axis=(0, 1, 3))  # tables often have no drag
        flat = shapes[:, acting].reshape(-1, shapes.shape[2])
        return flat.T @ (per_motion[:, :, acting] @ shapes).reshape(len(per_motion), *flat.shape)


def _real_times_complex(real: Array, other: Array) -> Array:
    """With half the arithmetic of a complex product."""
    return (real @ np.ascontiguousarray(other, complex).view(float)).view(complex)
