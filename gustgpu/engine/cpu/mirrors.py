"""Halves the projections of strips that mirror each other, such as a bridge's two cables or a tower's two legs.

Each mode moves such twins alike or oppositely, so half their sum and half their difference share no mode.
"""

from collections import defaultdict

import numpy as np

from gustgpu.common.arrays import Array, round_up
from gustgpu.engine.packing.tiles import ROW_TILE, Blocks

# Of a mode's largest value.
ROUNDING = 2.0**-23  # that of float32
SOLVER_NOISE = 2e-5  # well above what an eigensolver and six printed digits leave


class StripTiles:
    """The strips in tiles. The first 2·`folded` tiles come in twos: one strip of each pair, and then their twins."""

    def __init__(self, motion: Array, force: Array, negligible: float = ROUNDING) -> None:
        """Values and differences up to `negligible` count as zero."""
        shapes = np.hstack([motion, force])
        noise = negligible * np.repeat([abs(part).max(axis=(0, 1)) for part in (motion, force)], 3, axis=0)
        pairs = _mirror_pairs(motion, noise[0])
        single = np.setdiff1d(np.arange(len(shapes)), pairs)
        first = _tiled(pairs[:, 0])
        second = _tiled(pairs[:, 1])
        single = _tiled(single)
        self.folded = len(first)
        slots = np.concatenate([np.stack([first, second], axis=1).ravel(), single.ravel()])
        self.slot = np.argsort(slots, kind="stable")[-len(shapes) :].astype(np.int32)  # of each strip
        self.strip = np.where(slots < 0, 0, slots)  # in each slot; padding repeats a strip, and has no shape

        padded = np.concatenate([shapes, np.zeros_like(shapes[:1])])
        halves = np.stack([padded[first] + padded[second], padded[first] - padded[second]], axis=1) / 2
        halves[abs(halves) <= noise] = 0
        if negligible > ROUNDING:
            padded[abs(padded) <= noise] = 0
        tiles = np.concatenate([halves.reshape(-1, ROW_TILE, *shapes.shape[1:]), padded[single]]).swapaxes(1, 2)
        self.shapes = Blocks(tiles.reshape(-1, *tiles.shape[2:]))

    @property
    def columns(self) -> int:
        """Of all tiles, to which the time of the projections is proportional."""
        return int(self.shapes.extent[:, 1].sum())


def _tiled(strips: Array) -> Array:
    return np.pad(strips, (0, round_up(len(strips), ROW_TILE) - len(strips)), constant_values=-1).reshape(-1, ROW_TILE)


def _mirror_pairs(motion: Array, noise: Array) -> Array:
    """(pair, 2), with pairs that mirror in the same way next to each other."""
    size = abs(motion)
    weights = np.random.default_rng(0).random(motion.shape[1:]) / np.maximum(size.max(axis=(0, 1)), 1e-30)
    fingerprint = (size * weights).sum(axis=(1, 2))
    reach = (noise * weights).sum()
    waiting = list(np.argsort(fingerprint, kind="stable")[::-1])
    kinds = defaultdict(list)
    while waiting:
        strip = waiting.pop()
        for other in reversed(waiting):
            if fingerprint[other] - fingerprint[strip] > reach:
                break
            if (abs(size[other] - size[strip]) <= noise).all():
                waiting.remove(other)
                kinds[(motion[strip] * motion[other] < -(noise**2)).tobytes()].append(sorted((strip, other)))
                break
    return np.array([pair for kind in sorted(kinds) for pair in sorted(kinds[kind])], int).reshape(-1, 2)
