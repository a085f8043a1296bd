"""Meshes that are too large for a dense factor, against the dense model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gustgpu.wind.coherence.matrix import Coherence
from gustgpu.wind.coherence.ordering import coarse_to_fine, grid_places
from gustgpu.wind.factor.roots import Roots
from gustgpu.wind.factor.sparse import sparse_factor
from tests import cases

TOLERANCE = 1e-3
STEP = 0.004
BINS = 160


def coherences(factor, number):
    base, change = factor.knot_pair(factor.interval[number])
    rows = (base + factor.weight[number] * change).toarray()
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T


@pytest.mark.parametrize(
    ("for_loads", "changes"),
    [(False, {}), (True, {}), (False, {"wind__w__coherence": {"model": "von_karman"}})],
    ids=["points", "strips", "another law"],
)
def test_bins_that_planning_never_checked_are_within_the_tolerance(for_loads, changes):
    case = cases.bridge(deck=800, tower=40, wind__profile=None, **changes)
    coherence = case.turbulence(case.scenarios[0], for_loads=for_loads)[2].coherence
    assert Roots(coherence, TOLERANCE).is_banded
    factor = sparse_factor(coherence, STEP, BINS, TOLERANCE, 8)
    for number in [0, 1, *np.random.default_rng(0).integers(2, BINS, 10), BINS - 1]:
        missed = abs(coherences(factor, number) - coherence.whole_matrix(number * STEP)).max()
        assert missed <= TOLERANCE + factor.repair
    assert factor.repair < 0.1 * TOLERANCE
    assert factor.knot_pair(factor.interval[-1])[0].nnz < 0.1 * 840**2


def test_an_indefinite_coherence_is_repaired_by_about_as_much_as_is_reported():
    z = np.tile(np.geomspace(0.1, 200, 25), 32)
    points = np.column_stack([300 * (np.arange(800) % 2), 8.0 * (np.arange(800) // 25), z])
    coherence = Coherence(points, points, 4 * np.log(z / 0.05), np.array([0.5, 6.5, 3.0]))
    assert np.linalg.eigvalsh(coherence.matrix(0.002))[0] < -1e-2
    factor = sparse_factor(coherence, 0.002, 8, TOLERANCE, 8)
    worst = max(abs(coherences(factor, n) - coherence.whole_matrix(0.002 * n)).max() for n in range(8))
    assert worst == pytest.approx(factor.repair, abs=TOLERANCE)
    assert factor.error <= TOLERANCE


@given(st.integers(1, 60), st.integers(0, 99))
def test_the_order_has_every_point_once_and_runs_from_coarse_to_fine(count, seed):
    places = grid_places(np.random.default_rng(seed).integers(0, 5, (count, 3)) * 1.0, np.zeros(count), np.ones(count))
    order = coarse_to_fine(places)[0]
    gaps = [np.linalg.norm(places[order[:n]] - places[order[n]], axis=1).min() for n in range(1, count)]
    assert sorted(order) == list(range(count))
    assert gaps == sorted(gaps, reverse=True)
