"""Starts a local Dask cluster, or reaches one that is running."""

import importlib
import json
import logging
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from pathlib import Path

import dask
from distributed import Client, LocalCluster

from gustgpu.ensemble.scheduling.background import in_background
from gustgpu.ensemble.scheduling.remote import describe_backend
from gustgpu.errors import InputError, RunError, listing
from gustgpu.version import __version__

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 3
_QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.system-monitor.gil.enabled": False}

log = logging.getLogger("gustgpu")


@contextmanager
def local_cluster(workers: int, *, threads: int) -> Iterator[Callable[[], Client]]:
    """Starts in the background, so that the store need not wait. Yields what waits for its client."""

    def start() -> Client:
        if hasattr(signal, "pthread_sigmask"):
            # Workers inherit the mask, so Ctrl-C reaches the run alone, which then closes them.
            resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=threads,
                processes=True,
                protocol="tcp://",
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                worker_dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=None,
                silence_logs=logging.CRITICAL,
            )
            return Client(cluster, set_as_default=False)
        except (OSError, RuntimeError) as error:
            raise RunError(f"the local Dask cluster did not start: {error}. Try fewer --workers.") from error

    with dask.config.set(_QUIET):
        starting = in_background(start)
        try:
            yield starting.result
        finally:
            with suppress(Exception):
                client = starting.result()
                cluster = client.cluster
                _close(client)
                cluster.close(timeout=_CLOSE_SECONDS)


@contextmanager
def connection(scheduler: str) -> Iterator[Client]:
    """`scheduler` is an address or a scheduler file."""
    address = scheduler
    if "://" not in scheduler and (Path(scheduler).exists() or not scheduler.rpartition(":")[2].isdecimal()):
        try:
            address = str(json.loads(Path(scheduler).read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"--scheduler: '{scheduler}' is neither an address nor a scheduler file. "
                "Give tcp://HOST:PORT, or the file that `dask scheduler --scheduler-file` wrote."
            ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot reach {address}: {error}. Start the scheduler, or correct this."
        ) from None
    try:
        yield client
    finally:
        _close(client)


def silence_dask() -> None:
    """For a command, which reports what matters itself. Dask logs a lost connection as several tracebacks."""
    for name in ["asyncio", "tornado", *logging.root.manager.loggerDict]:
        if name.partition(".")[0] in ("asyncio", "tornado", "distributed"):
            logging.getLogger(name).setLevel(logging.CRITICAL)


def check_workers(client: Client, backend: str) -> list[str]:
    """Refuses workers that would give other numbers, or none. Returns their warnings."""
    # Sent by value, so that it runs on a worker with any version, or none.
    versions = client.run(lambda: importlib.import_module("gustgpu").__version__, on_error="return")
    other = [
        f"{at} has {has if isinstance(has, str) else 'none'}" for at, has in versions.items() if has != __version__
    ]
    if other:
        raise InputError(
            f"this run has gustgpu version {__version__}, but worker {listing(other)}. Install it on each."
        )
    answers = client.run(describe_backend, backend, on_error="return")
    for address, answer in answers.items():
        if isinstance(answer, InputError):
            raise InputError(f"worker {address}: {answer}")
    described = [answer for answer in answers.values() if not isinstance(answer, BaseException)]
    for explanation in dict.fromkeys(explanation for explanation, _ in described):
        log.info(explanation)
    return list(dict.fromkeys(message for _, messages in described for message in messages))


def _close(client: Client) -> None:
    with suppress(Exception):  # the scheduler may be gone
        client.close(timeout=_CLOSE_SECONDS)
