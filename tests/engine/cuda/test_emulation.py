"""Proof that the emulation can fail, and that it follows NVIDIA's headers."""

import inspect
import re
from dataclasses import replace
from importlib.metadata import distribution

import numpy as np
import pytest

from gustgpu.engine.cuda.backend import TensorCores
from gustgpu.engine.cuda.card import ATTRIBUTES
from gustgpu.engine.cuda.source import kernel_source
from gustgpu.engine.tested_gpu import gpu_self_test
from tests.comparison import assert_plan_agrees
from tests.emulation import api
from tests.emulation.gpus import untested_backend
from tests.emulation.machine import Gpu

pytestmark = pytest.mark.xdist_group("emulation")

BARRIERS = {
    text.partition("// ")[2]: f"{file}:{number}"
    for file, source in re.findall(r'#line 1 "\w+/(.*?)"\n(.*?)(?=#line|\Z)', kernel_source(), re.DOTALL)
    for number, text in enumerate(source.splitlines(), start=1)
    if re.search(r"__sync\w+\(\);", text)
}
# Each is the body of a kernel of two blocks of 64 threads, and the fault that it has.
FAULTY_KERNELS = {
    "data[threadIdx.x + 64 * blockIdx.x + 1] = 1;": "out of bounds",
    "data[threadIdx.x] = blockIdx.x;": "a write races with a write",
    "((float2*)(data + 1))[0] = {1, 2};": "misaligned",
    "if (!blockIdx.x) data[threadIdx.x] = data[threadIdx.x ^ 1];": "a write races with a read",
    "__shared__ volatile float s[64]; if (threadIdx.x) s[threadIdx.x] = 1; __syncthreads(); s[0];": "read unwritten",
    "if (threadIdx.x < 40) __syncthreads();": "different barriers",
    "data[threadIdx.x + 64 * blockIdx.x] = __ldg(data);": "both constant and written",
}


def run_kernel(body, data):
    import cupy

    source = f'extern "C" __global__ void kernel(float* data) {{ {body} }}'
    cupy.RawKernel(source, "kernel")((2,), (64,), (data,))


def unpooled_floats(count):
    import cupy

    with cupy.cuda.using_allocator(None):
        return cupy.zeros(count, np.float32)


@pytest.mark.parametrize(("body", "fault"), FAULTY_KERNELS.items(), ids=FAULTY_KERNELS.values())
def test_each_kind_of_fault_in_a_kernel_is_caught(machine_with, body, fault):
    machine_with()
    with pytest.raises(RuntimeError, match=fault):
        run_kernel(body, unpooled_floats(128))


def test_streams_race_unless_one_waits_for_the_other(machine_with):
    machine_with()
    import cupy

    body = "data[threadIdx.x + 64 * blockIdx.x] += 1;"
    data = unpooled_floats(128)
    with cupy.cuda.Stream() as blocking:
        run_kernel(body, data)
    with cupy.cuda.Stream(non_blocking=True) as waiting:
        waiting.wait_event(blocking.record())
        run_kernel(body, data)
    with pytest.raises(RuntimeError, match="two streams race"):
        run_kernel(body, data)


def test_cupys_own_with_device_opens_the_first_gpu(machine_with):
    machine = machine_with(Gpu(), Gpu())
    import cupy

    with cupy.cuda.Device(1):
        assert not machine.gpus[0].is_open
    assert machine.gpus[0].is_open


def test_an_index_that_is_off_by_one_is_caught(machine_with):
    machine_with()
    wrong = kernel_source().replace(
        "if (strip >= bridge.strip_count) return;", "if (strip > bridge.strip_count) return;"
    )
    with pytest.raises(RuntimeError, match=r"respond: an address is out of bounds, at plain_shapes\.cu"):
        assert_plan_agrees(untested_backend(wrong), "ordinary")


@pytest.mark.parametrize("barrier", BARRIERS)
def test_the_self_test_needs_every_barrier(machine_with, barrier):
    machine_with().removed_barrier = BARRIERS[barrier]
    tensor_cores = TensorCores.ALWAYS if "tensor" in barrier else TensorCores.NEVER
    with pytest.raises(RuntimeError, match=r"races|unwritten"):
        gpu_self_test(untested_backend(), tensor_cores)


def test_a_product_on_tensor_cores_in_another_layout_is_noticed(machine_with, monkeypatch):
    machine_with()
    from gustgpu.engine.cuda import fragments

    by_thread = fragments._by_thread
    monkeypatch.setattr(fragments, "_by_thread", lambda matrices: by_thread(matrices)[:, [0, 1, 4, 5, 2, 3, 6, 7]])
    with pytest.raises(AssertionError):
        assert_plan_agrees(replace(untested_backend(), tensor_cores=TensorCores.ALWAYS), "ordinary")


@pytest.fixture
def headers(machine_with):
    machine_with()
    names = {"cuda.h", "cuda_runtime_api.h", "driver_types.h", "cufft.h"}
    text = ""
    for package in map(distribution, ("nvidia-cuda-runtime", "nvidia-cufft")):
        text += "".join(package.locate_file(file).read_text("utf-8") for file in package.files if file.name in names)
    return re.sub(r"/\*.*?\*/|//[^\n]*|__dv\(.*?\)", "", text, flags=re.DOTALL)


def test_the_constants_are_nvidias(headers):
    ours = api.ERRORS | api.CONSTANTS | {f"cudaDevAttr{name}": value for name, value in ATTRIBUTES.items()}
    theirs = {name: int(re.search(rf"\b{name}\s+=?\s*(\w+)", headers)[1], 0) for name in ours}
    assert ours == theirs


def test_each_function_reads_its_pointers_and_streams_from_nvidias_places(headers):
    functions = {name: value for name, value in vars(api).items() if re.match(r"cu(da|fft)?[A-Z]", name)}
    assert len(functions) > 30
    for name, function in functions.items():
        declared = re.search(rf"API {name}\((.*?)\);", headers, re.DOTALL)[1].split(",")
        ours = list(inspect.signature(function).parameters)
        assert len(ours) <= len(declared), name
        for parameter, declaration in zip(ours, declared, strict=False):
            is_written = re.search(rf"_put\w*\({parameter}\b", inspect.getsource(function))
            assert "*" in declaration or not is_written, (name, parameter)
            assert parameter != "stream" or re.search("cudaStream_t|CUstream", declaration), (name, parameter)
