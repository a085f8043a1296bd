"""What a run asks of its workers, and what they answer."""

from collections.abc import Mapping
from dataclasses import dataclass

from gustgpu.case.case import Case, Choices
from gustgpu.case.schema.settings import Settings
from gustgpu.common.arrays import Array
from gustgpu.common.revisions import Method
from gustgpu.engine.batch import Batch
from gustgpu.engine.planning.figures import PlanFigures
from gustgpu.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Brief:
    """All that a worker needs to plan any scenario. It gets this once."""

    settings: Settings
    tables: Mapping[str, Table]
    origin: str
    method: Method
    choices: Choices
    backend: str
    is_supplied: bool  # whether the batches bring their own wind
    has_rounds: bool  # whether the same scenarios will be asked for again

    @classmethod
    def of(cls, case: Case, *, backend: str, is_supplied: bool, has_rounds: bool) -> "Brief":
        return cls(
            settings=case.settings,
            tables=case.tables,
            origin=case.origin,
            method=case.method,
            choices=case.choices,
            backend=backend,
            is_supplied=is_supplied,
            has_rounds=has_rounds,
        )

    def case(self) -> Case:
        return Case(self.settings, self.tables, self.origin, self.method, self.choices)


@dataclass(frozen=True, kw_only=True)
class Job:
    scenario: int
    serial: int  # threads may start jobs out of order, and only the latest `needed` holds
    needed: frozenset[int]  # the scenarios that the worker still has work on


class PlanJob(Job):
    """Answered by `Planned`, `NoResponse` or `TooLarge`."""


class CapacityJob(Job):
    """For a GPU, whose `Capacity` depends on the memory that is free once earlier scenarios have left it."""


@dataclass(frozen=True, kw_only=True)
class BatchJob(Job):
    """Answered by an `Outcome`."""

    realizations: range
    gusts: Array | None = None  # supplied wind: (realization, (u, v, w), point, step)


@dataclass(frozen=True, kw_only=True)
class Capacity:
    """What a worker's backend takes of one plan."""

    realizations_at_once: int  # that cost no more than one
    tile: int = 1  # a batch should end on a multiple of it


@dataclass(frozen=True, kw_only=True)
class Planned:
    figures: PlanFigures
    warnings: list[str]  # of the scenario, and of the worker's choice of backend
    values: int  # that one realization holds at once
    worker_bytes: int
    capacity: Capacity | None  # none for a GPU


@dataclass(frozen=True)
class NoResponse:
    """The bridge is unstable in this scenario."""

    reason: str


@dataclass(frozen=True)
class TooLarge:
    """For this worker's limit of memory."""

    reason: str


@dataclass(frozen=True, kw_only=True)
class Outcome:
    batch: Batch
    seconds: float
    backend: str
    detail: str


Answer = Planned | NoResponse | TooLarge | Capacity | Outcome
