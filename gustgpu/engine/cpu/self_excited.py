"""The strips that have flutter derivatives, in the tiles of kernels/cpu/self_excited.h."""

import numpy as np

from gustgpu.common.arrays import Array, round_up
from gustgpu.engine.packing.allocation import vectors
from gustgpu.engine.packing.records import LAG_FIELDS, SelfExcitedRecords
from gustgpu.engine.packing.tiles import ROW_TILE, Blocks, row_tiles


class SelfExcitedTiles:
    def __init__(self, records: SelfExcitedRecords, lanes: int) -> None:
        self.strips = _padded(records.strips)
        self.lags = _padded(records.lags)
        self.count = len(self.strips) // ROW_TILE
        self.lag_count = self.lags.shape[1]
        shapes = np.hstack([records.position_shapes, records.velocity_shapes, records.force_shapes])
        tiles = row_tiles(shapes).swapaxes(1, 2)
        self.shapes = Blocks(tiles.reshape(-1, ROW_TILE, shapes.shape[2]))
        self.state = vectors(*self.lags.shape, 3, LAG_FIELDS, lanes)


def _padded(records: Array) -> Array:
    """To whole tiles, with strips that give no force."""
    padded = np.zeros((round_up(len(records), ROW_TILE), *records.shape[1:]), records.dtype)
    padded[: len(records)] = records
    return padded
