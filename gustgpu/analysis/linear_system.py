"""The equations of motion, linearised at the strips' static angles (Larose 1997, I-A)."""

import numpy as np

from gustgpu.analysis.equilibrium import Equilibrium
from gustgpu.analysis.exposure import Exposure
from gustgpu.arrays import Array


class LinearSystem:
    """q̈ + C·q̇ + K·q = gust loads, for modes of unit mass."""

    def __init__(self, exposure: Exposure, equilibrium: Equilibrium) -> None:
        self.exposure, self.equilibrium = exposure, equilibrium
        angle, shapes, modes = equilibrium.angle, exposure.shapes, exposure.modes
        self._gust = np.zeros((len(angle), 3, 2))
        damping = np.zeros((len(angle), 3, 3))
        for section, rows in exposure.sections:
            scale = exposure.half_density_length[rows] * exposure.speed[rows] * section.width
            gust = scale[:, None, None] * section.arms[:, None] * section.gust_coefficients(angle[rows])
            self._gust[rows] = gust
            damping[rows] = -np.dstack([gust, section.lever * section.width * gust[:, :, 1]])
        self._stiffness = np.diag(modes.stiffness) - exposure.twist_stiffness(angle)
        self._damping = np.diag(modes.viscosity) - exposure.to_modes(damping @ shapes)

    def matrices(self) -> tuple[Array, Array]:
        """K and C."""
        return self._stiffness, self._damping

    def gust_loads(self, component: int) -> Array:
        """The modal force of a unit gust on each strip: (strip, mode)."""
        force = np.einsum("sfd,sd->sf", self._gust, self.exposure.gust_share[:, component])
        return np.einsum("sf,sfm->sm", force, self.exposure.shapes)
