"""What a run knows of one worker: its scenarios, its pace, and what it should do next."""

from dataclasses import dataclass

from gustgpu.common.arrays import ceil_div, round_up
from gustgpu.ensemble.scheduling.backlog import Backlog
from gustgpu.ensemble.scheduling.jobs import Capacity, Outcome, Planned

MOST_ON_A_CARD = 4  # scenarios at once
_OVERHEAD_ON_A_CARD = 64  # a scenario's tables and FFT take the memory of about so many realizations
_BATCHES_ON_A_CARD = 2  # of one scenario, which runs one at a time
_BATCH_SECONDS = 1.0
_BATCH_BYTES = 32e6


@dataclass(eq=False)
class Turn:
    """One scenario on one worker."""

    backlog: Backlog
    planned: Planned | None = None
    capacity: Capacity | None = None
    is_on_card: bool = False
    flying: int = 0  # jobs
    learnt_size: int | None = None

    @property
    def wants_work(self) -> bool:
        return self.planned is None or bool(self.backlog.left)

    def batch_size(self, threads: int) -> int:
        """About a second's work at this worker's pace, and less if `threads` must end the scenario together."""
        assert self.capacity is not None
        at_once = self.capacity.realizations_at_once
        return min(self.learnt_size or at_once, round_up(ceil_div(self.backlog.left, threads), at_once))

    def learn(self, outcome: Outcome, bytes_each: int) -> None:
        assert self.capacity is not None
        at_once = self.capacity.realizations_at_once
        in_time = _BATCH_SECONDS * ceil_div(len(outcome.batch), at_once) / max(outcome.seconds, 1e-6)
        in_memory = _BATCH_BYTES / (bytes_each * at_once)
        self.learnt_size = max(1, int(min(in_time, in_memory))) * at_once


class Station:
    def __init__(self, name: str, threads: int) -> None:
        self.name = name
        self.threads = threads
        self.turns: list[Turn] = []
        self.flying = 0  # jobs
        self.last_yaw: float | None = None
        self.seconds_each: float | None = None  # for a realization of its last batch
        self._alone: Turn | None = None  # it found the card empty, so its capacity is the card's

    @property
    def wants_scenario(self) -> bool:
        """One for each thread. A GPU's further threads thus plan while it works."""
        return sum(turn.wants_work for turn in self.turns) < self.threads

    def begin(self, backlog: Backlog) -> Turn:
        backlog.takers += 1
        self.last_yaw = backlog.yaw_deg
        self.turns.append(Turn(backlog))
        return self.turns[-1]

    def end(self, turns: list[Turn]) -> None:
        for turn in turns:
            turn.backlog.takers -= 1
            self.turns.remove(turn)

    def end_finished(self) -> None:
        self.end([turn for turn in self.turns if not (turn.flying or turn.backlog.left)])

    def next_to_run(self) -> Turn | None:
        ready = [turn for turn in self.turns if turn.capacity and turn.backlog.left]
        with_room = [turn for turn in ready if not turn.is_on_card or turn.flying < _BATCHES_ON_A_CARD]
        return min(with_room, key=lambda turn: turn.flying, default=None)

    def admit_to_card(self) -> Turn | None:
        """Scenarios take a GPU in turn, unless all fit it together, in its multiprocessors and in its memory."""
        waiting = [
            turn for turn in self.turns if turn.planned and turn.backlog.left and not (turn.capacity or turn.is_on_card)
        ]
        if not waiting:
            return None
        if not (on_card := [turn for turn in self.turns if turn.is_on_card]):
            self._alone = waiting[0]
        elif not self._fit_together([*on_card, waiting[0]]):
            return None
        waiting[0].is_on_card = True
        return waiting[0]

    def _fit_together(self, turns: list[Turn]) -> bool:
        alone = self._alone
        if not (alone and alone.planned and alone.capacity) or len(turns) > MOST_ON_A_CARD:
            return False
        needed = 0.0
        for turn in turns:
            assert turn.planned is not None
            size = max(1, turn.planned.values / alone.planned.values)
            needed += (turn.backlog.unfinished + _OVERHEAD_ON_A_CARD) * size
        return needed <= alone.capacity.realizations_at_once + _OVERHEAD_ON_A_CARD
