"""Compiles CUDA source against cuda.h, and launches its kernels with arguments packed as CuPy packs them."""

import ctypes
import os
import re
import subprocess
import tempfile
import threading
from functools import cache
from pathlib import Path

import numpy as np

COMPILER = os.environ.get("CXX", "g++")
HEADER = str(Path(__file__).with_name("cuda.h"))
_FAULTS = {1: "threads wait at different barriers", 2: "the arguments' sizes do not match the kernel"}
_one_at_a_time = threading.Lock()


@cache
def build(source, sanitized):
    exports = "".join(f"EXPORT({name})\n" for name in re.findall(r"__global__ void \S+\(.*?\)\s+(\w+)\(", source))
    flags = ["-O1", "-g", "-fsanitize=address,alignment,bounds", "-fno-sanitize-recover=all"] if sanitized else ["-O2"]
    with tempfile.TemporaryDirectory() as folder:
        command = [COMPILER, "-std=c++17", "-shared", "-fPIC", "-fno-strict-aliasing", "-ffp-contract=off", *flags]
        command += ["-include", HEADER, "-x", "c++", "-", "-o", f"{folder}/kernels.so"]
        done = subprocess.run(command, input=source + exports, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return ctypes.CDLL(f"{folder}/kernels.so")


def launch(library, name, grid, block, values, backwards):
    """`values` are NumPy scalars and structs, with an array's address as uint64."""
    held = [np.array(value) for value in values]
    shape = np.array([*grid, 1, 1][:3] + list(block), np.uint32)
    addresses = np.array([value.ctypes.data for value in held], np.uintp)
    sizes = np.array([value.nbytes for value in held], np.int32)
    with _one_at_a_time:
        fault = getattr(library, f"launch_{name}")(
            shape.ctypes, len(held), addresses.ctypes, sizes.ctypes, int(backwards)
        )
    if fault:
        raise RuntimeError(f"{name}: {_FAULTS[fault]}")
