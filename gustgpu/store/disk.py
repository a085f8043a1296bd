"""Writes files so that neither a power cut nor another program's reading can spoil them."""

import asyncio
import errno
import os
import time
import uuid
from pathlib import Path

from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from gustgpu.errors import RunError

_PATIENCE_SECONDS = 30.0
_LONGEST_PAUSE = 0.5
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)  # as some network file systems answer


def replace(source: Path, target: Path) -> None:
    """Windows refuses while a reader, an indexer or a virus scanner has either open, so this waits for them."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    pause = 0.005
    while True:
        try:
            source.replace(target)
            return
        except PermissionError:
            if time.monotonic() > deadline:
                raise RunError(
                    f"cannot replace {target}: another program has it open, or it is read-only. Close that program, "
                    "and run the same command again."
                ) from None
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def sync(path: Path) -> None:
    """Waits until a file's contents, or a folder's list of names, are on the disk."""
    is_windows = os.name == "nt"
    if is_windows and path.is_dir():  # it cannot open a folder, and journals the names itself
        return
    descriptor = os.open(path, os.O_RDWR if is_windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)


def sync_tree(folder: Path) -> None:
    for path in [*folder.rglob("*"), folder]:
        sync(path)


def write_durably(file: Path, content: bytes) -> None:
    """At any moment the disk holds the old contents or the new. Once this returns, it holds the new."""
    new_folders = [folder for folder in file.parents if not folder.exists()]
    file.parent.mkdir(parents=True, exist_ok=True)
    stage = file.with_name(f"{file.name}.{uuid.uuid4().hex}.partial")
    try:
        stage.write_bytes(content)
        sync(stage)
        replace(stage, file)
    finally:
        stage.unlink(missing_ok=True)
    for entry in [file, *new_folders]:
        sync(entry.parent)


class DurableStore(LocalStore):
    """Zarr's own store replaces a file whole, but leaves it in the system's cache."""

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(write_durably, self.root / key, value.to_bytes())
