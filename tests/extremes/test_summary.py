import numpy as np
import pytest

import gustgpu
from gustgpu.extremes.summary import governing
from tests.ensembles import ensemble


def test_rows_are_means_over_the_done_realizations_in_any_blocks(monkeypatch):
    monkeypatch.setattr("gustgpu.extremes.summary._BLOCK_VALUES", 14)
    rng = np.random.default_rng(0)
    (maximum, average, sigma) = rng.uniform(1, 2, (3, 50, 2))
    status = rng.choice([0, 1, 1, 2], 50)
    done = status == 1
    with pytest.warns(
        gustgpu.GustWarning, match=f"{(status == 2).sum()} of {(status > 0).sum()} realizations DIVERGED"
    ):
        rows = gustgpu.summary(ensemble(maximum, status, average=1e6 + average, sigma=sigma))
    assert rows["sigma"].values == pytest.approx(np.sqrt((sigma[done] ** 2).mean(0) + average[done].var(0)))
    assert rows["mean"].values - 1e6 == pytest.approx(average[done].mean(0))
    assert rows["expected_min"].values == pytest.approx(-maximum[done].mean(0))
    assert rows["sd_max"].values == pytest.approx(maximum[done].std(0, ddof=1))
    assert rows.loc[0, ["pending", "realizations", "diverged"]].tolist() == np.bincount(status).tolist()


def test_an_ensemble_with_nothing_done_has_rows_of_nan():
    rows = gustgpu.summary(ensemble(np.ones((3, 2)), [0, 0, 0]))
    assert rows["realizations"].tolist() == [0, 0]
    assert rows["expected_max"].isna().all()


def test_one_selected_channel_has_one_row():
    rows = gustgpu.summary(ensemble([[1, 5], [3, 7]]).sel(scenario="A", channel="1.uz"))
    assert rows["expected_max"].tolist() == [6]


def test_the_governing_channel_has_the_largest_peak_of_either_sign():
    rows = gustgpu.summary(ensemble([[1, 2, 3]], minimum=[[0, -9, 0]]))
    assert governing(rows)["channel"].tolist() == ["1.uz"]
