"""Compile the integrator to an object file: `python -m kernels.integrator.build FILE`."""

import sys
from pathlib import Path
from typing import Any

from llvmlite import binding, ir
from numba import types

from kernels import native
from kernels.integrator.lanes import routine
from kernels.integrator.loop import integrate
from kernels.integrator.lsoda import lsoda_rates
from kernels.integrator.pointers import BYTES, StructureType
from kernels.layout import Work
from kernels.target import machine


def with_c_entry(function: Any, arguments: tuple[types.Type, ...]) -> binding.ModuleRef:
    """Numba's own C entry would call on Python to report errors, and we raise none."""
    compiled = routine(function)
    compiled.compile(arguments)
    kinds = [compiled.targetctx.get_value_type(argument) for argument in arguments]
    wrapper = ir.Module()
    name = compiled.overloads[arguments].fndesc.llvm_func_name
    inner = ir.Function(wrapper, ir.FunctionType(ir.IntType(32), [BYTES, BYTES, *kinds]), name)
    entry = ir.Function(wrapper, ir.FunctionType(ir.VoidType(), kinds), function.__name__)
    builder = ir.IRBuilder(entry.append_basic_block())
    result, exception = (builder.alloca(ir.IntType(8), 64) for _ in range(2))
    result.align = exception.align = 8
    builder.call(inner, [result, exception, *entry.args])
    builder.ret_void()
    module = binding.parse_assembly(compiled.inspect_llvm(arguments))
    module.link_in(binding.parse_assembly(str(wrapper)))
    return module


def build() -> bytes:
    work, floats = StructureType(Work), types.CPointer(types.float64)
    whole = with_c_entry(integrate, (work,))
    whole.link_in(with_c_entry(lsoda_rates, (types.float64, floats, floats, work)))
    for symbol in (*whole.functions, *whole.global_variables):
        if not symbol.is_declaration and symbol.name not in ("integrate", "lsoda_rates"):
            symbol.linkage = "internal"
    passes = binding.create_pass_builder(machine(), binding.create_pipeline_tuning_options(2))
    passes.getModulePassManager().run(whole, passes)
    return native.object_code(whole)


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(build())
