"""Keeps every worker of a pool busy until the backlog is done, and makes up for those that go or lag."""

import itertools
import logging
import time
from collections import Counter
from collections.abc import Callable, Generator, Hashable, Sequence
from dataclasses import dataclass

from gustgpu.case.builders.scenarios import Scenario
from gustgpu.common.arrays import Array
from gustgpu.common.formatting import in_time
from gustgpu.ensemble.scheduling.backlog import Backlogs, Pending
from gustgpu.ensemble.scheduling.jobs import (
    Answer,
    BatchJob,
    Capacity,
    CapacityJob,
    Job,
    NoResponse,
    Outcome,
    PlanJob,
    Planned,
    TooLarge,
)
from gustgpu.ensemble.scheduling.pool import Pool, WorkerDied
from gustgpu.ensemble.scheduling.station import Station, Turn
from gustgpu.errors import InputError, RunError

_JOBS_A_THREAD = 2  # so that the next is at hand
_TICK_SECONDS = 0.1
_SILENT_SECONDS = 15.0
_MOST_DEATHS = 3  # under one job
# A batch is overdue after this time, plus so many times what an idle worker would take.
_OVERDUE_SECONDS = 2.0
_OVERDUE_FACTOR = 4.0

_serials = itertools.count()
log = logging.getLogger("gustgpu")


@dataclass(frozen=True, kw_only=True)
class Event:
    scenario: int
    answer: Answer
    realizations: Sequence[range]  # that it settles
    ends_scenario: bool


@dataclass(eq=False, kw_only=True)
class _Flight:
    """A job that a worker has."""

    ticket: Hashable
    station: Station
    turn: Turn
    realizations: range  # empty, unless it is a batch
    sent: float
    twin: "_Flight | None" = None  # the same batch on another worker

    @property
    def is_helping(self) -> bool:
        """With a batch of another worker's turn."""
        return self.turn not in self.station.turns


