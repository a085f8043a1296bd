"""The tables that many strips take their coherence from, against brute force."""

from functools import partial

import numpy as np
import pytest

from gustgpu.wind.coherence import laws
from gustgpu.wind.coherence.matrix import Coherence

LAWS = {
    "naito": partial(laws.naito, exponent=0.74),
    "von_karman": partial(laws.von_karman, length=170.0, component="v"),
    "gamma_fit": partial(laws.gamma_fit, length=130.0, c=laws.GAMMA_FITS["u"]),
}


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("frequency", [0.0, 0.013, 0.21])
def test_distant_pairs_and_own_averages(name, frequency):
    rng = np.random.default_rng(3)
    starts = rng.uniform(0, [40, 2100, 160], (800, 3))
    spans = rng.normal(0, 3, starts.shape)
    speed = 7 * np.log((starts[:, 2] + 3) / 0.1)
    coherence = Coherence(starts, starts + spans, speed, np.ones(3), LAWS[name])

    s = (np.arange(2000) + 0.5) / 2000
    apart = np.linalg.norm(spans[:40], axis=1)[:, None] * s
    own = (2 * (1 - s) * LAWS[name](frequency / speed[:40, None], apart)).mean(axis=1)
    average = coherence.strip_average(frequency)
    assert average[:40] == pytest.approx(own, abs=1e-4)

    places = starts[:, None] + (np.arange(8)[:, None] + 0.5) / 8 * spans[:, None]
    found = coherence.whole_matrix(frequency)[5] * np.sqrt(average[5] * average)
    distance = np.linalg.norm(places[:, :, None] - places[5], axis=-1)
    expected = LAWS[name](2 * frequency / (speed + speed[5])[:, None, None], distance).mean(axis=(1, 2))
    is_far = distance.min(axis=(1, 2)) > 20
    assert found[is_far] == pytest.approx(expected[is_far], abs=1e-4)
