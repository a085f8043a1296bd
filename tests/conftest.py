import os

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from gustgpu.cli.app import app
from gustgpu.common.blas import reproducibly
from gustgpu.engine.cpu.backend import CpuBackend, instruction_sets
from gustgpu.engine.cuda.backend import CudaBackend
from gustgpu.engine.cuda.devices import load_cupy
from gustgpu.engine.interface import Unavailable
from gustgpu.engine.reference.backend import NumpyBackend
from tests import cases
from tests.emulation import stand_in

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

KERNELS = ["cpu-baseline", "cpu-avx2", "cpu-avx512", "emulated", "emulated-backwards"]
KERNELS += [pytest.param("gpu", marks=pytest.mark.gpu)]


def make_backend(name, monkeypatch):
    if name == "numpy":
        return NumpyBackend()
    if name.startswith("emulated"):
        return stand_in.backend(monkeypatch, backwards=name.endswith("backwards"))
    if name == "gpu":
        try:
            cupy, count = load_cupy()
        except Unavailable as reason:
            pytest.skip(str(reason))
        return CudaBackend(cupy, cupy.cuda.Device(), count)
    try:
        found = instruction_sets()
    except Unavailable as reason:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(reason))
    if name.removeprefix("cpu-") not in found:
        pytest.skip(f"this processor has no {name}")
    return CpuBackend(name.removeprefix("cpu-"))


@pytest.fixture(params=KERNELS)
def kernels(request, monkeypatch):
    """Each backend that is held to the numpy one."""
    return make_backend(request.param, monkeypatch)


@pytest.fixture(params=["numpy", *(name for name in KERNELS if name != "emulated-backwards")])
def backend(request, monkeypatch):
    return make_backend(request.param, monkeypatch)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with reproducibly():
        yield


@pytest.fixture
def case_file(tmp_path):
    return cases.write(cases.bridge_keys(), tmp_path / "case")


@pytest.fixture
def cli():
    """Runs a command in this process, and checks its exit status."""

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
