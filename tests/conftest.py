import os
from dataclasses import replace
from functools import partial

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from gustgpu.cli.app import app
from gustgpu.common.blas import reproducibly
from gustgpu.engine.cpu.backend import CpuBackend, instruction_sets
from gustgpu.engine.cuda.backend import CudaBackend, TensorCores
from gustgpu.engine.cuda.card import Card
from gustgpu.engine.cuda.devices import load_cupy
from gustgpu.engine.interface import Unavailable
from gustgpu.engine.reference.backend import NumpyBackend
from tests import cases
from tests.emulation import libraries
from tests.emulation.gpus import emulate, untested_backend

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

KERNELS = ["cpu-baseline", "cpu-avx2", "cpu-avx512", "emulated"]
KERNELS += [pytest.param("gpu", marks=pytest.mark.gpu)]


def emulate_or_skip(monkeypatch, *gpus, **settings):
    if reason := libraries.obstacle():
        is_expected = os.environ.get("CI") and libraries.is_supported_platform() and not libraries.has_driver()
        (pytest.fail if is_expected else pytest.skip)(reason)
    return emulate(monkeypatch, list(gpus) or None, **settings)


@pytest.fixture
def machine_with(monkeypatch):
    """Puts a machine with these GPUs, or with one ordinary GPU, beneath CuPy."""
    return partial(emulate_or_skip, monkeypatch)


@pytest.fixture
def without_self_test(monkeypatch):
    monkeypatch.setattr("gustgpu.engine.tested_gpu.self_test", lambda backend: 0.0)


def make_backend(name, monkeypatch):
    if name == "numpy":
        return NumpyBackend()
    if name == "emulated":
        emulate_or_skip(monkeypatch)
        return untested_backend()
    if name == "gpu":
        try:
            cupy, _ = load_cupy()
        except Unavailable as reason:
            pytest.skip(str(reason))
        return CudaBackend.on(Card(cupy, 0))
    try:
        found = instruction_sets()
    except Unavailable as reason:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(reason))
    if name.removeprefix("cpu-") not in found:
        pytest.skip(f"this processor has no {name}")
    return CpuBackend(name.removeprefix("cpu-"))


@pytest.fixture(params=KERNELS)
def kernels(request, monkeypatch):
    """Each backend that is held to the numpy one. test_tensor_cores.py does the same for a GPU's other kernels."""
    backend = make_backend(request.param, monkeypatch)
    return replace(backend, tensor_cores=TensorCores.NEVER) if backend.name == "cuda" else backend


@pytest.fixture(params=["numpy", *KERNELS])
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
