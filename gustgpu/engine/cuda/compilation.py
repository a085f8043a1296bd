"""Compiles the kernels for any architecture with NVRTC, which needs no GPU."""

import importlib
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from gustgpu.engine.cuda.devices import INSTALL, first_line
from gustgpu.engine.cuda.source import OPTIONS, kernel_source
from gustgpu.errors import InputError, RunError, listing


@dataclass(frozen=True)
class Compiled:
    rows: list[dict[str, int | str]]
    ptx: str
    cubin: bytes


def _load_nvrtc() -> Any:
    importlib.import_module("cupy")  # finds NVRTC's library
    return importlib.import_module("cupy_backends.cuda.libs.nvrtc")


def oldest_architecture() -> int:
    return int(min(_load_nvrtc().getSupportedArchs()))


@cache
def compile_for(architecture: str) -> Compiled:
    """`architecture` is a compute capability, such as 80, 8.0 or sm_80."""
    number = architecture.removeprefix("sm_").replace(".", "")
    try:
        nvrtc = _load_nvrtc()
        known = [str(supported) for supported in nvrtc.getSupportedArchs()]
    except Exception as error:
        raise InputError(f"--cuda-arch needs CuPy and NVRTC ({first_line(error)}). Run {INSTALL}.") from None
    if number not in known:
        raise InputError(f"--cuda-arch: this NVRTC does not know '{architecture}'. Use one of: {listing(known, 30)}.")

    program = nvrtc.createProgram(kernel_source(), "gustgpu.cu", [], [])
    try:
        # CuPy adds -ftz when it compiles for a device.
        nvrtc.compileProgram(program, [*OPTIONS, "-ftz=true", f"-arch=sm_{number}", "--ptxas-options=-v"])
        return Compiled(
            rows=_read_log(nvrtc.getProgramLog(program)),
            ptx=nvrtc.getPTX(program).decode(),
            cubin=nvrtc.getCUBIN(program) + b"\0",  # CuPy drops the last byte, as it would of a text
        )
    except nvrtc.NVRTCError:
        raise RunError(f"the kernels do not compile for sm_{number}:\n{nvrtc.getProgramLog(program)}") from None
    finally:
        nvrtc.destroyProgram(program)


def _read_log(log: str) -> list[dict[str, int | str]]:
    def total(pattern: str, text: str) -> int:
        return sum(map(int, re.findall(pattern, text)))

    return [
        {
            "kernel": text.partition("'")[0],
            "registers": total(r"Used (\d+) registers", text),
            "spill_bytes": total(r"(\d+) bytes spill", text),
            "shared_bytes": total(r"(\d+) bytes smem", text),
            "stack_bytes": total(r"(\d+) bytes stack frame", text),
        }
        for text in sorted(log.split("Compiling entry function '")[1:])
    ]
