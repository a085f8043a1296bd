import numpy as np
import pytest
from numpy.polynomial import Polynomial

import gustgpu
from gustgpu.analysis.checks.scenario import scenario_warnings
from gustgpu.extremes import quantiles
from tests import cases


def table_output(values, name="moment"):
    return {"table": {"channel": name, "unit": "kNm", "mode": [1, 2, 3, 4, 5], "value": values}}


def test_a_run_goes_on_until_it_is_precise_or_capped(tmp_path):
    with pytest.warns(gustgpu.GustWarning, match="not reached, with a cap of 50"):
        assert gustgpu.run_to_precision(cases.oscillator(), tmp_path / "s", 0.01, 50).sizes["realization"] == 50
    rows = gustgpu.summary(gustgpu.run_to_precision(cases.oscillator(), tmp_path / "s", 0.01))
    reached = (rows["expected_max_high"] - rows["expected_max"]) / (rows["expected_max"] - rows["mean"])
    assert 0.006 < reached.max() < 0.0105


def test_a_channel_from_a_table_is_its_sum_of_modes(tmp_path):
    keys = cases.bridge_keys()
    keys["outputs"] = [{"nodes": [3], "dofs": ["uz"]}, table_output(7 * keys["structure"]["shapes"]["uz"][:, 2])]
    case = gustgpu.load_case(cases.write(keys, tmp_path))
    peaks = cases.simulate(case, 3)["maximum"]
    assert peaks[:, 1] == pytest.approx(7 * peaks[:, 0], rel=1e-5)
    assert case.channels[1].unit == "kNm"


@pytest.mark.parametrize(("values", "warned"), [([1, 1, 1, 1, 30], True), ([1, 1, 1, 1, 0], False)])
def test_a_force_that_rests_on_the_last_modes_is_warned_of(values, warned):
    found = scenario_warnings(cases.model_of(cases.bridge(outputs=[table_output(values)])))
    assert any("last quarter" in text for text in found) == warned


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


def test_the_averaging_factor_is_that_of_simulated_wind():
    case = cases.oscillator(wind={"speed": 20, "u": {"intensity": 0.15, "length_scale": 100}}, analysis__duration=600.0)
    speed = 20 + gustgpu.WindField(case).sample(range(400)).u.isel(point=0).astype(float)
    simulated = speed.rolling(time=30).mean().max("time") / speed.mean("time")
    # Davenport's factor is an upper estimate, by under a tenth for a broad band.
    assert 1 < (gustgpu.averaging_factor(case, 3) - 1) / (simulated.mean() - 1) < 1.1


def test_the_warning_of_too_few_modes_gives_the_change_in_the_peak():
    def peak(values):
        found = gustgpu.spectral(cases.bridge(outputs=[table_output(values)]), method="uncoupled").squeeze()
        return float(abs(found["mean"]) + 3.5 * found.sigma)

    found = scenario_warnings(cases.model_of(cases.bridge(outputs=[table_output([1, 0, 0, 0, 4])])))
    stated = float(" ".join(found).partition("moment by about ")[2].partition(" %")[0]) / 100
    assert stated == pytest.approx(1 - peak([1, 0, 0, 0, 0]) / peak([1, 0, 0, 0, 4]), rel=0.2)
