"""Strips in almost no wind, whose averages keep a tiny share of the point spectrum."""

import numpy as np

import gustgpu
from gustgpu.wind.coherence.matrix import Coherence
from gustgpu.wind.factor.sparse import sparse_factor
from tests import cases


def test_a_calm_needs_no_more_knots_than_a_storm():
    starts = np.outer(np.arange(11), [0, 60.0, 0])

    def pieces(speed):
        coherence = Coherence(starts, starts + np.array([0, 60.0, 0]), np.full(11, speed), np.array([3.0, 10, 10]))
        return len(sparse_factor(coherence, 0.005, 1000, 1e-3, 4).spans())

    assert pieces(0.05) <= 1.2 * pieces(30.0)


def test_a_node_just_above_the_roughness_length_has_no_coherence_above_one():
    keys = cases.bridge_keys()
    keys["structure"]["nodes"]["z"][11] = 0.0501
    model = cases.model_of(gustgpu.build_case(**keys))
    for component in model.forces.turbulence:
        assert np.abs(component.coherence.matrix(0.05)).max() < 1.01
        assert 0.01 < model.repairs[component.name] < 1
