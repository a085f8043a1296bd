"""Compares the emulated kernels with numpy under AddressSanitizer. Arguments: a text, and its replacement."""

import sys

import pytest

from gustgpu.engine.cuda.source import kernel_source
from tests.comparison import SHAPES, assert_plan_agrees
from tests.emulation import stand_in

ALIKE = ("ordinary", "random phase", "exact factor", "corrected_quasi_steady", "linear")  # they index as others do

if __name__ == "__main__":
    source = kernel_source().replace(*sys.argv[1:]) if sys.argv[1:] else None
    backend = stand_in.backend(pytest.MonkeyPatch(), source)
    for shape in (shape for shape in SHAPES if shape not in ALIKE):
        assert_plan_agrees(backend, shape)
