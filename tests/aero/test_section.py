import numpy as np
import pytest

from gustgpu.aero.coefficients import CoefficientTable, ConstantSlopes
from gustgpu.aero.section import Section


def test_drag_lies_along_the_relative_wind_and_lift_across_it():
    section = Section("s", 2.0, ConstantSlopes(np.array([1.0, 0.5, 0.1]), np.zeros(3)))
    force = section.force(np.array([3.0]), np.array([4.0]), np.zeros(1))[0]
    assert [force[:2] @ [0.6, 0.8], force[:2] @ [-0.8, 0.6], force[2]] == pytest.approx([50, 25, 10])


def test_gust_coefficients_are_the_forces_derivatives():
    section = Section("s", 1.0, ConstantSlopes(np.array([1.0, 0.5, 0.1]), np.array([0.3, 4.0, 1.1])))
    angle = np.array([0.05])
    d = np.array([1e-6])
    by_a = section.force(1 + d, 0 * d, angle) - section.force(1 - d, 0 * d, angle)
    by_b = section.force(1 + 0 * d, d, angle) - section.force(1 + 0 * d, -d, angle)
    assert section.gust_coefficients(angle) == pytest.approx(np.dstack([by_a, by_b]) / (2 * d))


def test_a_table_is_held_beyond_its_ends_unless_it_spans_a_turn():
    values = np.array([[1.0] * 3, [3.0] * 3, [1.0] * 3])
    held, wrapped = (CoefficientTable(np.radians([-reach, 0, reach]), values) for reach in (10, 180))
    assert held(np.radians([5, 50]))[:, 0] == pytest.approx([2, 1])
    assert wrapped(np.radians([90, 360, -270]))[:, 0] == pytest.approx([2, 3, 2])
