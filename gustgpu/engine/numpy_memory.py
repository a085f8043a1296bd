"""The unsteady remainder for the numpy backend, as in kernels/shared/memory.h."""

import numpy as np

from gustgpu.arrays import Array
from gustgpu.engine.plans import Memory


class LagStates:
    def __init__(self, memory: Memory, count: int) -> None:
        self.memory, self.state = memory, np.repeat(memory.start[:, None], count, axis=1)
        self.rate, self.decay, self.on_new, self.on_last, self.on_earlier = memory.lags.T[..., None, None]

    def load(self, q: Array, q_dot: Array, first: bool) -> Array:
        return np.hstack([q, q_dot, *(self.state + self.on_new * q_dot * (not first))]) @ self.memory.matrix.T

    def advance(self, step: int, q: Array, q_dot: Array, before: Array, q_ddot: Array, speed_ratio: Array) -> None:
        lagged = self.state + self.on_new * q_dot * (step > 0)
        self.state = self.decay * lagged + self.on_last * q_dot + self.on_earlier * before


class ModeByMode(LagStates):
    """Each lag takes its steady value in a harmonic motion. The state is ω², the speed ratio, Σq² and Σq̈²."""

    speeds: Array | float = 0.0

    def load(self, q: Array, q_dot: Array, first: bool) -> Array:
        square, ratio = self.state[:2]
        rate = self.rate * ratio
        lagged = ratio**2 * (rate * q_dot + square * q) / (rate**2 + square)
        return np.hstack([ratio**2 * q, ratio * q_dot, *lagged, square * q]) @ self.memory.matrix.T

    def advance(self, step: int, q: Array, q_dot: Array, before: Array, q_ddot: Array, speed_ratio: Array) -> None:
        self.state[2:] += q**2, q_ddot**2
        self.speeds = self.speeds + speed_ratio[:, None] / self.memory.segment
        if (step + 1) % self.memory.segment == 0:
            moved, start = self.state[2] > 1e-30, self.memory.start[0]
            measured = np.sqrt(self.state[3] / np.maximum(self.state[2], 1e-30)).clip(start / 25, 25 * start)
            self.state[0], self.state[1] = np.where(moved, measured, self.state[0]), np.maximum(self.speeds, 0.1)
            self.state[2:], self.speeds = 0, 0.0
