"""A model of one multiprocessor of an A100: four schedulers, warps that issue in order, and an L1 cache.

Its latencies and rates are assumptions, which were never compared with a GPU.
"""

import heapq
from collections import Counter, OrderedDict
from collections.abc import Container, Sequence

from scripts.benchmarks.sass.block import SECTOR_BYTES, Issued
from scripts.benchmarks.sass.listing import NO_SCOREBOARD

_SCHEDULERS = 4
_L1_LINES = 1024  # of four sectors: 192 KB, less 64 KB that are set aside as shared memory
_L2_BYTES_A_CYCLE = 40
_QUEUED_PASSES = 64  # that may wait for the load and store unit
# In cycles.
_LATENCY = {"arithmetic": 20, "shared": 23, "L1": 33, "L2": 230, "memory": 500, "barrier": 20, "branch": 5}
# The unit that an instruction needs, and for how many cycles.
_UNITS = {
    **dict.fromkeys(("FFMA", "FADD", "FMUL", "IMAD", "HFMA2", "HADD2"), ("multiplier", 2)),
    **dict.fromkeys(("MUFU", "F2I", "I2F"), ("special", 8)),
    "HMMA": ("tensor", 8),
}


def _unit_of(opcode: str) -> tuple[str, int]:
    if opcode.startswith(("U", "B", "LD", "ST")):
        return "none", 0
    return _UNITS.get(opcode, ("integer", 2))


class Multiprocessor:
    def __init__(self, traces: Sequence[Sequence[Issued]], streamed: Container[int] = ()) -> None:
        """Runs the warps' traces. The sectors `streamed` come from device memory, and all others from the L2 cache."""
        self.cycles = 0
        self.l2_bytes = 0  # that are read
        self._streamed = streamed
        self._free: Counter[object] = Counter()  # the cycle from which each unit is
        self._cache: OrderedDict[int, dict[int, int]] = OrderedDict()  # the cycle at which each line's sectors arrive
        self._scoreboards = [[0] * (NO_SCOREBOARD + 1) for _ in traces]
        self._run(traces)

    def _run(self, traces: Sequence[Sequence[Issued]]) -> None:
        positions = [0] * len(traces)
        ready = [(0, warp) for warp in range(len(traces))]
        at_barrier = []
        while ready:
            self.cycles, warp = heapq.heappop(ready)
            if positions[warp] == len(traces[warp]):
                continue
            issued = traces[warp][positions[warp]]
            earliest = self._earliest_cycle(warp, issued)
            if earliest > self.cycles:
                heapq.heappush(ready, (earliest, warp))
                continue
            positions[warp] += 1
            delay = self._issue(warp, issued)
            if issued.instruction.opcode != "BAR":
                heapq.heappush(ready, (self.cycles + delay, warp))
                continue
            at_barrier.append(warp)
            if len(at_barrier) == len(traces):
                ready = [(self.cycles + _LATENCY["barrier"], waiting) for waiting in sorted(at_barrier)]
                at_barrier = []

    def _earliest_cycle(self, warp: int, issued: Issued) -> int:
        scheduler = warp % _SCHEDULERS
        unit, _ = _unit_of(issued.instruction.opcode)
        cycles = [self._free[scheduler], self._free[unit, scheduler]]
        if waits_for := issued.instruction.schedule.waits_for:
            cycles += [cycle for number, cycle in enumerate(self._scoreboards[warp]) if waits_for >> number & 1]
        if issued.passes:
            cycles.append(self._free["loads"] - _QUEUED_PASSES)
        return max(cycles)

    def _issue(self, warp: int, issued: Issued) -> int:
        """Returns the cycles before the warp's next instruction."""
        instruction = issued.instruction
        scheduler = warp % _SCHEDULERS
        unit, cost = _unit_of(instruction.opcode)
        self._free[scheduler] = self.cycles + 1
        self._free[unit, scheduler] = self.cycles + cost * (2 if "WIDE" in instruction.modifiers else 1)
        started = self.cycles + 6
        done = self.cycles + _LATENCY["arithmetic"]
        if issued.passes:
            started = self._free["loads"] = max(self._free["loads"], self.cycles) + issued.passes
            done = self._fetch(issued, started) if issued.sectors else started + _LATENCY["shared"]

        schedule = instruction.schedule
        scoreboards = self._scoreboards[warp]
        scoreboards[schedule.on_result] = max(scoreboards[schedule.on_result], done)
        scoreboards[schedule.on_operands] = max(scoreboards[schedule.on_operands], started + 4)
        return max(schedule.stall, 1) + (_LATENCY["branch"] if instruction.opcode == "BRA" else 0)

    def _fetch(self, issued: Issued, started: int) -> int:
        """The cycle at which the last sector is there. The least recently used line leaves the cache."""
        done = started + _LATENCY["L1"]
        for sector in issued.sectors:
            if {"NA", "STRONG"}.intersection(issued.instruction.modifiers):  # it asks for no place in the cache
                line = {}
                self._cache.get(sector // 4, {}).pop(sector, None)
            else:
                line = self._cache.setdefault(sector // 4, {})
                self._cache.move_to_end(sector // 4)
            if issued.instruction.opcode == "STG":
                line[sector] = self.cycles
            elif sector not in line:
                self.l2_bytes += SECTOR_BYTES
                self._free["L2"] = max(self._free["L2"], started * _L2_BYTES_A_CYCLE) + SECTOR_BYTES
                latency = _LATENCY["memory" if sector in self._streamed else "L2"]
                line[sector] = self._free["L2"] // _L2_BYTES_A_CYCLE + latency
            done = max(done, line[sector])
        while len(self._cache) > _L1_LINES:
            self._cache.popitem(last=False)
        return done
