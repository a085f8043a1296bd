import importlib

import pytest

from gustgpu.engine.cuda.source import kernel_source
from gustgpu.engine.kernel_source import SHARED, Declarations

RECORDS = ["Stream", "Strip", "SelfExcited", "Lag", "Curve", "Oscillator", "ModeByMode"]


def test_each_struct_is_laid_out_as_the_compiler_lays_it_out(real_cupy):
    declarations = Declarations(kernel_source())
    structs = set(RECORDS)
    for parameters in declarations.kernels().values():
        structs |= {one.type for one in parameters.values() if not one.is_pointer and one.type[0].isupper()}
    assert {"Bridge", "ModalForces", "Outputs", "WindFactors"} < structs

    claims = []
    for struct in sorted(structs):
        dtype = declarations.dtype(struct)
        claims.append(f"static_assert(sizeof({struct}) == {dtype.itemsize});")
        for name, (_, offset) in dtype.fields.items():
            claims.append(f"static_assert((unsigned long)__INTADDR__(&(({struct}*)0)->{name}) == {offset});")
    nvrtc = importlib.import_module("cupy_backends.cuda.libs.nvrtc")
    # As templates that nothing uses, the kernels take no time to compile.
    source = kernel_source().replace('extern "C" __global__', "template <int> __global__") + "\n".join(claims)
    program = nvrtc.createProgram(source, "claims.cu", [], [])
    try:
        nvrtc.compileProgram(program, ["--std=c++17", "-arch=compute_80"])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))


def test_a_declaration_that_is_not_understood_is_refused():
    with pytest.raises(ValueError, match="Pair: cannot read 'float x, y'"):
        Declarations("struct Pair { float x, y; };").members("Pair")
    with pytest.raises(ValueError, match="declare no UNKNOWN"):
        SHARED.constant("UNKNOWN")
