"""Orders points from coarse to fine, which makes the Cholesky factor of their coherence sparse.

Each point is the farthest from all before it, so it adds only a local detail to the wind that they fix.
"""

from functools import lru_cache

import numpy as np

from gustgpu.common.arrays import Array

TILE = 192  # rows of a coherence matrix or its factor that are worked on together
COARSE = 2 * TILE
MOST_DENSE = 4 * TILE  # with more points, those after the first COARSE are sorted into slabs
_SPEED_WEIGHT = 0.25  # a change of speed alters the coherence with points as far away as the whole extent
_GRID = 1e6 / np.pi  # cells across the extent; round coordinates then do not lie on their edges


def grid_places(centres: Array, lengths: Array, speed: Array) -> Array:
    """(point, 5): the centre, the speed and the length, as whole numbers, so that every machine breaks ties alike."""
    extent = max(np.ptp(centres, axis=0).max(), lengths.max()) or 1.0
    scaled = [(centres - centres[0]) / extent, _SPEED_WEIGHT * np.log(speed / speed[0]), lengths / extent]
    return np.rint(_GRID * np.column_stack(scaled))


def coarse_to_fine(places: Array) -> tuple[Array, Array]:
    """The order, and how far each point in it lies along the widest axis, in spacings of the coarse points.

    Slabs of TILE points follow each other along that axis, and each runs from coarse to fine.
    """
    return _ordered(places.astype(float).tobytes(), places.shape)


@lru_cache(8)  # every speed of a heading has the same places
def _ordered(data: bytes, shape: tuple[int, ...]) -> tuple[Array, Array]:
    places = np.frombuffer(data).reshape(shape)
    axes = np.ascontiguousarray(places.T[:4])
    size = len(places)
    squared_lengths = places[:, 4] ** 2  # a long strip is a coarse feature wherever it lies
    order = np.zeros(size, int)
    gap = np.full(size, np.inf)
    spacing = 1.0
    for number in range(1, size):
        gap = np.minimum(gap, ((axes - axes[:, order[number - 1], None]) ** 2).sum(axis=0) + squared_lengths)
        gap[order[number - 1]] = -1
        order[number] = gap.argmax()
        if number == COARSE:
            spacing = max(gap.max() ** 0.5, 1.0)
    along = axes[np.ptp(axes, axis=1).argmax()] / spacing
    if size > MOST_DENSE:
        fine = order[COARSE:]
        slab = np.argsort(np.argsort(along[fine], kind="stable")) // TILE
        order[COARSE:] = fine[np.argsort(slab, kind="stable")]
    return order, along[order]


def tiles(size: int) -> list[slice]:
    return [slice(start, min(start + TILE, size)) for start in range(0, size, TILE)]
