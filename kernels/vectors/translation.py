"""Turns routines into LLVM's text, by as little of Numba's compiler as they need.

Left to itself, Numba would optimise and load each function, with all that it calls, again for each
caller and for each constant argument. That takes several times as long.
"""

from collections.abc import Container, Iterable
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba.core import compiler, funcdesc, lowering, targetconfig, typed_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.ir import Assign, Const, Global
from numba.core.registry import cpu_target

from kernels.vectors.routines import ROUTINES, Routine


class _Collector:
    """Stands in for Numba's library of code, and only keeps what it is given."""

    def __init__(self) -> None:
        self.modules: list[ir.Module] = []
        self.libraries: dict[Any, None] = {}  # Numba's own functions, such as `max`

    def create_ir_module(self, name: str) -> ir.Module:
        return ir.Module(name)

    def add_ir_module(self, module: ir.Module) -> None:
        self.modules.append(module)

    def add_linking_library(self, library: Any) -> None:
        self.libraries[library] = None


class _Lowering(lowering.Lower):
    def lower_binop(self, result: Any, expr: Any, operator: Any) -> ir.Value:
        """Skip the search for a form that takes constants, which no operator of ours has."""
        signature = self.fndesc.calltypes[expr]
        operands = [
            self.context.cast(self.builder, self.loadvar(x.name), self.typeof(x.name), kind)
            for x, kind in zip((expr.lhs, expr.rhs), signature.args, strict=True)
        ]
        value = self.context.get_function(operator, signature)(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, result)


def _flags() -> Any:
    """No allocation and no exceptions: the machine code runs without Numba or Python."""
    flags = compiler.Flags()
    flags.error_model, flags.nrt = "numpy", False
    return flags


@cache
def _context() -> Any:
    typing = cpu_target.typing_context
    typing.refresh()
    cpu_target.target_context.refresh()
    resolve, known = typing.resolve_function_type, dict[Any, Any]()

    def remembered(function: Any, args: Any, keywords: Any) -> Any:
        """Numba would try every form of an operator, NumPy's included, at each use."""
        key = function, tuple(args), tuple(dict(keywords).items())
        if key not in known:
            known[key] = resolve(function, args, keywords)
        return known[key]

    typing.resolve_function_type = remembered
    return compiler._make_subtarget(cpu_target.target_context, _flags())


def _read(routine: Routine) -> Any:
    """A routine in Numba's form. A named number must not fix the type of what it is given to."""
    body = compiler.run_frontend(routine.function)
    for block in body.blocks.values():
        for statement in block.find_insts(Assign):
            if isinstance(statement.value, Global) and type(statement.value.value) is int:
                statement.value = Const(statement.value.value, statement.loc)
    return body


def _lower(routine: Routine, collector: _Collector) -> ir.Module:
    context, signature, body = _context(), routine.signature, _read(routine)
    with targetconfig.ConfigStack().enter(_flags()), context.push_code_library(collector):
        variables, result, calls, _ = typed_passes.type_inference_stage(
            context.typing_context, context, body, signature.args, signature.return_type
        )
        description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            body, variables, result, calls, mangler=lambda name, *_, **__: name,
            inline=routine.is_inlined, noalias=False, abi_tags=(),
        )  # fmt: skip
        _Lowering(context, collector, description, body, {}).lower()
    return collector.modules[-1]


@global_compiler_lock
def translate(roots: Iterable[str], outside: Container[str]) -> binding.ModuleRef:
    """One module with the named routines and all that they call, but for those `outside`."""
    collector, names = _Collector(), list(roots)
    for name in names:
        called = (function.name for function in _lower(ROUTINES[name], collector).functions)
        names += [x for x in called if x in ROUTINES and x not in names and x not in outside]
    whole, *others = (binding.parse_assembly(str(module)) for module in collector.modules)
    for module in others:
        whole.link_in(module)
    for library in collector.libraries:
        whole.link_in(library._get_module_for_linking(), preserve=True)
    return whole


def c_entry(name: str, symbol: str) -> binding.ModuleRef:
    """A module with a C function that calls a routine, and returns nothing."""
    routine, context, module = ROUTINES[name], _context(), ir.Module()
    kinds = [context.get_value_type(argument) for argument in routine.signature.args]
    entry = ir.Function(module, ir.FunctionType(ir.VoidType(), kinds), symbol)
    builder = ir.IRBuilder(entry.append_basic_block())
    routine.call(context, builder, routine.signature, entry.args)
    builder.ret_void()
    return binding.parse_assembly(str(module))
