"""How a run is to be spread over workers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gustgpu.engine.backends import check_name
from gustgpu.ensemble.shards import Shard
from gustgpu.errors import InputError, require_count

if TYPE_CHECKING:
    from distributed import Client

Progress = Callable[[int, int], None]  # takes the realizations that are done, and those that are wanted


@dataclass(frozen=True, kw_only=True)
class Options:
    backend: str = "auto"
    workers: int | None = None
    batch_size: int | None = None
    client: "Client | None" = None
    scheduler: str | None = None
    progress: Progress | None = None
    shard: Shard | None = None
    processes: bool = False  # for the command; threads need no __main__ guard in a user's script

    def __post_init__(self) -> None:
        check_name(self.backend)
        require_count("workers", self.workers)
        require_count("batch_size", self.batch_size)
        if self.workers and self.is_remote:
            raise InputError("workers sizes a local cluster, and a scheduler has its own. Give one of the two.")
        if self.shard and self.is_remote:
            raise InputError("a shard runs on its own machine, with no scheduler. Give one of the two.")

    @property
    def is_remote(self) -> bool:
        """Whether the workers belong to a cluster that the run does not start."""
        return bool(self.client or self.scheduler)
