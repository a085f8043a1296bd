"""The meaning of the SASS instructions that act on registers alone.

NVIDIA does not publish it. So gpu_counts.py holds the results of each run to those of the same kernel's PTX.
"""

import operator
from collections.abc import Callable

import numpy as np

from gustgpu.common.arrays import Array
from scripts.benchmarks.sass.listing import Instruction
from scripts.benchmarks.sass.registers import WARP, Registers, following, is_predicate

_LOW_WORD = 0xFFFFFFFF


def _truth_table(table: str, a: Array, b: Array, c: Array) -> Array:
    result = a & ~a
    for row in range(8):
        if int(table, 16) >> row & 1:
            result = result | (a if row & 4 else ~a) & (b if row & 2 else ~b) & (c if row & 1 else ~c)
    return result


def _move(registers: Registers, one: Instruction) -> None:
    for n in range(2 if "64" in one.modifiers else 1):
        registers.put(following(one.operands[0], n), registers.word(following(one.operands[1], n)))


def _to_uniform(registers: Registers, one: Instruction) -> None:
    registers.put(one.operands[0], np.full(WARP, registers.word(one.operands[1])[registers.active][0]))


def _vote(registers: Registers, one: Instruction) -> None:
    *masks, result, source = one.operands
    votes = registers.predicate(source) & registers.active
    for mask in masks:
        registers.put(mask, np.full(WARP, (votes << np.arange(WARP)).sum()))
    registers.put(result, np.full(WARP, {"ALL": np.all, "ANY": np.any}[one.modifiers[0]](votes[registers.active])))


def _clear_pair(registers: Registers, one: Instruction) -> None:
    for n in range(2):
        registers.put(following(one.operands[0], n), registers.word("RZ"))


def _constant_of_halves(registers: Registers, one: Instruction) -> None:
    """The compiler uses this product of zeros only to load a constant."""
    halves = np.array([one.operands[4], one.operands[3]], float).astype(np.float16)
    registers.put(one.operands[0], np.full(WARP, halves.view(np.uint32)[0]))


def _halves(registers: Registers, operand: str) -> Array:
    return registers.word(operand).view(np.float16).reshape(WARP, 2).astype(np.float32)


def _widen_half(registers: Registers, one: Instruction) -> None:
    source, _, which = one.operands[2].partition(".")
    registers.put(one.operands[0], _halves(registers, source)[:, int(which[1])].copy())


def _pack_halves(registers: Registers, one: Instruction) -> None:
    halves = np.stack([registers.real(one.operands[2]), registers.real(one.operands[1])], axis=1).astype(np.float16)
    registers.put(one.operands[0], halves.view(np.uint32).ravel())


