"""The functions that run an ensemble, and that trim its store."""

import logging
from typing import TYPE_CHECKING

import xarray as xr

from gustgpu.case.loading import CaseLike, as_case
from gustgpu.ensemble.campaign import run_case
from gustgpu.ensemble.scheduling.options import Options, Progress
from gustgpu.ensemble.shards import Shard
from gustgpu.store.folders import PathLike, local_path
from gustgpu.store.reading import open_ensemble
from gustgpu.store.writing import hold_store

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("gustgpu")


def run(
    case: CaseLike,
    store: PathLike,
    realizations: int | None = None,
    client: "Client | None" = None,
    *,
    seed: int | None = None,
    backend: str = "auto",
    workers: int | None = None,
    batch_size: int | None = None,
    progress: Progress | None = None,
    shard: str | None = None,
) -> xr.Dataset:
    """Runs what the store lacks of the ensemble, and returns the store as `open_ensemble` does.

    With no `client`, threads of this process do the work. `progress` is called with the
    realizations done and wanted, over all scenarios. `shard`, such as "3/8", runs one share for `merge`.
    """
    options = Options(
        backend=backend,
        workers=workers,
        batch_size=batch_size,
        client=client,
        progress=progress,
        shard=None if shard is None else Shard.parse(shard),
    )
    run_case(as_case(case).with_analysis(realizations=realizations, seed=seed), local_path(store), options)
    return open_ensemble(store)


def trim(store: PathLike) -> xr.Dataset:
    """Drops the pending realizations after the last that any scenario has finished, and returns the store."""
    path = local_path(store)
    open_ensemble(path)  # which refuses a status that is damaged, and would hide finished work
    with hold_store(path) as held:
        before = held.length
        held.trim()
        log.info("%s now has %s realizations of each scenario, and had %s.", path, f"{held.length:,}", f"{before:,}")
    return open_ensemble(path)
