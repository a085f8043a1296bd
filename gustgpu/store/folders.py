"""Makes a store's folder appear whole or not at all, and turns the system's errors into plain ones."""

import errno
import glob
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from gustgpu.common.formatting import in_bytes
from gustgpu.errors import InputError, RunError
from gustgpu.store import disk

PathLike = str | os.PathLike[str]
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def local_path(store: PathLike) -> Path:
    if "://" in os.fspath(store) or not os.fspath(store):
        raise InputError(f"'{store}': a store is a folder on a local or mounted disk. Give its path.")
    return Path(store).expanduser()


def is_free(path: Path) -> bool:
    with writing(path):
        _undo_half_swap(path.resolve())
        return not path.exists() or (path.is_dir() and not any(path.iterdir()))


def require_space(path: Path, size: float) -> None:
    folder = next(folder for folder in [path, *path.absolute().parents] if folder.exists())
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(
            f"{path}: this needs about {in_bytes(size)}, and its disk has {in_bytes(free)} free. "
            "Ask for fewer realizations, or choose another disk."
        )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = f"cannot write to {path}: {error.strerror or error}."
        if error.errno in _FULL:
            raise RunError(f"{reason} The disk is full. Free some space and run the same command again.") from None
        if error.errno == errno.EIO:
            raise RunError(f"{reason} Check the disk and run the same command again.") from None
        raise InputError(f"{reason} Choose another place.") from None


@contextmanager
def staged(path: Path, *, replace: bool = False) -> Iterator[Path]:
    """A folder beside `path`, which takes its name if the block ends well."""
    with writing(path):
        target = path.resolve()
        prefix = f".{target.name}.{socket.gethostname()}."
        stage, old = (target.with_name(f"{prefix}{os.getpid()}.{role}") for role in ("partial", "old"))
        _remove_abandoned(target.parent, prefix)
        stage.mkdir(parents=True)
        try:
            yield stage
            disk.sync_tree(stage)
            if replace:
                disk.replace(target, old)
            elif not is_free(target):
                raise InputError(f"{path}: another run has just made this store. Wait for that run to end.")
            elif target.exists():
                target.rmdir()
            disk.replace(stage, target)
            disk.sync(target.parent)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            _undo_half_swap(target, of=os.getpid())
            shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """A file beside `path`, which replaces it if the block ends well."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        stage = path.with_name(f".{os.getpid()}.partial.{path.name}")
        try:
            yield stage
            disk.sync(stage)
            disk.replace(stage, path)
        finally:
            stage.unlink(missing_ok=True)


def write_file(path: Path, content: bytes) -> None:
    with staged_file(path) as stage:
        stage.write_bytes(content)


def _undo_half_swap(target: Path, *, of: int | str = "*") -> None:
    """A store that is replaced leaves its place for a moment. If its process ended just then, it is put back."""
    if target.exists() or not target.parent.is_dir():
        return
    for old in target.parent.glob(f".{glob.escape(target.name)}.*.{of}.old"):
        if old.with_suffix(".partial").exists():
            disk.replace(old, target)
            return


def _remove_abandoned(parent: Path, prefix: str) -> None:
    """Those of this machine's killed processes."""
    for folder in parent.glob(f"{glob.escape(prefix)}*.partial"):
        pid = folder.name.removeprefix(prefix).removesuffix(".partial")
        if pid.isdecimal() and (int(pid) == os.getpid() or not psutil.pid_exists(int(pid))):
            shutil.rmtree(folder, ignore_errors=True)
