import numpy as np
import pytest
from numpy.polynomial import Polynomial

import gustgpu
from gustgpu.extremes import quantiles
from tests import cases


@pytest.mark.parametrize(("loads", "side"), [("quasi_steady", "maximum"), ("linear", "minimum")])
def test_modal_amplitudes_reproduce_the_concurrent_state(tmp_path, loads, side):
    keys = cases.bridge_keys(analysis__loads=loads)
    ensemble = gustgpu.run(gustgpu.build_case(**keys), tmp_path / "s", 101)
    state = gustgpu.concurrent(tmp_path / "s", "1.uz", 0.9, side=side)
    target = quantiles(ensemble.sel(channel="1.uz"), 0.9).set_index("side").loc[side, "value"]
    assert state.value.sel(channel="1.uz") == pytest.approx(target, rel=1e-5)
    assert state.modal_amplitude.values @ keys["structure"]["shapes"]["uy"][:, -1] == pytest.approx(
        state.value.sel(channel="14.uy").item()
    )

    single = gustgpu.concurrent(tmp_path / "s", "1.uz", side=side, neighbours=1)
    replayed = gustgpu.replay(tmp_path / "s", single.realizations[0])
    step = round(replayed[f"t_{side}"].sel(channel="1.uz").item() / 0.2)
    parabolas = [Polynomial.fit([-1, 0, 1], samples, 2) for samples in replayed.response.values[:, step - 1 : step + 2]]
    (crest,) = parabolas[replayed.channel.values.tolist().index("1.uz")].deriv().roots()
    moment = [parabola(crest) for parabola in parabolas]
    assert (np.abs(single.value - moment) < 1e-3 * replayed.sigma).all()
