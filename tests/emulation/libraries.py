"""Puts `api` beneath the real CuPy, in this process alone.

CuPy loads the driver and cuFFT by name, so libraries of those names are loaded first. The runtime is linked into one of
CuPy's own modules, so each of its entry points is overwritten in memory with a jump. So CuPy's version is pinned.
"""

import atexit
import ctypes
import importlib.util
import mmap
import os
import platform
import re
import shutil
import subprocess
import sys
import threading
import traceback
from functools import cache
from pathlib import Path

from tests.emulation import api
from tests.emulation.kernels import Fault
from tests.emulation.machine import Refusal
from tests.emulation.native import BUILD, COMPILER, shared_library

_ARGUMENTS = 11  # the most that any function takes. On x86-64 it does no harm to read more than were passed.
_Dispatch = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.POINTER(ctypes.c_uint64))
_one_call_at_a_time = threading.RLock()


@cache
def obstacle():
    """Why the emulation cannot run here, or None."""
    if not is_supported_platform():
        return "the emulation needs Linux on x86-64"
    if has_driver():
        return "the emulation would hide this machine's GPU. Set GUSTGPU_EMULATE=1 to use it instead"
    if not (shutil.which(COMPILER) and shutil.which("nm")):
        return f"the emulation needs {COMPILER} and nm"
    if importlib.util.find_spec("cupy") is None:
        return "the emulation needs CuPy, from the extra `test`"
    if not _runtime_symbols():
        return "the emulation needs a CuPy that links the runtime statically, as the extra `test` pins it"
    return None


def is_supported_platform():
    return sys.platform == "linux" and platform.machine() == "x86_64"


def has_driver():
    return not os.environ.get("GUSTGPU_EMULATE") and (Path("/dev/nvidiactl").exists() or Path("/dev/dxg").exists())


@cache
def install():
    """Must precede the import of CuPy."""
    assert "cupy" not in sys.modules
    os.environ["CUPY_COMPILE_WITH_PTX"] = "1"
    os.environ["CUPY_CACHE_DIR"] = str(BUILD / "cupy")
    _load_stubs("libcuda.so.1", [name for name in vars(api) if re.match(r"cu[A-Z]", name)])
    imported = _symbols(_cupy_module("cupy/cuda/cufft"), "--dynamic")
    _load_stubs("libcufft.so.12", re.findall(r"U (cufft\w+)", imported))
    _redirect_runtime()


@_Dispatch
def _dispatch(name, arguments):
    try:
        function = getattr(api, name.decode())
        with _one_call_at_a_time:
            function(*arguments[: function.__code__.co_argcount])
    except Refusal as refusal:
        return api.ERRORS[str(refusal)]
    except BaseException as error:
        text = str(error) if isinstance(error, Fault) else traceback.format_exc()
        api.faults.append(text.encode())
        print(f"{name.decode()}: {text}", file=sys.stderr)
        return api.ERRORS["cudaErrorLaunchFailure"]
    return 0


def _load_stubs(soname, names):
    """A library whose every function passes its name and its arguments to `_dispatch`."""
    parameters = ", ".join(f"long a{number}" for number in range(_ARGUMENTS))
    values = parameters.replace("long ", "")
    source = 'extern "C" {\nint (*dispatch)(const char*, long*);\n'
    for name in names:
        body = f'long values[] = {{{values}}}; return dispatch ? dispatch("{name}", values) : 0;'
        source += f"int {name}({parameters}) {{ {body} }}\n"
    # CuPy's modules ask for symbols whose version is the library's name.
    flags = ["-O1", f"-Wl,-Bsymbolic,-soname,{soname},--default-symver"]
    library = ctypes.CDLL(shared_library(source + "}", flags))
    hook = ctypes.c_void_p.in_dll(library, "dispatch")
    hook.value = ctypes.cast(_dispatch, ctypes.c_void_p).value
    atexit.register(setattr, hook, "value", None)  # CuPy frees things after Python has gone
    return library


def _redirect_runtime():
    path = _cupy_module("cupy_backends/cuda/api/runtime")
    offsets = _runtime_symbols()
    stubs = _load_stubs("libemulated_runtime.so", list(offsets))
    ctypes.CDLL(path)
    mapping = next(line for line in Path("/proc/self/maps").read_text().splitlines() if line.endswith(str(path)))
    base = int(mapping.partition("-")[0], 16)
    protect = ctypes.CDLL(None).mprotect
    protect.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    for name, offset in offsets.items():
        address = base + offset
        page = address - address % mmap.PAGESIZE
        assert protect(page, 2 * mmap.PAGESIZE, mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC) == 0
        target = ctypes.cast(stubs[name], ctypes.c_void_p).value
        jump = b"\x49\xbb" + target.to_bytes(8, "little") + b"\x41\xff\xe3"  # movabs r11, target; jmp r11
        ctypes.memmove(address, jump, len(jump))


@cache
def _runtime_symbols():
    """The offset of each entry point. The names and texts of errors stay NVIDIA's own."""
    listed = re.findall(r"(\w+) t (cuda[A-Z]\w+)$", _symbols(_cupy_module("cupy_backends/cuda/api/runtime")), re.M)
    return {name: int(offset, 16) for offset, name in listed if not name.startswith("cudaGetError")}


def _cupy_module(name):
    packages = Path(importlib.util.find_spec("cupy").origin).parents[1]
    return next(packages.glob(f"{name}.*.so")).resolve()


def _symbols(path, *options):
    return subprocess.run(["nm", *options, path], capture_output=True, text=True, check=True).stdout
