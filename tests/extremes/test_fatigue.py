import numpy as np
import pytest

from gustgpu.extremes import SNCurve, count_cycles, fatigue_damage
from tests.ensembles import ensemble

ASTM = np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2])
COUNTS = {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


def test_the_worked_series_of_astm_e1049():
    assert count_cycles(ASTM).groupby("range")["count"].sum().to_dict() == COUNTS


def test_damage_is_miners_sum_over_the_done_realizations():
    history = (
        ("scenario", "realization", "history_channel", "time"),
        np.multiply.outer([1, 2, np.nan], ASTM)[None, :, None],
    )
    data = ensemble(np.ones((3, 1)), [1, 1, 0]).assign(history=history).assign_coords(history_channel=["stress"])
    once = sum(count * (size / 10) ** 3 for size, count in COUNTS.items()) / 2e6
    row = fatigue_damage(data, SNCurve(10)).iloc[0]
    assert (row.damage, row.damage_sd) == pytest.approx((4.5 * once, 7 * once / np.sqrt(2)))


def test_a_curve_with_a_knee_and_a_cut_off():
    """Eurocode 3's limits are 0.737 and 0.405 of the detail category."""
    curve = SNCurve(100, knee=5e6, cut_off=1e8)
    assert curve.damage(np.array([100, 73.68, 40.48, 40.4])) == pytest.approx([5e-7, 2e-7, 1e-8, 0], rel=2e-3)
