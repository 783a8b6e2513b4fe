"""Marks the functions that Numba compiles. Each has one signature, which its annotations give.

A call only declares its callee, so each function is compiled by itself, and only if it is needed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from kernels.codegen.vector import Lanes, Mask, declare
from kernels.vectors.lanes import INDEX, lanes, mask
from kernels.vectors.pointers import numba_type

F = TypeVar("F", bound=Callable[..., Any])
_VALUES = {type(None): types.none, bool: types.boolean, Lanes: lanes, Mask: mask}


@dataclass(frozen=True)
class Routine:
    """A function of the integrator."""

    name: str  # in the machine code
    function: Callable[..., Any]
    signature: Any
    is_inlined: bool

    def declared_in(self, module: ir.Module, context: Any) -> ir.Function:
        kind = context.call_conv.get_function_type(self.signature.return_type, self.signature.args)
        return declare(module, self.name, kind.return_type, *kind.args)

    def call(self, context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        """Emit a call. Its status is ignored, since nothing here raises."""
        if self.name in ELSEWHERE:
            return self._call_if_loaded(context, builder, args)
        return self._call(context, builder, self.declared_in(builder.module, context), args)

    def _call(self, context: Any, builder: ir.IRBuilder, callee: ir.Value, args: Any) -> ir.Value:
        returned, taken = self.signature.return_type, self.signature.args
        return context.call_conv.call_function(builder, callee, returned, taken, args)[1]

    def _call_if_loaded(self, context: Any, builder: ir.IRBuilder, args: Any) -> ir.Value:
        """Call a routine of another part. If that was left out, do nothing and return zero."""
        structure, returned = self.signature.args[0].structure, self.signature.return_type
        assert structure.shared_routines.offset == 0
        kind = context.call_conv.get_function_type(returned, self.signature.args).as_pointer()
        table = builder.load(builder.bitcast(args[0], kind.as_pointer().as_pointer()))
        callee = builder.load(builder.gep(table, [INDEX(ELSEWHERE[self.name])]))
        result = cgutils.alloca_once_value(builder, context.get_constant_null(returned))
        with builder.if_then(cgutils.is_not_null(builder, callee)):
            builder.store(self._call(context, builder, callee, args), result)
        return builder.load(result)


ROUTINES: dict[str, Routine] = {}  # of the modules imported so far
# The routines that other parts than the one being built share, by their place in `shared_routines`.
ELSEWHERE: dict[str, int] = {}


def inline(function: F) -> F:
    """Have Numba compile a function, to be inlined into each caller."""
    _register(function, is_inlined=True)
    return function


def routine(function: F) -> F:
    """Have Numba compile a function, which LLVM may inline if it is short."""
    _register(function, is_inlined=False)
    return function


def _type_of(hint: Any) -> types.Type:
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_type_of(item) for item in get_args(hint)])
    return _VALUES.get(hint) or numba_type(hint)


def _register(function: Callable[..., Any], is_inlined: bool) -> None:
    hints = {name: _type_of(hint) for name, hint in get_type_hints(function).items()}
    signature = hints.pop("return")(*hints.values())
    name = f"{function.__module__}.{function.__name__}"
    ROUTINES[name] = Routine(name, function, signature, is_inlined)

    class Typing(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            pairs = zip(args, signature.args, strict=True)
            casts = [self.context.can_convert(types.unliteral(a), wanted) for a, wanted in pairs]
            return signature if all(cast and cast <= Conversion.safe for cast in casts) else None

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(ROUTINES[name].call)