class Dispatcher:
    def __init__(
        self,
        pool: Pool,
        scenarios: Sequence[Scenario],
        pending: Pending,
        *,
        batch_size: int | None,
        bytes_each: int,
        gusts_of: Callable[[int, range], Array] | None = None,
    ) -> None:
        """`bytes_each` is what a realization sends between the run and a worker. `gusts_of` reads supplied wind."""
        self._pool = pool
        self._scenarios = scenarios
        self._backlogs = Backlogs(pending, scenarios)
        self._batch_size = batch_size
        self._bytes_each = bytes_each
        self._gusts_of = gusts_of
        self._stations: dict[str, Station] = {}
        self._flights: dict[Hashable, _Flight] = {}
        self._deaths = Counter[tuple[int, int]]()
        self._heard = time.monotonic()

    def events(self) -> Generator[Event | None, None, None]:
        """None now and then, once the workers have their next jobs, so that the caller can keep its store current."""
        try:
            while self._backlogs.has_untaken or self._backlogs.begun:
                self._muster()
                self._hand_out()
                yield None
                replies = self._pool.replies(_TICK_SECONDS)
                # What has succeeded is passed on before a failure ends the run.
                for ticket, answer in sorted(replies, key=lambda reply: isinstance(reply[1], BaseException)):
                    if ticket in self._flights and (event := self._receive(self._flights[ticket], answer)):
                        yield event
                self._break_silence()
        finally:
            for ticket in self._flights:
                self._pool.withdraw(ticket)

    def _muster(self) -> None:
        workers = self._pool.workers()
        for name in self._stations.keys() - workers.keys():
            self._lose(self._stations.pop(name))
        for name, threads in workers.items():
            if name not in self._stations:
                self._stations[name] = Station(name, threads)

    def _hand_out(self) -> None:
        """A job to each worker in turn, so that none takes the scenarios of all."""
        stations = list(self._stations.values())
        while stations:
            stations = [station for station in stations if self._give_job(station)]

    def _give_job(self, station: Station) -> bool:
        if station.flying >= station.threads * (1 if self._gusts_of else _JOBS_A_THREAD):
            return False
        station.end_finished()
        if station.wants_scenario:
            own = [turn.backlog for turn in station.turns]
            if backlog := self._backlogs.next_for(last_yaw=station.last_yaw, beside=own):
                self._send(station, station.begin(backlog), PlanJob)
                return True
        if turn := station.admit_to_card():
            self._send(station, turn, CapacityJob)
        elif turn := station.next_to_run():
            self._send(station, turn, BatchJob, self._cut_batch(turn))
        elif not station.flying and (late := self._overdue(station)):
            late.twin = self._send(station, late.turn, BatchJob, late.realizations)
            late.twin.twin = late
        else:
            return False
        return True

    def _cut_batch(self, turn: Turn) -> range:
        if self._batch_size:
            return turn.backlog.take(self._batch_size, None)
        threads = 1 if self._backlogs.has_untaken else sum(station.threads for station in self._stations.values())
        return turn.backlog.take(turn.batch_size(threads), turn.capacity)

    def _overdue(self, idle: Station) -> _Flight | None:
        """At the end of a run, a batch that a slow or stalled worker would keep all waiting for."""
        if idle.seconds_each is None:
            return None
        for flight in self._flights.values():
            allowed = _OVERDUE_SECONDS + _OVERDUE_FACTOR * len(flight.realizations) * idle.seconds_each
            if flight.realizations and not flight.twin and time.monotonic() > flight.sent + allowed:
                return flight
        return None

    def _send(self, station: Station, turn: Turn, kind: type[Job], realizations: range = range(0)) -> _Flight:
        scenario = turn.backlog.scenario
        serial = next(_serials)
        needed = frozenset([scenario, *(own.backlog.scenario for own in station.turns)])
        if kind is BatchJob:
            gusts = self._gusts_of(scenario, realizations) if self._gusts_of else None
            job: Job = BatchJob(scenario=scenario, serial=serial, needed=needed, realizations=realizations, gusts=gusts)
        else:
            job = kind(scenario=scenario, serial=serial, needed=needed)
        ticket = self._pool.submit(station.name, job)
        self._flights[ticket] = _Flight(
            ticket=ticket, station=station, turn=turn, realizations=realizations, sent=time.monotonic()
        )
        station.flying += 1
        turn.flying += 1
        return self._flights[ticket]

    def _land(self, flight: _Flight) -> None:
        del self._flights[flight.ticket]
        self._pool.withdraw(flight.ticket)
        flight.station.flying -= 1
        flight.turn.flying -= 1

    def _receive(self, flight: _Flight, answer: Answer | BaseException) -> Event | None:
        self._heard = time.monotonic()
        if isinstance(answer, WorkerDied):
            self._lose(flight.station)
            return None
        if isinstance(answer, BaseException):
            raise self._failure(flight, answer)
        if isinstance(answer, TooLarge):
            self._pool.retire(flight.station.name, answer.reason)
            self._lose(flight.station, has_died=False)
            return Event(scenario=flight.turn.backlog.scenario, answer=answer, realizations=[], ends_scenario=False)

        self._land(flight)
        backlog = flight.turn.backlog
        if backlog.is_done:  # by other workers, while this one planned it
            return None
        settled = self._learn(flight, answer)
        return Event(scenario=backlog.scenario, answer=answer, realizations=settled, ends_scenario=backlog.is_done)

    def _learn(self, flight: _Flight, answer: Answer) -> list[range]:
        """Returns the realizations that are settled."""
        turn = flight.turn
        if isinstance(answer, NoResponse):
            return turn.backlog.give_up()
        if isinstance(answer, Planned):
            turn.planned = answer
            turn.capacity = answer.capacity
            turn.backlog.is_planned = True
            self._pool.allow_for(answer.worker_bytes)
        elif isinstance(answer, Capacity):
            turn.capacity = answer
        elif isinstance(answer, Outcome):
            turn.backlog.unfinished -= len(flight.realizations)
            flight.station.seconds_each = answer.seconds / len(flight.realizations)
            if not flight.is_helping:
                turn.learn(answer, self._bytes_each)
            if flight.twin:
                self._land(flight.twin)
            return [flight.realizations]
        return []

    def _lose(self, station: Station, *, has_died: bool = True) -> None:
        """Its work goes back to the backlog. Its oldest jobs are those that it was running."""
        flights = [flight for flight in self._flights.values() if flight.station is station]
        for flight in reversed(flights):
            self._land(flight)
            if flight.twin:
                flight.twin.twin = None
            elif flight.realizations:
                flight.turn.backlog.give_back(flight.realizations)
        station.end(list(station.turns))
        for flight in flights[: station.threads if has_died else 0]:
            which = (flight.turn.backlog.scenario, flight.realizations.stop)
            self._deaths[which] += 1
            if self._deaths[which] > _MOST_DEATHS:
                raise self._failure(flight, MemoryError())

    def _failure(self, flight: _Flight, error: BaseException) -> Exception:
        if isinstance(error, InputError | RunError):
            return error
        if isinstance(error, MemoryError):
            failure = RunError(
                f"workers died or ran out of memory on {self._describe(flight)}. Use fewer workers, or give each "
                "more memory."
            )
        elif isinstance(error, ImportError) and "gustgpu" in str(error):
            failure = RunError(f"worker {flight.station.name} does not have this version of gustgpu. Install it there.")
        else:
            failure = RunError(f"{self._describe(flight)} failed: {type(error).__name__}: {error}")
        failure.__cause__ = error
        return failure

    def _describe(self, flight: _Flight) -> str:
        scenario = f"scenario '{self._scenarios[flight.turn.backlog.scenario].label}'"
        if flight.realizations:
            return f"realizations {flight.realizations.start} to {flight.realizations.stop - 1} of {scenario}"
        return f"the plan of {scenario}"

    def _break_silence(self) -> None:
        now = time.monotonic()
        if self._flights and now > self._heard + _SILENT_SECONDS:
            self._heard = now
            oldest = next(iter(self._flights.values()))
            waited = in_time(now - oldest.sent)
            log.info("Waiting for %s, which %s has had for %s.", self._describe(oldest), oldest.station.name, waited)
