"""Finds the crests and troughs that lie between the samples of a history."""

import numpy as np

from gustgpu.common.arrays import Array


def with_crests(history: Array) -> Array:
    """Each turning point moves to the top of the parabola through it and its two neighbours.

    The parabola is that of Abramowitz and Stegun (1964), 25.2.11, as in kernels/shared/statistics.h.
    """
    rise = np.diff(history, axis=-1)
    slope = rise[..., :-1] + rise[..., 1:]
    bend = rise[..., :-1] - rise[..., 1:]
    turns = (np.abs(slope) <= np.abs(bend)) & (bend != 0)
    crests = history.copy()
    crests[..., 1:-1][turns] += slope[turns] ** 2 / (8 * bend[turns])
    return crests


def at_crest(histories: Array, leading: Array, step: int) -> Array:
    """The `histories` (..., step) at the moment of the crest that `with_crests` finds at this step of `leading`."""
    if not 0 < step < len(leading) - 1:
        return histories[..., step]
    before, middle, after = leading[step - 1 : step + 2]
    bend = 2 * middle - before - after
    shift = float(np.clip((after - before) / (2 * bend), -0.5, 0.5)) if bend else 0.0
    weights = [shift * (shift - 1) / 2, 1 - shift**2, shift * (shift + 1) / 2]
    return histories[..., step - 1 : step + 2] @ weights
