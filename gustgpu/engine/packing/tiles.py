"""Matrices in tiles of rows, as the kernels of both processors multiply them."""

import numpy as np

from gustgpu.common.arrays import Array, round_up
from gustgpu.engine.kernel_source import SHARED
from gustgpu.engine.plans import OutputPlan

ROW_TILE = SHARED.constant("ROW_TILE")


def row_tiles(matrix: Array) -> Array:
    """(row, ...) as (tile, ROW_TILE, ...), padded with zeros."""
    padded = np.zeros((round_up(len(matrix), ROW_TILE), *matrix.shape[1:]), np.float32)
    padded[: len(matrix)] = matrix
    return padded.reshape(len(padded) // ROW_TILE, ROW_TILE, *matrix.shape[1:])


class Blocks:
    """Tiles of (ROW_TILE, column) without their empty columns. Equal tiles are stored once, to stay in cache."""

    def __init__(self, tiles: Array) -> None:
        extents: dict[bytes, tuple[int, int]] = {}
        columns = [np.zeros(0, int)]
        values = [np.zeros((0, ROW_TILE), tiles.dtype)]
        used = 0
        for tile in tiles:
            if tile.tobytes() not in extents:
                kept = np.flatnonzero(tile.any(axis=0))
                extents[tile.tobytes()] = used, len(kept)
                columns.append(kept)
                values.append(tile.T[kept])
                used += len(kept)
        self.extent = np.array([extents[tile.tobytes()] for tile in tiles], np.int32)
        self.column = np.concatenate(columns).astype(np.int32)
        self.value = np.concatenate(values)


class OutputTiles:
    """The channels, sorted so that those of a tile combine the same sources. `row` is where each channel goes."""

    def __init__(self, outputs: OutputPlan) -> None:
        kinds = np.unique(outputs.shapes != 0, axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(kinds, kind="stable")
        self.row = np.argsort(order)
        self.shapes = Blocks(row_tiles(outputs.shapes[order]))
        self.history_row = np.full(len(order), -1, np.int32)  # or −1, for a history that is not kept
        self.history_row[self.row[outputs.kept]] = np.arange(len(outputs.kept))
