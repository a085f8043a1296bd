"""The realizations that a run has still to do, and the order in which workers take up their scenarios."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping, Sequence

from gustgpu.case.builders.scenarios import Scenario
from gustgpu.ensemble.scheduling.jobs import Capacity

Pending = Mapping[int, Sequence[range]]  # by the number of their scenario. With no ranges, it only needs planning


class Backlog:
    """Of one scenario."""

    def __init__(self, scenario: int, yaw_deg: float, realizations: Iterable[range]) -> None:
        self.scenario = scenario
        self.yaw_deg = yaw_deg
        self.ranges = deque(realizations)  # that no worker has
        self.left = sum(map(len, self.ranges))
        self.unfinished = self.left
        self.is_planned = False
        self.takers = 0  # workers that have its plan, or are making it

    @property
    def is_done(self) -> bool:
        return self.is_planned and not self.unfinished

    def take(self, size: int, capacity: Capacity | None) -> range:
        """With a `capacity`, the batch ends on a whole tile. Otherwise a full one would take a second launch."""
        first = self.ranges.popleft()
        if capacity and (past_tile := (first.start + size) % capacity.tile) < size:
            size -= past_tile
        if len(first) > size:
            self.ranges.appendleft(first[size:])
        self.left -= len(first[:size])
        return first[:size]

    def give_back(self, realizations: range) -> None:
        self.ranges.appendleft(realizations)
        self.left += len(realizations)

    def give_up(self) -> list[range]:
        """All that is left, of a scenario that has no response."""
        ranges = list(self.ranges)
        self.ranges.clear()
        self.left = self.unfinished = 0
        self.is_planned = True
        return ranges


class Backlogs:
    def __init__(self, pending: Pending, scenarios: Sequence[Scenario]) -> None:
        self._untaken: dict[float, deque[Backlog]] = defaultdict(deque)
        for number, ranges in pending.items():
            yaw = scenarios[number].yaw_deg
            self._untaken[yaw].append(Backlog(number, yaw, ranges))
        self._begun: list[Backlog] = []
        self._begun_headings: set[float] = set()

    @property
    def begun(self) -> list[Backlog]:
        """Those that are not done."""
        self._begun = [backlog for backlog in self._begun if not backlog.is_done]
        return self._begun

    @property
    def has_untaken(self) -> bool:
        return bool(self._untaken)

    def next_for(self, *, last_yaw: float | None, beside: Collection[Backlog]) -> Backlog | None:
        """One whose worker has gone, or else a new one, or else one to help with."""
        others = [backlog for backlog in self.begun if backlog not in beside]
        for backlog in others:
            if not backlog.takers and (backlog.left or not backlog.is_planned):
                return backlog
        if self._untaken:
            return self._begin(last_yaw)
        helped = [backlog for backlog in others if backlog.left > backlog.takers]
        return max(helped, key=lambda backlog: backlog.left / backlog.takers, default=None)

    def _begin(self, last_yaw: float | None) -> Backlog:
        """A worker keeps to one heading, because the speeds of a heading share their wind's factor."""
        yaw = last_yaw
        if yaw is None or yaw not in self._untaken:
            yaw = max(self._untaken, key=lambda one: (one not in self._begun_headings, len(self._untaken[one])))
        self._begun_headings.add(yaw)
        backlog = self._untaken[yaw].popleft()
        if not self._untaken[yaw]:
            del self._untaken[yaw]
        self._begun.append(backlog)
        return backlog
