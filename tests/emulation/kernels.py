"""Hands a kernel of `ptx` to the interpreter, and launches it."""

import ctypes
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np

from tests.emulation import ptx
from tests.emulation.native import shared_library

INSTRUCTION = np.dtype(
    [("handler", "u8"), ("offset", "i8")]
    + [(name, "i4") for name in ("control", "guard", "guard_is_negated", "count")]
    + [("operands", "i4", 14)]
)
REGION = np.dtype(
    [(name, "u8") for name in ("begin", "shadow", "size")]
    + [(name, "?") for name in ("is_read", "is_written", "is_taken_as_constant")],
    align=True,
)
SHADOW_BYTES_A_BYTE = 4

_INTERPRETER = Path(__file__).with_name("interpreter")
_FLAGS = ["-std=c++20", "-O3", "-march=native", "-fwrapv", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]


class Fault(Exception):
    """What a GPU would do wrong, perhaps in silence."""


class _Launch(ctypes.Structure):
    _fields_ = [(name, ctypes.c_void_p) for name in ("code", "is_reached", "constants", "parameters", "allocations")]
    _fields_ += [
        (name, ctypes.c_int)
        for name in (
            *("constant_count", "register_count", "parameter_bytes", "allocation_count", "shared_bytes"),
            *("threads", "grid_x", "grid_y", "faulty_instruction"),
        )
    ]


@cache
def _interpreter():
    files = ["warp.h", "memory.h", "matrices.h", "instructions.h", "launch.cpp"]
    source = "".join(f'#line 1 "{name}"\n' + (_INTERPRETER / name).read_text("utf-8") for name in files)
    library = ctypes.CDLL(shared_library(re.sub(r'#pragma once|#include ".*', "", source), _FLAGS))
    library.find_handler.restype = ctypes.c_void_p
    library.launch_kernel.restype = ctypes.c_char_p
    return library


@cache
def _handler(name):
    handler = _interpreter().find_handler(name.encode())
    if handler is None:
        raise NotImplementedError(f"the emulation has no instruction {name}. Add it to interpreter/instructions.h")
    return handler


class Program:
    def __init__(self, kernel):
        self.kernel = kernel
        statements = kernel.statements
        self.lines = np.array([statement.line for statement in statements])
        values = [operand for statement in statements for operand in statement.operands if isinstance(operand, int)]
        constants = list(dict.fromkeys(values))
        self._constants = np.array([value % 2**64 for value in constants], np.uint64)
        numbers = _number_registers(kernel, fixed=[*ptx.SPECIAL_REGISTERS, *constants])
        self._register_count = max(numbers.values()) + 1

        rows = []
        for statement in statements:
            operands = [numbers[operand] for operand in statement.operands]
            rows.append(
                (
                    _handler(statement.name) if statement.control in ("none", "in step") else 0,
                    kernel.labels[statement.label] if statement.label else statement.offset,
                    ptx.CONTROLS.index(statement.control),
                    numbers[statement.guard] if statement.guard else -1,
                    statement.guard_is_negated,
                    statement.count,
                    operands + [0] * (INSTRUCTION["operands"].shape[0] - len(operands)),
                )
            )
        self._code = np.array(rows, INSTRUCTION)

    def pack_parameters(self, arguments):
        """`arguments` is the address of an array of addresses, as cuLaunchKernel takes it."""
        places = self.kernel.parameters
        packed = ctypes.create_string_buffer(ptx.total_bytes(places))
        addresses = (ctypes.c_void_p * len(places)).from_address(arguments)
        for place, address in zip(places.values(), addresses, strict=True):
            ctypes.memmove(ctypes.addressof(packed) + place.offset, address, place.size)
        return packed

    def launch(self, *, grid, threads, parameters, regions, is_reached, removed_barrier=None):
        """Marks the `regions` and the instructions that it uses. `removed_barrier` is a line of the source."""
        code = self._code
        if removed_barrier:
            code = code.copy()
            is_barrier = code["control"] >= ptx.CONTROLS.index("warp barrier")
            code["control"][is_barrier & (self.lines == removed_barrier)] = ptx.CONTROLS.index("removed barrier")
        launch = _Launch(
            code=code.ctypes.data,
            is_reached=is_reached.ctypes.data,
            constants=self._constants.ctypes.data,
            parameters=ctypes.addressof(parameters),
            allocations=regions.ctypes.data,
            constant_count=len(self._constants),
            register_count=self._register_count,
            parameter_bytes=len(parameters),
            allocation_count=len(regions),
            shared_bytes=ptx.total_bytes(self.kernel.shared),
            threads=threads,
            grid_x=grid[0],
            grid_y=grid[1],
        )
        if fault := _interpreter().launch_kernel(ctypes.byref(launch)):
            raise Fault(f"{self.kernel.name}: {fault.decode()}, at {self.lines[launch.faulty_instruction]}")


def _number_registers(kernel, fixed):
    """PTX has thousands. Those that live within one basic block share a few numbers, so that they stay in cache."""
    blocks_of = defaultdict(set)
    last_use = {}
    block = 0
    targets = set(kernel.labels.values())
    for at, statement in enumerate(kernel.statements):
        if at in targets:
            block += 1
        for name in [*statement.operands, statement.guard]:
            is_first_written = name in last_use or (name == statement.operands[0] if statement.operands else False)
            blocks_of[name] |= {block} if is_first_written and not statement.guard else {block, None}
            last_use[name] = at
        if statement.control == "branch":
            block += 1

    numbers = {name: number for number, name in enumerate(fixed)}
    for name, blocks in blocks_of.items():
        if len(blocks) > 1:
            numbers.setdefault(name, len(numbers))
    lasting = set(numbers)
    count = len(numbers)
    free = []
    for at, statement in enumerate(kernel.statements):
        names = [name for name in dict.fromkeys(statement.operands) if name not in lasting]
        for name in names:
            if name not in numbers and not free:
                free.append(count)
                count += 1
            if name not in numbers:
                numbers[name] = free.pop()
        free += [numbers[name] for name in names if last_use[name] == at]
    return numbers


@cache
def module(text):
    """The kernels of some PTX, as functions that give their programs. Reading one takes a while, so it is put off."""
    return {name: cache(lambda read=read: Program(read())) for name, read in ptx.entries(text).items()}
