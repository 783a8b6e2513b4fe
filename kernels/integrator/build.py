"""Compile the integrator to an object file: `python -m kernels.integrator.build FILE`."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

from llvmlite import binding, ir
from numba import types

from kernels.codegen.vector import Mask
from kernels.integrator.loop import integrate
from kernels.layout.solver import ENTRY_POINTS
from kernels.machine import native
from kernels.solvers import SOLVERS
from kernels.target import machine
from kernels.vectors.lanes import mask
from kernels.vectors.pointers import BYTES, numba_type


def exported_functions() -> dict[str, Any]:
    """The functions that are called by address, under their names in the machine code."""
    functions: dict[str, Any] = {"integrate": integrate}
    for solver in SOLVERS.values():
        module = import_module(f"kernels.integrator.solvers.{solver.module}")
        for name in (*ENTRY_POINTS, *getattr(module, "CALLBACKS", ())):
            functions[solver.symbol(name)] = getattr(module, name)
    return functions


def argument_types(function: Any) -> tuple[types.Type, ...]:
    """Numba's types for a routine's arguments, from their annotations."""
    hints = get_type_hints(function.py_func)
    del hints["return"]
    return tuple(mask if kind is Mask else numba_type(kind) for kind in hints.values())


def with_c_entry(compiled: Any, symbol: str) -> binding.ModuleRef:
    """Compile a routine, and give it a C entry of this name that returns nothing.

    Numba's own would call on Python to report errors, and we raise none.
    """
    arguments = argument_types(compiled)
    compiled.compile(arguments)
    kinds = [compiled.targetctx.get_value_type(argument) for argument in arguments]
    wrapper = ir.Module()
    name = compiled.overloads[arguments].fndesc.llvm_func_name
    inner = ir.Function(wrapper, ir.FunctionType(ir.IntType(32), [BYTES, BYTES, *kinds]), name)
    entry = ir.Function(wrapper, ir.FunctionType(ir.VoidType(), kinds), symbol)
    builder = ir.IRBuilder(entry.append_basic_block())
    result, exception = (builder.alloca(ir.IntType(8), 64) for _ in range(2))
    result.align = exception.align = 8
    builder.call(inner, [result, exception, *entry.args])
    builder.ret_void()
    module = binding.parse_assembly(compiled.inspect_llvm(arguments))
    module.link_in(binding.parse_assembly(str(wrapper)))
    return module


def build() -> bytes:
    """Link the loop and the solvers, optimise them as one program, and return its object code."""
    exported = exported_functions()
    whole, *others = (with_c_entry(function, symbol) for symbol, function in exported.items())
    for module in others:
        whole.link_in(module)
    for symbol in (*whole.functions, *whole.global_variables):
        if not symbol.is_declaration and symbol.name not in exported:
            symbol.linkage = "internal"
    passes = binding.create_pass_builder(machine(), binding.create_pipeline_tuning_options(2))
    passes.getModulePassManager().run(whole, passes)
    return native.object_code(whole)


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(build())
