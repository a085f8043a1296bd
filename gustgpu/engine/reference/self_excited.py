"""The self-excited forces for the numpy backend, as in kernels/shared/self_excited.h and memory.h."""

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.engine.plans import Memory, SelfExcitedStrips

_MOST_RETUNING = 25  # of ω², up or down


class LagStates:
    """The force of each strip's own motion, for `count` realizations."""

    def __init__(self, strips: SelfExcitedStrips, count: int) -> None:
        self.strips = strips
        self.carried = np.zeros((count, *strips.lag_rate.shape, 3))
        self.earlier = np.zeros_like(self.carried)

    def advance(self, gusts: Array, position: Array, velocity: Array, *, first: bool) -> Array:
        """Takes one step. The motions and the force are (realization, strip, (p, h, θ))."""
        strips = self.strips
        speed = np.abs(strips.speed + gusts[:, strips.gust])
        mean_rate, decay, on_new, on_last, on_earlier = np.moveaxis(strips.lag_step, -1, 0)[..., None]
        held = np.minimum(speed, strips.top_speed)[..., None, None]
        inflow = held * velocity[:, :, None]
        extra_rate = held * strips.lag_rate[..., None] - mean_rate
        lagged = np.zeros_like(self.carried)
        if not first:
            lagged = (self.carried + on_new * inflow) / (1 + on_new * extra_rate)
        source = inflow - extra_rate * lagged
        self.carried = decay * lagged + on_last * source + (on_earlier * source if first else self.earlier)
        self.earlier = on_earlier * source
        return speed[..., None] * (
            speed[..., None] * np.einsum("sij,rsj->rsi", strips.stiffness, position)
            + np.einsum("sij,rsj->rsi", strips.damping, velocity)
            + np.einsum("slij,rslj->rsi", strips.lag_force, lagged)
        )


class ModalForces:
    """The memory's force. Mode by mode, each lag takes its steady value in a harmonic motion of that mode."""

    def __init__(self, memory: Memory, count: int) -> None:
        self.memory = memory
        self.omega_squared = np.repeat(memory.start[:1], count, axis=0)
        self.centre = np.zeros((count, len(memory.matrix)))
        self.drift = np.zeros_like(self.centre)
        self.segment: list[tuple[Array, Array]] = []

    def load(self, gusts: Array, q: Array, q_dot: Array) -> Array:
        memory = self.memory
        if not memory.segment:
            return np.hstack([q, q_dot]) @ memory.matrix.T
        ratio = np.abs(1 + gusts[:, memory.gauges] @ memory.gauge_weights[:, None])
        rate = memory.rates[:, None, None] * ratio
        restoring = self.omega_squared * (q - self.centre)
        lagged = ratio**2 * (rate * q_dot + restoring) / (rate**2 + self.omega_squared)
        return np.hstack([ratio**2 * q, ratio * q_dot, *lagged, restoring]) @ memory.matrix.T

    def remember(self, q: Array, q_ddot: Array) -> None:
        if not self.memory.segment:
            return
        self.centre = self.centre + self.drift
        self.segment.append((q, q_ddot))
        if len(self.segment) == self.memory.segment:
            self._retune()
            self.segment = []

    def _retune(self) -> None:
        steps = len(self.segment)
        of_position, of_acceleration = steps * np.var(self.segment, axis=0)
        start = self.memory.start[0]
        measured = np.sqrt(of_acceleration / np.maximum(of_position, 1e-30))
        held = measured.clip(start / _MOST_RETUNING, start * _MOST_RETUNING)
        self.omega_squared = np.where(of_position > 1e-30, held, self.omega_squared)
        position, acceleration = np.mean(self.segment, axis=0)
        self.drift = (position + acceleration / self.omega_squared - self.centre) / steps
