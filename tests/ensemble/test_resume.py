import json
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import gustgpu
from gustgpu.store.writing import hold_store
from tests import cases

HISTORY = [{"nodes": [1], "dofs": ["uy", "uz"]}, {"nodes": [3], "dofs": ["uz"], "history": True}]


def case():
    return cases.bridge(wind__speed=[20, 30], outputs=HISTORY)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "s"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gustgpu.store.layout._MOST_ROWS", 16)
        gustgpu.run(case(), path, 40)
    return path


@pytest.fixture
def store(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "s")


def counted_run(path, realizations, **options):
    marks = []
    ensemble = gustgpu.run(case(), path, realizations, progress=lambda done, total: marks.append(done), **options)
    return ensemble, marks[-1] - marks[0] if marks else 0


def test_a_larger_count_extends_and_a_smaller_removes_nothing(clean, tmp_path):
    counted_run(tmp_path / "s", 13)
    extended, computed = counted_run(tmp_path / "s", 40, batch_size=5)
    assert computed == 2 * 27
    assert counted_run(tmp_path / "s", 7)[1] == 0
    plain = xr.open_zarr(tmp_path / "s", consolidated=False)
    cases.assert_same_results(plain, gustgpu.open_ensemble(clean))
    assert plain.realization.values.tolist() == list(range(40))
    np.testing.assert_array_equal(extended.history, gustgpu.open_ensemble(clean).history)
    assert len(json.loads(plain.runs)) == 2


def test_each_realizations_backend_is_recorded(store):
    ensemble, _ = counted_run(store, 42, backend="numpy")
    assert ensemble.backend.flag_meanings.split()[3] == "numpy"
    assert (ensemble.backend == 3).values.tolist() == [[False] * 40 + [True] * 2] * 2


@pytest.mark.parametrize("chunk", ["maximum/c/1/1/0", "status/c/0/2", "backend/c/0/0", "history/c/1/0/0/0"])
@pytest.mark.parametrize("damage", ["truncated", "emptied", "flipped", "deleted"])
def test_a_damaged_chunk_is_never_read_and_is_recomputed(clean, store, chunk, damage):
    file = store / chunk
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    if damage == "deleted":
        file.unlink()
    else:
        file.write_bytes({"truncated": file.read_bytes()[:-7], "emptied": b"", "flipped": data}[damage])
    with pytest.raises(gustgpu.InputError, match=r"damaged.*again"):
        gustgpu.open_ensemble(store).load()
    ensemble, computed = counted_run(store, 40)
    assert computed == (8 if "status" in chunk else 16)
    xr.testing.assert_equal(ensemble, gustgpu.open_ensemble(clean))


def test_an_extension_that_was_cut_short_opens_and_is_completed(clean, store):
    shape = (store / "sigma" / "zarr.json").read_text()
    with hold_store(store) as held:
        held.extend(50)
    (store / "sigma" / "zarr.json").write_text(shape)
    cases.assert_same_results(gustgpu.open_ensemble(store), gustgpu.open_ensemble(clean))
    assert counted_run(store, 50)[1] == 20
    assert (xr.open_zarr(store, consolidated=False).sigma > 0).all()


def test_values_without_their_status_stay_hidden(store):
    zarr.open_array(store / "status", mode="r+")[0, 16:31] = 0
    assert gustgpu.open_ensemble(store).maximum.isnull().any("channel").sum() == 15
    assert gustgpu.summary(gustgpu.open_ensemble(store))["pending"].max() == 15


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("case.toml", '"seed" = 5', '"seed" = 6', r"analysis\.seed \(5 in the store, 6 now\)"),
        ("case.toml", "0.12", "0.13", r"wind\.u\.intensity"),
        ("case.toml", '"velocity"', '"acceleration"', "outputs"),
        ("shapes.csv", "\n1,2,", "\n1,2,-0.5e-1,0,0,0,0,0\n# ", r"shapes\.csv"),
    ],
)
def test_a_changed_case_is_refused_by_name(case_file, tmp_path, file, old, new, named):
    gustgpu.run(case_file, tmp_path / "s", 2)
    before = cases.snapshot(tmp_path / "s")
    cases.edit(case_file.with_name(file), old, new)
    with pytest.raises(gustgpu.InputError, match=named):
        gustgpu.run(case_file, tmp_path / "s", 4)
    assert cases.snapshot(tmp_path / "s") == before


def test_comments_spacing_and_places_are_no_change(case_file, tmp_path):
    gustgpu.run(case_file, tmp_path / "s", 2)
    cases.edit(case_file, "wind = ", "# a comment\n\nwind   =  ")
    cases.edit(case_file, "modes.csv", "frequencies.csv")
    table = case_file.with_name("modes.csv").rename(case_file.with_name("frequencies.csv"))
    table.write_text("# a comment\n" + table.read_text().replace(",", " ; "))
    moved = case_file.parent.rename(tmp_path / "elsewhere")
    assert gustgpu.run(moved, (tmp_path / "s").rename(tmp_path / "t"), 4).sizes["realization"] == 4


def test_a_store_in_use_is_refused(store):
    with hold_store(store), pytest.raises(gustgpu.InputError, match="in use"):
        gustgpu.run(case(), store, 50)


def test_a_later_format_is_refused(store):
    cases.edit(store / "zarr.json", '"format_version": 1', '"format_version": 2')
    with pytest.raises(gustgpu.InputError, match="Upgrade"):
        gustgpu.open_ensemble(store)
