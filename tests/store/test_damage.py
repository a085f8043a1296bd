"""Every file of every kind of store is spoilt in turn. A reader gives the right answer or one clear error."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gustgpu
from gustgpu.store.results import open_result
from tests import cases

OUTPUTS = [{"nodes": [1], "dofs": ["uz"], "history": True}, {"nodes": [1], "dofs": ["uz"], "quantity": "velocity"}]
KEYS = {"outputs": OUTPUTS, "analysis__duration": 3.0, "analysis__lead_in": 1.0, "analysis__realizations": 2}
DAMAGES = ["deleted", "emptied", "flipped", "digit"]


def case(**changes):
    return cases.oscillator(**KEYS | changes)


def spoilt(content, damage):
    """A changed digit leaves valid JSON that means something else. None means that the file is gone."""
    data = bytearray(content)
    places = [len(data) // 2]
    if damage == "digit":
        places = [place for place, byte in enumerate(data) if byte in b"123456789"] or places
    data[places[len(content) % len(places)]] ^= 1
    return {"deleted": None, "emptied": b""}.get(damage, bytes(data))


@contextmanager
def damaged(file, damage):
    content = file.read_bytes()
    file.unlink()
    if (changed := spoilt(content, damage)) is not None:
        file.write_bytes(changed)
    yield
    file.write_bytes(content)


def assert_right_or_refused(path, read, damages=DAMAGES):
    expected = read()
    for file in cases.snapshot(path):
        for damage in damages:
            with damaged(file, damage):
                try:
                    found = read()
                except gustgpu.InputError as error:
                    assert str(path) in str(error), (file, damage)
                    assert "\n" not in str(error), (file, damage)
                else:
                    assert found.identical(expected), (file, damage)


def whole_ensemble(path):
    ensemble = gustgpu.open_ensemble(path).load()
    return ensemble.assign(points=(("point", "axis"), gustgpu.open_case(path).points))


@pytest.mark.parametrize("damage", DAMAGES)
def test_an_ensemble(tmp_path, damage):
    gustgpu.run(case(), tmp_path / "s")
    assert_right_or_refused(tmp_path / "s", lambda: whole_ensemble(tmp_path / "s"), [damage])


def test_an_ensemble_of_the_first_release(tmp_path):
    """Its metadata has no checksum, so a changed digit cannot be told. A lost status only gives a warning."""
    shutil.unpack_archive(Path(__file__).parents[1] / "data" / "revision-1.zip", tmp_path)
    path = tmp_path / "quasi_steady"

    def read():
        ensemble = whole_ensemble(path)
        if any("no status" in message for message in ensemble.warnings):
            raise gustgpu.InputError(str(path))
        return ensemble

    assert_right_or_refused(path, read, ["deleted", "emptied"])


@pytest.mark.parametrize("kind", ["wind", "replay"])
def test_a_store_that_is_written_once(tmp_path, kind):
    path = tmp_path / kind
    if kind == "wind":
        gustgpu.write_wind(case(), path)
    else:
        gustgpu.run(case(), tmp_path / "s")
        gustgpu.replay(tmp_path / "s", 1, wind=True, output=path)
    assert_right_or_refused(path, lambda: open_result(path, kind).load(), ["deleted", "digit"])

    with damaged(next(file for file in (path / "w" / "c").rglob("0") if file.is_file()), "deleted"):
        with pytest.raises(gustgpu.InputError, match="'w' is damaged or missing"):
            gustgpu.export(path, tmp_path / "w.csv")
        with pytest.raises(gustgpu.InputError, match="'w' is damaged or missing"):
            gustgpu.run_supplied(case(analysis__lead_in=0), path, tmp_path / "again")


def test_a_store_of_spectra_is_replaced_or_refused(tmp_path, cli):
    file = cases.write(cases.plate_keys(), tmp_path)
    cli("spectral", file, "-o", tmp_path / "s")
    (tmp_path / "s" / "sigma" / "zarr.json").unlink()
    cli("spectral", file, "-o", tmp_path / "s")
    (tmp_path / "s" / "zarr.json").write_text("")
    assert "remove this store and write it again" in cli("spectral", file, "-o", tmp_path / "s", status=2).stderr


@pytest.mark.parametrize("supplied", [False, True])
def test_a_run_repairs_every_file(tmp_path, supplied):
    path = tmp_path / "s"
    wind = gustgpu.WindField(case(analysis__duration=4.0)).sample(range(2))

    def run():
        return gustgpu.run_supplied(case(), wind, path) if supplied else gustgpu.run(case(), path)

    expected = run().load()
    files = sorted(cases.snapshot(path))
    if supplied:  # the others are as in random wind
        files = [file for file in files if {"provenance", "static", "maximum"} & set(file.parts)]
    for number, file in enumerate(files):
        damage = DAMAGES[number % len(DAMAGES)]
        with damaged(file, damage):
            repaired = run()
            assert repaired.equals(expected), (file, damage)
            assert xr.open_zarr(path, consolidated=False).equals(expected), (file, damage)
            content = file.read_bytes()
        file.write_bytes(content)
    np.testing.assert_array_equal(gustgpu.replay(path, 1).maximum, expected.maximum[0, 1])


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_run_restores_the_root_with_its_warnings(tmp_path, damage):
    expected = gustgpu.run(case(), tmp_path / "s").load()
    assert expected.warnings
    with damaged(tmp_path / "s" / "zarr.json", damage):
        with pytest.raises(gustgpu.InputError, match="Run the case into this store again"):
            gustgpu.open_ensemble(tmp_path / "s")
        assert gustgpu.run(case(), tmp_path / "s").identical(expected)


def test_damaged_tables_are_not_taken_from_another_case(tmp_path):
    gustgpu.run(case(), tmp_path / "s")
    (tmp_path / "s" / "provenance" / "tables" / "c" / "0").unlink()
    with pytest.raises(gustgpu.InputError, match="holds another case"):
        gustgpu.run(case(structure__shapes={"uz": [[0.5]]}), tmp_path / "s")


def test_damaged_supplied_wind_names_a_remedy_that_works(tmp_path):
    wind = gustgpu.WindField(case(analysis__duration=4.0)).sample(range(2))
    gustgpu.run_supplied(case(), wind, tmp_path / "s")
    (tmp_path / "s" / "provenance/wind/c/0/1/0/0/0").unlink()
    with pytest.raises(gustgpu.InputError, match="again, with the same --wind"):
        gustgpu.export(tmp_path / "s", tmp_path / "w.csv", realization=1)
    gustgpu.run_supplied(case(), wind, tmp_path / "s")
    gustgpu.export(tmp_path / "s", tmp_path / "w.csv", realization=1)
    assert np.loadtxt(tmp_path / "w.csv", delimiter=",", skiprows=1)[:, 3] == pytest.approx(wind.w[1, 0].values)
