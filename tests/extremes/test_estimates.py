"""Each channel of these ensembles is one independent trial."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

import gustgpu
from gustgpu import extremes
from tests import cases
from tests.ensembles import ensemble

TRIALS = 600
LAW = stats.gumbel_r(3.0, 0.4)


def draws(law=LAW, count=100, trials=TRIALS):
    return law.rvs((count, trials), random_state=np.random.default_rng(count))


def maxima(table):
    return table[table["side"] == "maximum"]


def assert_covers(table, name, truth, conservative=False):
    share = ((table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"])).mean()
    reach = 4 * np.sqrt(0.95 * 0.05 / len(table))
    assert 0.95 - reach < share < 0.95 + reach + conservative, share


@pytest.mark.parametrize("count", [5, 40, 1000])
def test_the_intervals_of_a_gumbel_fit_cover_its_parameters_at_any_size(count):
    fitted = maxima(extremes.fit(ensemble(draws(count=count))))
    assert_covers(fitted, "location", 3.0)
    assert_covers(fitted, "scale", 0.4)
    assert (fitted["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=4 * np.sqrt(0.0475 / TRIALS))


@pytest.mark.parametrize("count", [5, 40, 1000])
def test_extrapolated_intervals_allow_for_a_tail_as_heavy_as_gumbels(count):
    data = ensemble(draws(count=count)).drop_vars("minimum")
    far = extremes.quantiles(data, 0.9999)
    assert far["extrapolated"].all()
    assert_covers(far, "value", LAW.ppf(0.9999), conservative=True)
    hour = extremes.expected_peaks(data, duration=3600)
    assert_covers(hour, "expected", LAW.mean() + 0.4 * np.log(6), conservative=True)


def test_intervals_of_means_and_factors_cover_the_truth():
    rng = np.random.default_rng(1)
    average = rng.normal(2, 0.3, (200, TRIALS))
    sigma = rng.uniform(0.5, 1.5, (200, TRIALS))
    data = ensemble(average + sigma * draws(count=200), average=average, sigma=sigma)
    peak = 2 + LAW.mean()
    table = maxima(extremes.expected_peaks(data))
    assert_covers(table, "expected", peak)
    assert_covers(table, "peak_factor", LAW.mean() / np.sqrt(13 / 12 + 0.09))
    assert_covers(table, "gust_factor", peak / 2)
    assert_covers(gustgpu.summary(data), "expected_max", peak)
    assert_covers(gustgpu.summary(data), "expected_min", -peak)


def test_a_supported_quantile_needs_no_law_and_minima_mirror_maxima():
    table = extremes.quantiles(ensemble(draws(stats.uniform(), 400)), 0.9)
    assert not table["extrapolated"].any()
    assert_covers(maxima(table), "value", 0.9, conservative=True)
    assert_covers(table[table["side"] == "minimum"], "value", -0.9, conservative=True)


@pytest.mark.parametrize("shape", [-0.2, 0.15])
def test_gev_intervals_cover_the_truth_with_the_usual_sign(shape):
    data = ensemble(draws(stats.genextreme(-shape, 3, 0.4), 500, 300)).drop_vars("minimum")
    table = extremes.fit(data, "gev")
    for name, truth in (("location", 3), ("scale", 0.4), ("shape", shape)):
        assert_covers(table, name, truth)
    assert (table["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=4 * np.sqrt(0.0475 / 300))
    assert extremes.fit(data)["p_value"].median() < 0.05


def test_fits_agree_with_scipys():
    peaks = draws(stats.genextreme(0.1, 3, 0.4), 300, 1)
    gumbel, gev = (maxima(extremes.fit(ensemble(peaks), name)).iloc[0] for name in ("gumbel", "gev"))
    assert (gumbel["location"], gumbel["scale"]) == pytest.approx(stats.gumbel_r.fit(peaks[:, 0]), rel=1e-8)
    assert (-gev["shape"], gev["location"], gev["scale"]) == pytest.approx(stats.genextreme.fit(peaks[:, 0]), abs=2e-4)


@given(st.integers(-9, 9), st.floats(-1e3, 1e3), st.sampled_from(["gumbel", "gev"]))
def test_fits_do_not_depend_on_the_units(power, shift, name):
    peaks = draws(trials=1)
    unit = 10.0**power
    plain, scaled = (maxima(extremes.fit(ensemble(values), name)).iloc[0] for values in (peaks, unit * (peaks + shift)))
    assert scaled["location"] / unit - shift == pytest.approx(plain["location"], abs=1e-4)
    assert (scaled["scale"] / unit, scaled["shape"]) == pytest.approx((plain["scale"], plain["shape"]), abs=1e-4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("status", [[1, 1, 1, 1, 2, 0], [1, 0, 0, 0, 2, 0], [0, 0, 0, 0, 2, 0]])
def test_awkward_samples_are_handled_and_named(status):
    data = ensemble(np.column_stack([np.arange(6.0), np.full(6, 2.0)]), status)
    tables = [
        extremes.expected_peaks(data),
        extremes.quantiles(data, 0.99),
        extremes.fit(data),
        extremes.fit(data, "gev"),
    ]
    for table in tables:
        assert table["note"].str.contains(r"1 diverged, \d pending, few realizations").all()
        assert table["note"].str.contains("constant").tolist() == [False, sum(status) > 3] * 2
    np.testing.assert_equal(tables[1]["value"][1], 2 if sum(status) > 3 else np.nan)


def test_a_plain_lazy_dataset_will_do():
    peaks = draws(trials=2)
    data = xr.Dataset({"maximum": (("realization", "channel"), peaks)}).chunk(realization=30)
    assert extremes.expected_peaks(data)["expected"].values == pytest.approx(peaks.mean(axis=0))


def test_vanmarckes_factor_is_its_integral():
    def beyond(r):
        return -np.expm1(
            -120 * np.exp(-r * r / 2) * np.expm1(-np.sqrt(2 * np.pi) * 0.2**1.2 * r) / np.expm1(-r * r / 2)
        )

    row = extremes.expected_peaks(ensemble(draws(trials=1)), bandwidth=0.2).iloc[0]
    assert row.vanmarcke == pytest.approx(quad(beyond, 0, 10)[0], rel=1e-4)
    assert row.davenport == pytest.approx(3.094 + 0.5772 / 3.094, abs=1e-3)


def test_the_bandwidth_of_a_flat_band_and_of_its_history():
    flat = xr.Dataset({"psd": ("frequency", np.ones(2001))}, {"frequency": np.linspace(0, 1, 2001)})
    assert extremes.bandwidth(flat) == pytest.approx(0.5, abs=1e-5)
    noise = xr.Dataset(
        {"response": ("time", np.random.default_rng(0).normal(size=100_000))}, {"time": np.arange(100_000)}
    )
    assert extremes.bandwidth(noise) == pytest.approx(0.5, abs=4 / np.sqrt(50_000))
    assert extremes.bandwidth(gustgpu.spectral(cases.oscillator())).dims == ("scenario", "channel")


def test_the_bandwidth_does_not_depend_on_when_the_history_starts():
    noise = np.random.default_rng(0).normal(size=2000)
    late = xr.Dataset({"response": ("time", noise)}, {"time": 300 + 0.1 * np.arange(2000)})
    assert extremes.bandwidth(late) == pytest.approx(0.5, abs=4 / np.sqrt(1000))
