import gustgpu
from tests import cases


def test_the_averaging_factor_is_that_of_simulated_wind():
    case = cases.oscillator(wind={"speed": 20, "u": {"intensity": 0.15, "length_scale": 100}}, analysis__duration=600.0)
    speed = 20 + gustgpu.WindField(case).sample(range(400)).u.isel(point=0).astype(float)
    simulated = speed.rolling(time=30).mean().max("time") / speed.mean("time")
    # Davenport's factor is an upper estimate, by under a tenth for a broad band.
    assert 1 < (gustgpu.averaging_factor(case, 3) - 1) / (simulated.mean() - 1) < 1.1
