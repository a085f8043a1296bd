import subprocess
import sys

import pytest

from gustgpu.engine.cuda.source import kernel_source
from gustgpu.engine.kernel_source import SHARED, Declarations
from tests.emulation import compiler

RECORDS = ["Stream", "Strip", "SelfExcited", "Lag", "Curve", "Oscillator", "ModeByMode"]


@pytest.mark.skipif(sys.platform != "linux", reason="the emulation needs Linux")
def test_each_struct_is_laid_out_as_the_compiler_lays_it_out():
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
            claims.append(f"static_assert(__builtin_offsetof({struct}, {name}) == {offset});")
    command = [compiler.COMPILER, "-std=c++17", "-fsyntax-only", "-include", compiler.HEADER, "-x", "c++", "-"]
    done = subprocess.run(command, input=kernel_source() + "\n".join(claims), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_declaration_that_is_not_understood_is_refused():
    with pytest.raises(ValueError, match="Pair: cannot read 'float x, y'"):
        Declarations("struct Pair { float x, y; };").members("Pair")
    with pytest.raises(ValueError, match="declare no UNKNOWN"):
        SHARED.constant("UNKNOWN")
