"""A warp's registers, read and written by the text of an operand."""

import re
from collections import defaultdict
from functools import cache

import numpy as np

from gustgpu.common.arrays import Array

WARP = 32
_NEVER_WRITTEN = ("RZ", "URZ", "PT", "UPT")


@cache
def following(operand: str, distance: int = 1) -> str:
    """The register or the constant so many words on."""
    if operand.endswith("Z") or not distance:
        return operand
    if operand.startswith("c["):
        return f"c[0x0][{int(operand[7:-1], 16) + 4 * distance:#x}]"
    return re.sub(r"\d+$", lambda number: str(int(number[0]) + distance), operand)


def is_predicate(operand: str) -> bool:
    return operand.lstrip("!U").startswith("P")


class Registers:
    """Every value has one element for each thread. A uniform register has the same in all."""

    def __init__(self, constants: Array) -> None:
        self.active = np.ones(WARP, bool)
        self._constants = constants
        self._words: dict[str, Array] = defaultdict(lambda: np.zeros(WARP, np.uint32))
        self._predicates: dict[str, Array] = defaultdict(lambda: np.zeros(WARP, bool))
        self._predicates.update(PT=np.ones(WARP, bool), UPT=np.ones(WARP, bool))

    def predicate(self, operand: str) -> Array:
        return ~self._predicates[operand[1:]] if operand[0] == "!" else self._predicates[operand]

    def word(self, operand: str) -> Array:
        if operand[0] in "RU":
            return self._words[operand]
        if operand[0] == "-":
            return -self.word(operand[1:])
        if operand[0] == "~":
            return ~self.word(operand[1:])
        value = self._constants[int(operand[7:-1], 16) // 4] if operand[0] == "c" else int(operand, 16)
        return np.full(WARP, value, np.uint32)

    def integer(self, operand: str, *, signed: bool) -> Array:
        return self.word(operand).view(np.int32 if signed else np.uint32).astype(np.int64)

    def pair(self, operand: str) -> Array:
        return self.joined(operand, following(operand))

    def joined(self, low: str, high: str) -> Array:
        return self.integer(low, signed=False) | self.integer(high, signed=False) << 32

    def addend(self, operand: str) -> Array:
        """A negated register is its complement plus one, which matters to the carry."""
        if operand[0] == "-" and operand[1] != "0":
            return self.integer(f"~{operand[1:]}", signed=False) + 1
        return self.integer(operand, signed=False)

    def real(self, operand: str) -> Array:
        if operand[0] == "-":
            return -self.real(operand[1:])
        if operand[0] == "|":
            return np.abs(self.real(operand[1:-1]))
        if operand[0] in "RUc":
            return self.word(operand).view(np.float32)
        return np.full(WARP, float(operand.replace("QNAN", "nan")), np.float32)

    def put(self, operand: str, values: Array) -> None:
        if operand in _NEVER_WRITTEN:
            return
        file = self._words
        if is_predicate(operand):
            file = self._predicates
        elif values.dtype == np.float32:
            values = values.view(np.uint32)
        else:
            values = values.astype(np.uint32)
        file[operand] = values if operand[0] == "U" else np.where(self.active, values, file[operand])
