"""Builds the emulation's own libraries, once for each version of their source."""

import hashlib
import os
import platform
import subprocess
from pathlib import Path

import filelock

COMPILER = os.environ.get("CXX", "g++")
BUILD = Path(__file__).parents[2] / "build" / "emulation"


def shared_library(source, flags):
    """The path of the library that this C++ gives. Its key includes the host, because -march=native may be used."""
    key = hashlib.sha256(repr((source, flags, COMPILER, platform.node())).encode()).hexdigest()[:16]
    path = BUILD / f"{key}.so"
    BUILD.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(path.with_suffix(".lock")):
        if not path.exists():
            unfinished = path.with_suffix(".part")
            command = [COMPILER, "-shared", "-fPIC", *flags, "-x", "c++", "-", "-o", unfinished]
            done = subprocess.run(command, input=source, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            unfinished.rename(path)
    return path
