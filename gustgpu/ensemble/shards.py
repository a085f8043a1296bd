"""Cuts an ensemble into shares that need nothing of each other."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gustgpu.case.builders.scenarios import Scenario, by_heading
from gustgpu.common.arrays import ceil_div
from gustgpu.errors import InputError

_BLOCK = 16  # realizations, which the widest CPU runs at once
_LEAST_BLOCKS = 4  # of a share; a smaller ensemble is cut between any two realizations


@dataclass(frozen=True)
class Shard:
    number: int  # from 1
    count: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", str(text))
        if not found or not 1 <= int(found[1]) <= int(found[2]):
            raise InputError(f"shard: '{text}' does not fit. Give K/N with K from 1 to N, such as 3/8.")
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def share(self, scenarios: Sequence[Scenario], realizations: int) -> dict[int, range]:
        """By the number of their scenario. A share has as few scenarios and headings to plan as it can."""
        block = _BLOCK if len(scenarios) * realizations >= _BLOCK * _LEAST_BLOCKS * self.count else 1
        each = ceil_div(realizations, block)
        first, end = (len(scenarios) * each * cut // self.count for cut in (self.number - 1, self.number))
        share = {}
        for place, scenario in enumerate(by_heading(scenarios)):
            low, high = (max(0, edge - place * each) * block for edge in (first, end))
            if own := range(realizations)[low:high]:
                share[scenario] = own
        return share


WHOLE = Shard(1, 1)
