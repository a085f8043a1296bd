"""Runs one block, and traces what each of its warps issues."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.engine.cuda.source import THREADS
from scripts.benchmarks.sass.arithmetic import OPERATIONS
from scripts.benchmarks.sass.listing import Instruction, Listing
from scripts.benchmarks.sass.registers import WARP, Registers, following

SECTOR_BYTES = 32
_BANKS = 32
_SHARED_BYTES = 48 * 1024
_FIRST_PARAMETER = 0x160  # in the bank of constants, which starts with the sizes of the block and the grid
_EXITED = 1 << 30


@dataclass(frozen=True, slots=True)
class Issued:
    instruction: Instruction
    passes: int = 0  # that a load or a store makes through the L1 cache or the shared memory
    sectors: tuple[int, ...] = ()  # of global memory


class GlobalMemory:
    """Copies of the device's arrays, made as they are first used."""

    def __init__(self, arrays: dict[int, Array]) -> None:
        """`arrays` holds the bytes at each address."""
        self._arrays = arrays
        self._starts = np.sort(list(arrays))
        self._copies: dict[int, Array] = {}

    def words_around(self, address: int) -> tuple[Array, int]:
        """An array, and its address."""
        start = int(self._starts[np.searchsorted(self._starts, address, side="right") - 1])
        if start not in self._copies:
            self._copies[start] = self._arrays[start].view(np.uint32).copy()
        return self._copies[start], start


class Block:
    def __init__(
        self, listing: Listing, memory: GlobalMemory, *, parameters: bytes, grid: tuple[int, int], number: int
    ) -> None:
        self.listing = listing
        self.memory = memory
        self.number = number
        self.shared = np.zeros(_SHARED_BYTES // 4, np.uint32)
        sizes = np.array([THREADS, 1, 1, *grid, 1], np.uint32).tobytes()
        self.constants = np.frombuffer(sizes.ljust(_FIRST_PARAMETER, b"\0") + parameters, np.uint32)
        self.votes: list[bool] = []
        self.last_vote = False

    def run(self) -> list[list[Issued]]:
        warps = [_Warp(self, number) for number in range(THREADS // WARP)]
        runs = [warp.run() for warp in warps]
        with np.errstate(all="ignore"):
            while sum(next(run, False) for run in runs):
                self.last_vote = any(self.votes)
                self.votes = []
        return [warp.trace for warp in warps]


class _Warp:
    def __init__(self, block: Block, number: int) -> None:
        self.block = block
        self.registers = Registers(block.constants)
        self.trace: list[Issued] = []
        self._at = np.zeros(WARP, int)  # each thread's next instruction
        self._parties: dict[str, Array] = {}  # the threads that are to meet again at each convergence barrier
        self._special = {
            "SR_TID.X": WARP * number + np.arange(WARP),
            "SR_CTAID.X": np.full(WARP, block.number),
            "SR_CTAID.Y": np.zeros(WARP, int),
        }

    def run(self) -> Iterator[bool]:
        """Yields at each of the block's barriers."""
        while (at := self._next_instruction()) != _EXITED:
            one = self.block.listing.instructions[at]
            active = self._at == at
            self._at[active] += 1
            if one.guard:
                active &= self.registers.predicate(one.guard)
            self.registers.active = active
            self.trace.append(self._execute(one) if active.any() else Issued(one))
            if one.opcode == "BAR" and active.any():
                yield True

    def _next_instruction(self) -> int:
        """That of the hindmost threads that wait for no others."""
        at = int(self._at.min())
        while at != _EXITED:
            one = self.block.listing.instructions[at]
            if one.opcode != "BSYNC" or np.isin(self._at[self._parties[one.operands[0]]], (at, _EXITED)).all():
                break
            at = int(self._at[self._at > at].min())
        return at

    def _execute(self, one: Instruction) -> Issued:
        registers = self.registers
        opcode = one.opcode.removeprefix("U")  # the same on uniform registers
        if opcode in OPERATIONS:
            OPERATIONS[opcode](registers, one)
        elif opcode in ("LDG", "STG", "LDS", "STS"):
            return self._transfer(one)
        elif opcode in ("BRA", "CALL"):
            self._branch(one)
        elif opcode == "EXIT":
            self._at[registers.active] = _EXITED
        elif opcode == "BSSY":
            self._parties[one.operands[0]] = registers.active
        elif opcode in ("S2R", "S2UR"):
            registers.put(one.operands[0], self._special[one.operands[1]])
        elif opcode == "BAR" and "RED" in one.modifiers:
            self.block.votes.append(bool(registers.predicate(one.operands[1]).any()))
        elif opcode == "B2R":
            registers.put(one.operands[1], np.full(WARP, self.block.last_vote))
        elif opcode not in ("BAR", "BSYNC", "WARPSYNC", "YIELD", "NOP"):
            raise NotImplementedError(f"{one.opcode} is not known. Add it to sass/arithmetic.py.")
        return Issued(one)

    def _branch(self, one: Instruction) -> None:
        *conditions, target = one.operands
        taken = self.registers.active
        if "CONV" in one.modifiers:
            taken = taken & taken.all()
        elif conditions:
            taken = taken & self.registers.predicate(conditions[0])
        self._at[taken] = self.block.listing.labels[target.strip("`()")]

    def _transfer(self, one: Instruction) -> Issued:
        registers = self.registers
        is_load = one.opcode.startswith("LD")
        first, place = one.operands if is_load else reversed(one.operands)
        width = 4 if "128" in one.modifiers else 2 if "64" in one.modifiers else 1
        addresses = self._addresses(place)[registers.active]
        is_shared = one.opcode.endswith("S")
        words, start = (self.block.shared, 0) if is_shared else self.block.memory.words_around(addresses[0])
        index = (addresses - start) // 4
        for n in range(width):
            if is_load:
                loaded = np.zeros(WARP, np.uint32)
                loaded[registers.active] = words[index + n]
                registers.put(following(first, n), loaded)
            else:
                words[index + n] = registers.word(following(first, n))[registers.active]

        least_passes = (width + 1) // 2
        if is_shared:
            conflicts = np.bincount(np.unique(index[:, None] + np.arange(width)) % _BANKS).max()
            return Issued(one, passes=max(int(conflicts), least_passes))
        sectors = set((addresses // SECTOR_BYTES).tolist())
        lines = {sector // 4 for sector in sectors}
        return Issued(one, passes=max(len(lines), least_passes), sectors=tuple(sorted(sectors)))

    def _addresses(self, place: str) -> Array:
        """Of an operand such as [R2.64+0x10] or [R3.X4+UR5]."""
        total = np.zeros(WARP, np.int64)
        for term in place.strip("[]").split("+"):
            register, _, form = term.partition(".")
            if "0x" in term:
                total += int(term, 16)
            elif form == "64":
                total += self.registers.pair(register)
            else:
                total += self.registers.integer(register, signed=True) * int(form[1:] or 1)
        return total
