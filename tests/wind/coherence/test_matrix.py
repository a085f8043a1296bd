import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gustgpu.common.joint_acceptance import line_average
from gustgpu.wind.coherence.matrix import Coherence
from gustgpu.wind.coherence.repair import repair
from gustgpu.wind.coherence.strip_pairs import far_moments


def dense_average(start_a, end_a, start_b, end_b, decay_over_speed):
    s = (np.arange(700)[:, None] + 0.5) / 700
    gaps = (start_a + s * (end_a - start_a))[:, None] - (start_b + s * (end_b - start_b))
    return np.exp(-np.linalg.norm(gaps * decay_over_speed, axis=2)).mean()


@pytest.mark.parametrize("frequency", [0.02, 0.3, 2.0])
@pytest.mark.parametrize(
    "second",
    [((0, 30, 0), (0, 55, 0)), ((1, 0, 0), (1, 30, 0)), ((0, 10, 0), (0, 10, 40)), ((0, 70, 5), (10, 100, 5))],
    ids=["touching", "side by side", "crossing", "apart"],
)
def test_strip_averages_match_a_dense_sum(second, frequency):
    starts = np.array([(0, 0, 0), second[0]], float)
    ends = np.array([(0, 30, 0), second[1]], float)
    decay = np.array([3.0, 8.0, 6.0])
    speed = 25.0
    dense = [
        [dense_average(starts[i], ends[i], starts[j], ends[j], frequency * decay / speed) for j in (0, 1)]
        for i in (0, 1)
    ]
    coherence = Coherence(starts, ends, np.full(2, speed), decay)
    assert coherence.strip_average(frequency) == pytest.approx(np.diag(dense), rel=1e-3)
    assert coherence.matrix(frequency)[0, 1] == pytest.approx(
        dense[0][1] / np.sqrt(dense[0][0] * dense[1][1]), abs=1e-3
    )


def test_points_have_davenports_coherence_at_their_mean_speed():
    points = np.array([[0.0, 0, 0], [4, 3, 2]])
    matrix = Coherence(points, points, np.array([20.0, 30.0]), np.array([1.0, 2.0, 6.0])).matrix(0.5)
    assert matrix[0, 1] == pytest.approx(np.exp(-0.5 * 14 / 25))


def test_the_line_average_meets_its_limits():
    assert line_average(np.array([0.0, 1e-7, 1.0, 1e6])) == pytest.approx([1, 1, 2 / np.e, 2e-6], rel=1e-5)


@given(st.integers(2, 9), st.integers(0, 1000))
def test_a_repair_gives_a_factor_with_unit_rows_and_reports_its_change(size, seed):
    upper = np.triu(np.random.default_rng(seed).uniform(-1, 1, (size, size)), 1)
    matrix = np.eye(size) + upper + upper.T
    repaired, factor, change = repair(matrix)
    assert factor @ factor.T == pytest.approx(repaired, abs=1e-7)
    assert np.diag(repaired) == pytest.approx(1)
    assert change == pytest.approx(np.abs(repaired - matrix).max())
    assert (change > 0) == (np.linalg.eigvalsh(matrix)[0] < -1e-9)


def test_the_distance_between_far_strips_has_the_moments_of_brute_force():
    starts = np.array([[0.0, 0, 0], [310, 170, 40]])
    ends = starts + np.array([[9, 4, -2], [3, 11, 5]])
    places = (np.arange(400)[:, None] + 0.5) / 400
    first, second = (start + places * (end - start) for start, end in zip(starts, ends, strict=True))
    distances = np.linalg.norm(first[:, None] - second, axis=2)
    mean, scatter, is_near = far_moments(starts, ends, np.array([0]), np.array([1]))
    assert not is_near.item()
    assert mean.item() == pytest.approx(distances.mean(), rel=1e-6)
    assert scatter.item() == pytest.approx(distances.var() / distances.mean() ** 2, rel=0.005)
