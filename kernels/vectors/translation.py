"""Turns routines into LLVM's text, by as little of Numba's compiler as they need.

Left to itself, Numba would optimise and load each function, with all that it calls, again for each
caller and for each constant argument. That takes several times as long.
"""

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from typing import Any

from llvmlite import binding, ir
from numba.core import (
    bytecode,
    compiler,
    funcdesc,
    interpreter,
    lowering,
    targetconfig,
    typed_passes,
)
from numba.core.compiler_lock import global_compiler_lock
from numba.core.ir import Assign, Const, Expr, Global
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.typing import mathdecl
from numba.cpython import mathimpl

from kernels.vectors.routines import ROUTINES, Routine
from kernels.vectors.scalars import SUBSTITUTES

_PAIR = "pair_first", "pair_second"
# LLVM inlines any routine that has one caller, and then optimises it again at each level of the
# calls. With more instructions than this, that slows the build and gains nothing.
_LONGEST_INLINED = 400


class _Collector:
    """Stands in for Numba's library of code, and only keeps what it is given."""

    def __init__(self) -> None:
        self.modules: list[ir.Module] = []
        self.libraries: dict[Any, None] = {}  # of any of Numba's own functions that are called

    def create_ir_module(self, name: str) -> ir.Module:
        return ir.Module(name)

    def add_ir_module(self, module: ir.Module) -> None:
        self.modules.append(module)

    def add_linking_library(self, library: Any) -> None:
        self.libraries[library] = None


class _Interpreter(interpreter.Interpreter):
    def post_process(self, peepholes: Any, body: Any) -> Any:
        """Skip the rewriting of `with`, `try` and starred arguments, which no routine has."""
        return body


class _Lowering(lowering.Lower):
    def lower_inst(self, statement: Any) -> None:
        """Skip the debugger's notes, for which Numba prints each statement."""
        if isinstance(statement, Assign):
            name = statement.target.name
            self.storevar(self.lower_assign(self.typeof(name), statement), name)
        else:
            super().lower_inst(statement)

    def lower_expr(self, result: Any, expr: Any) -> ir.Value:
        """Take an iterator's value from its pair directly, rather than through memory."""
        if expr.op in _PAIR:
            return self.builder.extract_value(self.loadvar(expr.value.name), _PAIR.index(expr.op))
        return super().lower_expr(result, expr)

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


def _load_only_the_basics(typing: Any, target: Any) -> None:
    """Numba would load all that it has for NumPy, and SciPy's linear algebra with it."""
    for module in "builtins", "iterators", "numbers", "slicing", "tupleobj":
        import_module(f"numba.cpython.{module}")
    import_module("numba.np.arrayobj")  # for constant tables
    target.load_additional_registries = lambda: target.install_registry(mathimpl.registry)
    typing.load_additional_registries = lambda: typing.install_registry(mathdecl.registry)
    rtsys.initialize(target)
    target.refresh()


@cache
def _context() -> Any:
    """Numba's context for routines, which remembers what it has looked up."""
    typing, target = cpu_target.typing_context, cpu_target.target_context
    _load_only_the_basics(typing, target)
    resolve, known = typing.resolve_function_type, dict[Any, Any]()

    def remembered(function: Any, args: Any, keywords: Any) -> Any:
        """Numba would try every form of an operator at each use."""
        key = function, tuple(args), tuple(dict(keywords).items())
        if key not in known:
            known[key] = resolve(function, args, keywords)
        return known[key]

    typing.resolve_function_type = remembered
    typing.resolve_getattr = cache(typing.resolve_getattr)
    context = compiler._make_subtarget(target, _flags())
    context.get_function = cache(context.get_function)
    context.get_abi_sizeof = cache(context.get_abi_sizeof)
    return context


def _instructions(identity: Any) -> Any:
    """A function's bytecode without its padding, which in Python 3.11 is most of it."""
    code = bytecode.ByteCode(identity)
    last = code.table[0]
    for offset, instruction in list(code.table.items()):
        if instruction.opname == "CACHE":
            last.next = code.table.pop(offset).next
        else:
            last = instruction
    return code


def _fix_indices(block: Any) -> None:
    """Mark the constant indices. Otherwise Numba compiles a function for each one of a tuple.

    Its own `RewriteConstGetitems` marks slices too, which Python 3.11 cannot hash for our caches.
    """
    constants = {}
    for statement in block.find_insts(Assign):
        value = statement.value
        if isinstance(value, Const) and statement.target.is_temp:
            constants[statement.target.name] = value.value
        elif isinstance(value, Expr) and value.op == "getitem" and value.index.name in constants:
            index = constants[value.index.name]
            statement.value = Expr.static_getitem(value.value, index, value.index, value.loc)


def _read(routine: Routine) -> Any:
    """A routine in Numba's form, with our builtins in place of its own."""
    identity = bytecode.FunctionIdentity.from_function(routine.function)
    body = _Interpreter(identity).interpret(_instructions(identity))
    for block in body.blocks.values():
        for statement in block.find_insts(Assign):
            value = statement.value
            if isinstance(value, Global) and type(value.value) is int:
                # A named number must not fix the type of what it is given to.
                statement.value = Const(value.value, statement.loc)
            elif isinstance(value, Global) and callable(value.value) and value.value in SUBSTITUTES:
                statement.value = Global("substitute", SUBSTITUTES[value.value], statement.loc)
            elif isinstance(value, Expr) and value.op == "binop":
                value.fn = SUBSTITUTES.get(value.fn, value.fn)
        _fix_indices(block)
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
    module = collector.modules[-1]
    function = module.get_global(routine.name)
    length = sum(len(block.instructions) for block in function.blocks)
    if length > _LONGEST_INLINED and not routine.is_inlined:
        function.attributes.add("noinline")
    return module


@global_compiler_lock
def translate(roots: Iterable[str]) -> binding.ModuleRef:
    """One module with the named routines, and all that they call in the same part."""
    collector, names = _Collector(), list(roots)
    for name in names:
        called = (function.name for function in _lower(ROUTINES[name], collector).functions)
        names += [x for x in called if x in ROUTINES and x not in names]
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
