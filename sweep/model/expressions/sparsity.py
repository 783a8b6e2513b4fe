"""Finding the members for which a term can be other than zero, without trying each one.

This is what makes the cost of a web grow with its links. It must agree with `folding.py`.
"""

from collections.abc import Collection

from kernels.symbolic.expressions import ZERO, Expr
from sweep.model.expressions.formula import Formula
from sweep.model.expressions.parser import Reference
from sweep.model.indexed.indices import Bound, Index

Some = Collection[str] | None  # some members, or None for any


def nonzero_members(formula: Formula, root: Expr, index: Index, bound: Bound) -> list[str]:
    """An index's members in order, without those for which a term is sure to vanish."""
    found = _support(formula, root, index, bound) if formula.is_sparse else None
    if found is None:
        return index.members
    return sorted(filter(index.places.__contains__, found), key=index.places.__getitem__)


def _support(formula: Formula, root: Expr, index: Index, bound: Bound) -> Some:
    found: dict[Expr, Some] = {}
    for expr in formula.steps(root):
        args = [found.get(arg) for arg in expr.args]
        match expr.op:
            case "number":
                found[expr] = () if expr is ZERO else None
            case "name":
                found[expr] = _linked(formula, expr.value, index, bound)
            case "sum":
                found[expr] = _support(formula, expr.args[1], index, bound)
            case "mul" | "and":
                found[expr] = _both(*args)
            case "add" | "sub" | "or" | "lt":
                found[expr] = _either(*args)
            case "div" | "neg" | "abs" | "sqrt":
                found[expr] = args[0]
            case "where":
                found[expr] = _either(_both(args[0], args[1]), args[2])
    formula.scope.spend(len(formula.steps(root)))
    return found.get(root)


def _linked(formula: Formula, reference: Reference, index: Index, bound: Bound) -> Some:
    subscripts = formula.subscripts.get(reference, ())
    if index not in subscripts or (meaning := formula.scope.meanings[reference.name]).is_pending:
        return None
    known = {
        place: subscript if isinstance(subscript, str) else bound[subscript.name]
        for place, subscript in enumerate(subscripts)
        if isinstance(subscript, str) or (isinstance(subscript, Index) and subscript.name in bound)
    }
    return meaning.linked(subscripts.index(index), known)


def _both(a: Some, b: Some) -> Some:
    if a is None or b is None:
        return b if a is None else a
    fewer, more = sorted((a, b), key=len)
    return {member for member in fewer if member in more}


def _either(a: Some, b: Some) -> Some:
    return None if a is None or b is None else {*a, *b}
