"""Reads a kernel's SASS, as NVIDIA's nvdisasm prints it."""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

_INSTRUCTION = re.compile(r"\s+/\*[0-9a-f]{4,}\*/\s+(?:@(\S+) )?([\w.]+)([^;]*);")
_UPPER_WORD = re.compile(r"\s+/\* (0x[0-9a-f]{16}) \*/")
_SOURCE_LINE = re.compile(r'\s*//## File "(.*?)", line (\d+)')
NO_SCOREBOARD = 7


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """What the compiler tells the hardware of an instruction's timing.

    Jia et al. (2018), "Dissecting the NVIDIA Volta GPU architecture via microbenchmarking", 2.1.
    """

    stall: int  # cycles before the warp's next instruction
    on_result: int  # the scoreboard that clears when its result is written
    on_operands: int  # the one that clears when its operands have been read
    waits_for: int  # a bit for each scoreboard

    @classmethod
    def decode(cls, upper_word: int) -> "Schedule":
        bits = upper_word >> 41
        return cls(stall=bits & 15, on_result=bits >> 5 & 7, on_operands=bits >> 8 & 7, waits_for=bits >> 11 & 63)


@dataclass(frozen=True, kw_only=True)
class Instruction:
    opcode: str
    modifiers: tuple[str, ...]
    operands: tuple[str, ...]
    guard: str | None
    schedule: Schedule
    calls: tuple[tuple[str, int], ...]  # the file and line of each inlined call, outermost first


@dataclass(frozen=True)
class Listing:
    instructions: list[Instruction]
    labels: dict[str, int]


@cache
def _disassembled(cubin: bytes) -> str:
    package = distribution("nvidia-cuda-nvdisasm")
    program = next(package.locate_file(file) for file in package.files or [] if file.name == "nvdisasm")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "kernels.cubin"
        path.write_bytes(cubin)
        options = ["--print-code", "--print-line-info-inline", "--print-instruction-encoding"]
        return subprocess.run([str(program), *options, path], capture_output=True, text=True, check=True).stdout


def read_listing(cubin: bytes, kernel: str) -> Listing:
    lines = _disassembled(cubin).partition(f"\n.text.{kernel}:\n")[2].partition("\n.text.")[0].splitlines()
    listing = Listing(instructions=[], labels={})
    calls: tuple[tuple[str, int], ...] = ()
    coming: list[tuple[str, int]] = []
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        if line.endswith(":"):
            listing.labels[line[:-1]] = len(listing.instructions)
        elif source := _SOURCE_LINE.match(line):
            coming.insert(0, ("/".join(Path(source[1]).parts[-2:]), int(source[2])))
        elif (match := _INSTRUCTION.match(line)) and (upper := _UPPER_WORD.match(following)):
            calls = tuple(coming) or calls
            coming = []
            opcode, *modifiers = match[2].split(".")
            instruction = Instruction(
                opcode=opcode,
                modifiers=tuple(modifiers),
                operands=tuple(part.strip() for part in match[3].replace(".reuse", "").split(",")),
                guard=match[1],
                schedule=Schedule.decode(int(upper[1], 16)),
                calls=calls,
            )
            listing.instructions.append(instruction)
    return listing
