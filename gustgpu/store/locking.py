"""Keeps a second run out of a store."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from gustgpu.errors import InputError, warn
from gustgpu.store.folders import writing
from gustgpu.store.format import kind_of, open_root

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system drops the lock when its process ends, however it ends."""
    if kind_of(path) != "ensemble":
        open_root(path, "ensemble", writable=True)  # which says what this is instead
    folder = path / "status"  # an array's, where Zarr takes no notice of another file
    lock = filelock.FileLock(folder / "lock", blocking=False)
    with writing(path):
        folder.mkdir(exist_ok=True)
        try:
            if _has_locks(folder):
                lock.acquire()
            else:
                warn([f"the file system of {path} has no locks. Take care that no second run writes to this store."])
        except filelock.Timeout:
            raise InputError(f"{path}: this store is in use by another run. Wait for that run, or stop it.") from None
    try:
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Without them, filelock would fall back on a marker file, which outlives a killed run."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _NO_LOCKS:
                return False
            raise
    return True
