import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gustgpu.engine.cpu.mirrors import StripTiles
from gustgpu.engine.packing.records import pack_strips
from gustgpu.engine.packing.tiles import ROW_TILE
from tests import cases


def unfolded(tiles, modes):
    """(slot, direction of motion or force, mode), as the kernel sees them."""
    dense = np.zeros((len(tiles.shapes.extent), modes, ROW_TILE))
    for tile, (first, count) in zip(dense, tiles.shapes.extent, strict=True):
        tile[tiles.shapes.column[first : first + count]] = tiles.shapes.value[first : first + count]
    dense = dense.reshape(-1, 6, modes, ROW_TILE).transpose(0, 3, 1, 2)
    for n in range(0, 2 * tiles.folded, 2):
        dense[n], dense[n + 1] = dense[n] + dense[n + 1], dense[n] - dense[n + 1]
    return dense.reshape(-1, 6, modes)


@given(st.lists(st.integers(0, 11), min_size=1, max_size=40), st.sampled_from([0, 1e-7, 1e-5]), st.integers(0, 99))
def test_folding_changes_no_shape_by_more_than_its_rounding(originals, asymmetry, seed):
    rng = np.random.default_rng(seed)
    motion = rng.standard_normal((12, 3, 5))[originals] * rng.choice([-1, 1], (len(originals), 1, 5))
    motion = (motion * [1, 1e-6, 1e6, 0, 1] * (1 + asymmetry * rng.standard_normal(motion.shape))).astype(np.float32)
    force = motion * rng.standard_normal((len(motion), 3, 1)).astype(np.float32)
    tiles = StripTiles(motion, force)
    shapes = np.hstack([motion, force])
    found = unfolded(tiles, 5)
    assert (tiles.strip[tiles.slot] == np.arange(len(motion))).all()
    assert (abs(found[tiles.slot] - shapes) <= 4e-7 * abs(shapes).max(axis=(0, 1))).all()
    assert not np.delete(found, tiles.slot, axis=0).any()


def test_twins_share_their_work():
    records = pack_strips(cases.plan_of(cases.twin_decks()))
    tiles = StripTiles(records.motion_shapes, records.force_shapes)
    assert tiles.folded == 2
    assert (tiles.shapes.extent[: 6 * 4, 1] == 3).all()
