"""Finds CuPy and a GPU, or says what to do about it."""

import getpass
import importlib
import itertools
import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import filelock

from gustgpu.engine.interface import Unavailable

INSTALL = "pip install 'gustgpu[cuda12]', or 'gustgpu[cuda13]' for a CUDA 13 driver"
_INSUFFICIENT_DRIVER = 35
_NO_DEVICE = 100

_claims: list[tuple[int, filelock.BaseFileLock]] = []  # this process's, held until it ends


def first_line(error: BaseException) -> str:
    return next((line.strip() for line in str(error).splitlines() if line.strip(" =")), type(error).__name__)


def load_cupy() -> tuple[Any, int]:
    """CuPy, and the number of GPUs that CUDA_VISIBLE_DEVICES leaves it."""
    try:
        cupy = importlib.import_module("cupy")
    except ModuleNotFoundError:
        raise Unavailable(f"CuPy is not installed. With an NVIDIA GPU, {INSTALL}") from None
    except Exception as error:
        raise Unavailable(f"CuPy does not load ({first_line(error)}). Uninstall it, then {INSTALL}") from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        status = getattr(error, "status", None)
        if status == _INSUFFICIENT_DRIVER:
            raise Unavailable(
                "the NVIDIA driver is missing, or too old for this CuPy. Install a current driver"
            ) from None
        if status != _NO_DEVICE:
            raise Unavailable(f"CUDA does not start ({first_line(error)}). Check the driver with nvidia-smi") from None
        count = 0
    if not count:
        raise Unavailable("no GPU is visible. Check nvidia-smi and CUDA_VISIBLE_DEVICES")
    return cupy, count


def current_device(cupy: Any) -> Any:
    return cupy.cuda.Device(_claims[0][0] if _claims else None)


def claim_device() -> None:
    """Takes, for this worker's process, the visible GPU that the fewest of this user's workers hold.

    A lock on a file for each GPU lets workers spread out with no word from the scheduler, also when one
    starts late or starts again.
    """
    with suppress(Unavailable, OSError, KeyError, NotImplementedError):
        cupy, count = load_cupy()
        if _claims or count == 1:
            return
        folder = Path(tempfile.gettempdir()) / f"gustgpu-{getpass.getuser()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        for turn, number in ((turn, number) for turn in itertools.count() for number in range(count)):
            name = re.sub(r"\W", "-", cupy.cuda.Device(number).pci_bus_id)
            lock = filelock.FileLock(folder / f"{name}.{turn}", blocking=False, thread_local=False)
            with suppress(filelock.Timeout):
                lock.acquire()
                _claims.append((number, lock))
                return
