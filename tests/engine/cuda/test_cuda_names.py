"""The backend runs on the stand-in, so it uses no more of CuPy than that has. Here the stand-in meets the real one."""

import inspect
import re
from functools import reduce
from pathlib import Path
from types import SimpleNamespace

import pytest

import gustgpu.engine.cuda
from tests.emulation import stand_in

FOLDER = Path(gustgpu.engine.cuda.__file__).parent
USED = sorted(
    {name for file in FOLDER.glob("*.py") for name in re.findall(r"\bcupy((?:\.\w+)+)", file.read_text("utf-8"))}
)


def resolve(module, dotted):
    return reduce(getattr, dotted.split(".")[1:], module)


def parameters(function, owner=None):
    """In order. Compiled functions state theirs in a docstring, or only in the source beside them."""
    name = function.__name__
    if inspect.isfunction(function):
        return list(inspect.signature(function).parameters)
    stated = re.match(rf"(?:\w+\.)?{name}\((.*)\)", (function.__doc__ or "").lstrip())
    if stated is None:
        source = Path(inspect.getfile(inspect.getmodule(owner or function))).with_name("cufft.pyx").read_text()
        source = source[source.index(f"class {(owner or function).__name__}") :]
        stated = re.search(rf"def {name if owner else '__init__'}\((.*?)\)", source, re.DOTALL)
    return [word for part in stated[1].split(",") for word in re.findall(r"(\w+)\s*(?::|=|$)", part)[:1]]


def assert_same_call(ours, theirs):
    theirs = [name for name in theirs if name != "self"]
    given = [p for p in inspect.signature(ours).parameters.values() if p.name != "self"]
    assert {p.name for p in given} <= set(theirs)
    positional = [p.name for p in given if p.kind is not p.KEYWORD_ONLY]
    assert positional == theirs[: len(positional)]


@pytest.mark.parametrize("name", USED)
def test_each_name_and_keyword_exists_in_cupy(real_cupy, name):
    ours = resolve(stand_in, name)
    theirs = resolve(real_cupy, name)
    if isinstance(ours, int):
        assert ours == theirs
    elif inspect.isclass(ours):
        assert issubclass(ours, Exception) == issubclass(theirs, Exception)
        if ours not in (stand_in.ndarray, stand_in.CuFFTError):
            assert_same_call(ours, parameters(theirs))
        for member, value in vars(ours).items():
            if not member.startswith("_"):
                assert hasattr(theirs, member)
                if inspect.isfunction(value):
                    assert_same_call(value, parameters(getattr(theirs, member), theirs))
    elif not isinstance(ours, SimpleNamespace):
        assert_same_call(ours, parameters(theirs))


def test_what_the_backend_reads_from_cupys_objects_exists(real_cupy):
    assert ".RawModule" in USED
    assert hasattr(real_cupy.get_default_memory_pool(), "free_all_blocks")
    assert issubclass(real_cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert issubclass(real_cupy.cuda.runtime.CUDARuntimeError, RuntimeError)
    assert real_cupy.cuda.runtime.CUDARuntimeError(35).status == 35
    assert real_cupy.cuda.cufft.CuFFTError(2).result == 2
    assert all(hasattr(real_cupy.ndarray, name) for name in ("shape", "dtype", "flags", "__array_function__"))
    assert all(hasattr(real_cupy.cuda.Device, name) for name in ("id", "__enter__"))
    assert parameters(real_cupy.RawKernel.__call__)[1:4] == ["grid", "block", "args"]
    assert hasattr(real_cupy.cuda.runtime, "cudaDevAttrMultiProcessorCount")
