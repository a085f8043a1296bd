import numpy as np
import pytest

from gustgpu.wind.coherence.matrix import Coherence
from gustgpu.wind.coherence.repair import repair
from gustgpu.wind.factor.sparse import sparse_factor
from tests import cases
from tests.comparison import row_lengths


@pytest.mark.parametrize("for_loads", [False, True])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5, 0.0])
def test_every_bin_is_within_the_tolerance(tolerance, for_loads):
    case = cases.bridge(deck=30, tower=12)
    coherence = case.turbulence(case.scenarios[0], for_loads=for_loads)[2].coherence
    step = 0.004
    bins = 400
    factor = sparse_factor(coherence, step, bins, tolerance, 8)
    lengths = row_lengths(factor)
    worst = 0.0
    for number in range(bins):
        base, change = factor.knot_pair(factor.interval[number])
        rows = (base + factor.weight[number] * change).toarray() / lengths[number][:, None]
        assert (rows**2).sum(axis=1) == pytest.approx(1, abs=1e-6)
        worst = max(worst, np.abs(rows @ rows.T - repair(coherence.whole_matrix(number * step))[0]).max())
    assert worst <= max(tolerance, 1e-6)  # float32 holds the entries
    assert factor.error <= worst + 1e-6


def test_the_factor_is_sparse_where_the_coherence_is_short():
    case = cases.bridge(deck=120, tower=0)
    factor = sparse_factor(case.turbulence(case.scenarios[0], for_loads=False)[0].coherence, 0.002, 2496, 1e-3, 8)
    assert factor.knot_pair(factor.interval[-1])[0].nnz < 3 * 120
    assert factor.interval[-1] < 150


def test_an_indefinite_coherence_is_repaired_and_the_change_reported():
    z = np.geomspace(0.1, 200, 25)
    points = np.column_stack([300 * (np.arange(25) % 2), 0 * z, z])
    coherence = Coherence(points, points, 4 * np.log(z / 0.05), np.array([0.5, 6.5, 3.0]))
    factor = sparse_factor(coherence, 0.002, 64, 1e-3, 8)
    assert np.linalg.eigvalsh(coherence.matrix(0.002))[0] < -1e-4
    assert factor.repair == pytest.approx(max(repair(coherence.matrix(0.002 * k))[2] for k in range(64)), rel=0.05)
    assert factor.error <= 1e-3
