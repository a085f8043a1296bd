"""What runs on a Dask worker.

A run's brief is a piece of data on the worker, which the scheduler drops when the run's client goes, however it goes.
The run's desk lasts as long as that. Jobs and answers pass the scheduler as plain bytes, so it needs no gustgpu.
"""

import pickle
import threading
import time
from contextlib import ExitStack
from typing import Any

from distributed import get_worker

from gustgpu.common.blas import reproducibly
from gustgpu.engine.backends import choose_backend
from gustgpu.ensemble.scheduling.desk import Desk
from gustgpu.errors import RunError
from gustgpu.version import __version__

_WATCH_SECONDS = 1.0

_desks: dict[tuple[str, str], Desk] = {}  # by the worker's address and the brief's key
_while_any_is_open = ExitStack()
_opening = threading.Lock()


def serve(version: str, brief_key: str, is_local: bool, job: bytes) -> bytes:
    """Its first argument must stay, so that two releases can tell that they differ."""
    worker = get_worker()
    if version != __version__:
        raise RunError(f"worker {worker.address} has gustgpu {__version__}, and this run has {version}.")
    return pickle.dumps(_desk(worker, brief_key, is_local).do(pickle.loads(job)))


def _desk(worker: Any, brief_key: str, is_local: bool) -> Desk:
    place = (worker.address, brief_key)
    with _opening:
        if place not in _desks:
            brief = pickle.loads(worker.data[brief_key])
            choice = choose_backend(brief.backend, as_worker=True)
            name = None if is_local else worker.address
            desk = Desk(brief, brief.case(), choice, name=name, memory_limit=worker.memory_manager.memory_limit or None)
            if not _desks:
                _while_any_is_open.enter_context(reproducibly())
            _desks[place] = desk
            threading.Thread(target=_close_with_brief, args=(worker, brief_key), daemon=True).start()
        return _desks[place]


def _close_with_brief(worker: Any, brief_key: str) -> None:
    while brief_key in worker.data and (worker.address, brief_key) in _desks:
        time.sleep(_WATCH_SECONDS)
    close_desk(brief_key, worker)


def close_desk(brief_key: str, dask_worker: Any) -> None:
    with _opening:
        if desk := _desks.pop((dask_worker.address, brief_key), None):
            desk.close()
            if not _desks:
                _while_any_is_open.close()


def describe_backend(name: str, dask_worker: Any) -> tuple[str, list[str]]:
    choice = choose_backend(name, as_worker=True)
    return choice.explanation, choice.warnings_of(f"worker {dask_worker.address}")
