import numpy as np
import pytest

from gustgpu.structure.integrator import step_weights


@pytest.mark.parametrize("dt", [1e-3, 0.1, 7.0])
@pytest.mark.parametrize("ratio", [0.0, 0.02])
def test_the_free_step_has_the_oscillators_own_damping_and_frequency(ratio, dt):
    omega = 2.0
    step = np.eye(2) + step_weights(np.array([omega**2]), np.array([2 * ratio * omega]), dt).transition[0]
    exact = np.exp(dt * omega * (-ratio + np.array([1j, -1j]) * np.sqrt(1 - ratio**2)))
    assert np.sort_complex(np.linalg.eigvals(step)) == pytest.approx(np.sort_complex(exact), abs=1e-12)


def test_a_steady_load_holds_its_static_displacement():
    weights = step_weights(np.array([9.0]), np.array([0.3]), 0.4)
    for forced in (weights.predictor, weights.corrector):
        assert weights.transition[0] @ [1 / 9, 0] + forced[0].sum(axis=1) == pytest.approx(0, abs=1e-14)
