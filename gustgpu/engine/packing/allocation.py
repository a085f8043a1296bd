"""Host memory for the kernels: aligned, and used again once its last view is gone."""

import math
import weakref
from collections import deque
from collections.abc import Callable

import numpy as np

from gustgpu.common.arrays import Array

CACHE_LINE = 64
_HEADROOM = 1.15


def vectors(*shape: int) -> Array:
    """Zeros of float32 that start on a cache line."""
    raw = np.zeros(math.prod(shape) + CACHE_LINE // 4, np.float32)
    return np.ndarray(shape, np.float32, raw.data, offset=-raw.ctypes.data % CACHE_LINE)


class _Lease:
    """The base of an array and of all its views, so that it dies with the last of them."""

    def __init__(self, block: Array) -> None:
        self.block = block
        self.__array_interface__ = block.__array_interface__


class Recycler:
    """The system takes a quarter as long to supply fresh pages as a wind field takes to fill them."""

    def __init__(self, most: int) -> None:
        self._spare: deque[Array] = deque(maxlen=most)

    @property
    def spare_bytes(self) -> int:
        return sum(block.nbytes for block in self._spare.copy())

    def empty(self, shape: tuple[int, ...]) -> Array:
        return self._lend(self._take(lambda block: block.shape == shape, shape))

    def at_least(self, size: int) -> Array:
        """Floats, in a block that a somewhat larger array can use later. Pages that are never touched cost nothing."""
        return self._lend(self._take(lambda block: block.size >= size, (int(_HEADROOM * size),)))[:size]

    def _lend(self, block: Array) -> Array:
        lease = _Lease(block)
        weakref.finalize(lease, _give_back, weakref.ref(self._spare), block)
        return np.asarray(lease)

    def _take(self, fits: Callable[[Array], bool], shape: tuple[int, ...]) -> Array:
        try:
            while not fits(block := self._spare.pop()):
                pass
            return block
        except IndexError:
            return vectors(*shape)


def _give_back(spare: weakref.ref[deque[Array]], block: Array) -> None:
    if (blocks := spare()) is not None:
        blocks.append(block)
