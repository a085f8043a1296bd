"""The emulation under AddressSanitizer, and proof that it can fail."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gustgpu.engine.cuda.source import kernel_source
from tests.comparison import assert_plan_agrees
from tests.emulation import stand_in
from tests.emulation.compiler import COMPILER

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the emulation needs Linux")
BARRIERS = re.findall(r"__sync\w+\(\);  // .*", kernel_source())


def sanitized(*replacement):
    libraries = [
        subprocess.check_output([COMPILER, f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    return subprocess.run(
        [sys.executable, "-m", "tests.emulation.sanitized", *replacement],
        env=os.environ
        | {
            "LD_PRELOAD": " ".join(libraries),
            "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
            "OPENBLAS_NUM_THREADS": "1",
        },
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )


def test_the_kernels_are_clean_under_address_sanitizer():
    done = sanitized()
    assert done.returncode == 0, done.stderr[-3000:]


def test_an_index_that_is_off_by_one_is_caught():
    done = sanitized("strip < bridge.strip_count) add_motion", "strip <= bridge.strip_count) add_motion")
    assert "heap-buffer-overflow" in done.stderr, done.stderr[-3000:]


@pytest.mark.xdist_group("barriers")
@pytest.mark.parametrize("barrier", BARRIERS, ids=lambda text: text.partition("// ")[2])
def test_the_removal_of_any_barrier_is_caught(monkeypatch, barrier):
    source = kernel_source().replace(barrier, ";")
    shapes = ["ordinary", "more than a block holds"]
    if kernel_source().index(barrier) > kernel_source().index("cuda/linear.cu"):
        shapes = ["linear, more than a block holds"]
    elif "self-excited" in barrier:
        shapes = ["more derivatives than a block holds"]
    with pytest.raises(AssertionError):
        for shape in shapes:
            for backwards in (False, True):
                assert_plan_agrees(stand_in.backend(monkeypatch, source, backwards=backwards), shape)
    assert "get" in stand_in.machine.log, "the kernels never ran"
