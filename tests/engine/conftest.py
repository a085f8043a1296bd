import importlib
import os

import pytest


@pytest.fixture
def real_cupy():
    try:
        importlib.import_module("cupy").cuda.cufft  # noqa: B018
    except ImportError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"CuPy with cuFFT is not installed: {error}")
    return importlib.import_module("cupy")
