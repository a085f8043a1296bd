"""Power cuts, file systems with no locks, and Windows, all mocked."""

import errno
import os
import sys
from pathlib import Path

import pytest

import gustgpu
from gustgpu.store import disk
from tests import cases

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


@on_linux
def test_nothing_is_renamed_before_it_is_synced_and_a_status_waits_for_its_results(tmp_path, monkeypatch):
    synced = set()  # files, by their inodes
    unsynced_names = set()
    faults = []
    fsync = os.fsync
    replace = os.replace

    def noted_fsync(descriptor):
        fsync(descriptor)
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        synced.add((path.stat().st_ino, path.stat().st_mtime_ns))
        unsynced_names.difference_update([name for name in list(unsynced_names) if name.parent == path])

    def noted_replace(source, target):
        source, target = Path(source), Path(target)
        if target.is_relative_to(tmp_path / "s"):
            files = [file for file in [source, *source.glob("**/*")] if file.is_file()]
            faults.extend(file for file in files if (file.stat().st_ino, file.stat().st_mtime_ns) not in synced)
            if "status" in target.parts:
                faults.extend(unsynced_names)
            unsynced_names.add(target)
        replace(source, target)

    monkeypatch.setattr(os, "fsync", noted_fsync)
    monkeypatch.setattr(os, "replace", noted_replace)
    for speeds, count in (([20], 2), ([20], 5), ([10, 20], 5)):
        gustgpu.run(cases.oscillator(wind__speed=speeds), tmp_path / "s", count)
        assert not unsynced_names
    assert synced
    assert not faults


@on_linux
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_with_no_locks_a_run_warns_and_no_marker_can_shut_it_out(tmp_path, monkeypatch, code):
    def no_flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", no_flock)
    for count in (1, 2):
        with pytest.warns(gustgpu.GustWarning, match="has no locks"):
            assert gustgpu.run(cases.oscillator(), tmp_path / "s", count).status.sum() == count
        (tmp_path / "s" / "status" / "lock").write_text("12345")  # as a killed run of the first release left it


def test_a_file_that_a_reader_holds_is_replaced_once_it_lets_go(tmp_path, monkeypatch):
    gustgpu.run(cases.oscillator(), tmp_path / "s", 1)
    refused = set()
    replace = os.replace

    def as_on_windows(source, target):
        if Path(target).exists() and source not in refused:
            refused.add(source)
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert (gustgpu.run(cases.oscillator(), tmp_path / "s", 3).status == 1).all()
    assert len(refused) > 10


def test_a_reader_that_never_lets_go_is_named(tmp_path, monkeypatch):
    def denied(source, target):
        raise PermissionError(errno.EACCES, "Access is denied")

    (tmp_path / "file").write_text("old")
    monkeypatch.setattr(os, "replace", denied)
    monkeypatch.setattr(disk, "_PATIENCE_SECONDS", 0.05)
    with pytest.raises(gustgpu.RunError, match="another program has it open"):
        disk.write_durably(tmp_path / "file", b"new")
    assert cases.snapshot(tmp_path) == {tmp_path / "file": b"old"}