def _multiply_matrices(registers: Registers, one: Instruction) -> None:
    result, a, b, c = one.operands
    # A register holds two neighbours in a row, and four threads a row of 8.
    blocks = [_halves(registers, following(a, n)).reshape(8, 8) for n in range(4)]
    left = np.block([[blocks[0], blocks[2]], [blocks[1], blocks[3]]])
    right = np.vstack([_halves(registers, following(b, n)).reshape(8, 8).T for n in range(2)])
    product = (left @ right).reshape(2, WARP, 2)
    sums = [registers.real(following(c, n)) + product[n // 2, :, n % 2] for n in range(4)]
    for n, values in enumerate(sums):
        registers.put(following(result, n), values)


def _of_reals(function: Callable[..., Array]) -> Callable[[Registers, Instruction], None]:
    def apply(registers: Registers, one: Instruction) -> None:
        registers.put(one.operands[0], function(*map(registers.real, one.operands[1:])).astype(np.float32))

    return apply


def _special_function(registers: Registers, one: Instruction) -> None:
    value = registers.real(one.operands[1])
    if one.modifiers[0] in ("SIN", "COS"):
        value = value * np.float32(2 * np.pi)  # they take an angle in turns
    function = {"RCP": np.reciprocal, "SQRT": np.sqrt, "LG2": np.log2, "SIN": np.sin, "COS": np.cos}[one.modifiers[0]]
    registers.put(one.operands[0], function(value))


def _sources(registers: Registers, one: Instruction, operands: tuple[str, ...]) -> list[Array]:
    if one.opcode.startswith("F"):
        return [registers.real(operand) for operand in operands]
    return [registers.integer(operand, signed="U32" not in one.modifiers) for operand in operands]


def _select(registers: Registers, one: Instruction) -> None:
    a, b = _sources(registers, one, one.operands[1:3])
    registers.put(one.operands[0], np.where(registers.predicate(one.operands[3]), a, b))


def _least_or_most(registers: Registers, one: Instruction) -> None:
    a, b = _sources(registers, one, one.operands[1:3])
    registers.put(one.operands[0], np.where(registers.predicate(one.operands[3]), np.fmin(a, b), np.fmax(a, b)))


def _to_real(registers: Registers, one: Instruction) -> None:
    registers.put(one.operands[0], _sources(registers, one, one.operands[1:])[0].astype(np.float32))


def _to_integer(registers: Registers, one: Instruction) -> None:
    registers.put(one.operands[0], registers.real(one.operands[1]).astype(np.int64))


def _magnitude(registers: Registers, one: Instruction) -> None:
    registers.put(one.operands[0], np.abs(registers.integer(one.operands[1], signed=True)))


def _compare(registers: Registers, one: Instruction) -> None:
    a, b = _sources(registers, one, one.operands[2:4])
    relation = one.modifiers[0]
    holds = getattr(operator, relation[:2].lower())(a, b)
    if relation.endswith("U"):
        holds |= np.isnan(a) | np.isnan(b)
    if "EX" in one.modifiers:  # the upper halves of a comparison of pairs
        holds = np.where(a == b, registers.predicate(one.operands[5]), holds)
    other = registers.predicate(one.operands[4])
    registers.put(one.operands[0], holds | other if "OR" in one.modifiers else holds & other)


def _logic_of_predicates(registers: Registers, one: Instruction) -> None:
    registers.put(one.operands[0], _truth_table(one.operands[5], *map(registers.predicate, one.operands[2:5])))


def _logic(registers: Registers, one: Instruction) -> None:
    *flags, result, a, b, c, table, _ = one.operands
    bits = _truth_table(table, *map(registers.word, (a, b, c)))
    for flag in flags:
        registers.put(flag, bits != 0)
    registers.put(result, bits)


def _save_predicates(registers: Registers, one: Instruction) -> None:
    result, _, into, mask = one.operands
    bits = np.sum([registers.predicate(f"P{n}") << n for n in range(7)], axis=0).astype(np.uint32)
    registers.put(result, bits & registers.word(mask) | registers.word(into) & ~registers.word(mask))


def _shift(registers: Registers, one: Instruction) -> None:
    result, low, distance, high = one.operands
    pair = registers.joined(low, high)
    count = registers.integer(distance, signed=False)
    if one.modifiers[0] == "L":
        pair = pair << count
    elif one.modifiers[1].startswith("S"):
        pair = pair >> count
    else:
        pair = (pair.view(np.uint64) >> count.view(np.uint64)).view(np.int64)
    registers.put(result, pair >> 32 if "HI" in one.modifiers else pair)


def _with_carries(function: Callable[..., Array]) -> Callable[[Registers, Instruction], None]:
    """For a sum, whose leading predicates take its carries, and whose trailing ones are added to it."""

    def apply(registers: Registers, one: Instruction) -> None:
        total = function(registers, one, *(operand for operand in one.operands[1:] if not is_predicate(operand)))
        for carry in filter(is_predicate, one.operands[3:]):
            total = total + registers.predicate(carry)
        registers.put(one.operands[0], total)
        for number, carry in enumerate(filter(is_predicate, one.operands[1:3])):
            registers.put(carry, total >> 32 > number)

    return apply


def _add_three(registers: Registers, one: Instruction, a: str, b: str, c: str) -> Array:
    return registers.addend(a) + registers.addend(b) + registers.addend(c)


def _shift_and_add(registers: Registers, one: Instruction, low: str, addend: str, *rest: str) -> Array:
    *high, distance = rest
    pair = registers.joined(low, high[0]) if high else registers.integer(low, signed=True)
    shifted = pair << int(distance, 16)
    return ((shifted >> 32 if "HI" in one.modifiers else shifted) & _LOW_WORD) + registers.addend(addend)


def _multiply_and_add(registers: Registers, one: Instruction, a: str, b: str, c: str) -> Array:
    product = np.multiply(*_sources(registers, one, (a, b)))
    if "HI" in one.modifiers:
        return (product + registers.pair(c)) >> 32
    if "WIDE" not in one.modifiers:
        return product + registers.addend(c)
    total = product + registers.pair(c)
    registers.put(following(one.operands[0]), total >> 32)
    return total


OPERATIONS: dict[str, Callable[[Registers, Instruction], None]] = {
    "MOV": _move,
    "LDC": _move,
    "R2UR": _to_uniform,
    "VOTEU": _vote,
    "CS2R": _clear_pair,
    "HFMA2": _constant_of_halves,
    "HADD2": _widen_half,
    "F2FP": _pack_halves,
    "HMMA": _multiply_matrices,
    "FFMA": _of_reals(lambda a, b, c: a.astype(float) * b + c),
    "FADD": _of_reals(np.add),
    "FMUL": _of_reals(np.multiply),
    "MUFU": _special_function,
    "SEL": _select,
    "FSEL": _select,
    "IMNMX": _least_or_most,
    "FMNMX": _least_or_most,
    "I2F": _to_real,
    "F2I": _to_integer,
    "IABS": _magnitude,
    "ISETP": _compare,
    "FSETP": _compare,
    "PLOP3": _logic_of_predicates,
    "LOP3": _logic,
    "P2R": _save_predicates,
    "SHF": _shift,
    "IADD3": _with_carries(_add_three),
    "LEA": _with_carries(_shift_and_add),
    "IMAD": _with_carries(_multiply_and_add),
}
