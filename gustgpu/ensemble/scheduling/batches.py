"""Cuts the realizations that a scenario lacks into batches."""

from collections import deque
from collections.abc import Sequence

from gustgpu.common.arrays import ceil_div, round_up
from gustgpu.ensemble.scheduling.worker import Capacity, Outcome

_BATCH_SECONDS = 1.0
_BATCH_BYTES = 32e6


class Batches:
    """Each takes about a second, and is never less than the backend runs at once, unless the user fixed its size."""

    def __init__(self, pending: Sequence[range], fixed: int | None, capacity: Capacity | None, bytes_each: int) -> None:
        """With no `capacity`, a worker must be asked for it before a batch is taken."""
        self.pending = deque(pending)
        self.left = sum(map(len, pending))
        self.fixed = fixed
        self.capacity = capacity
        self._bytes_each = bytes_each
        self._learnt_size: int | None = None

    def take(self, threads: int) -> range:
        assert self.capacity is not None
        at_once = self.capacity.realizations_at_once
        first = self.pending.popleft()
        share = round_up(ceil_div(self.left, max(threads, 1)), at_once)  # so that all end together
        size = self.fixed or min(self._learnt_size or at_once, share)
        past_tile = (first.start + size) % self.capacity.tile
        if not self.fixed and past_tile < size:
            size -= past_tile  # or a full batch would take a second launch, for one more tile
        if len(first) > size:
            self.pending.appendleft(first[size:])
        self.left -= len(first[:size])
        return first[:size]

    def learn(self, outcome: Outcome) -> None:
        at_once = outcome.realizations_at_once
        in_time = _BATCH_SECONDS * ceil_div(len(outcome.batch), at_once) / max(outcome.seconds, 1e-6)
        in_memory = _BATCH_BYTES / (self._bytes_each * at_once)
        self._learnt_size = max(1, int(min(in_time, in_memory))) * at_once
