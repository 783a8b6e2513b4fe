"""Moving work out of the step: what depends on parameters alone is computed once for a cell."""

from kernels.symbolic.expressions import ONE, Expr, leaf, node, rebuild, rewrite, walk

_LARGEST_UNROLLED_POWER = 16  # up to here, a few products are cheaper than exp and log
_LOG_OF_ZERO = -1e308  # finite, so that an absent population to the power 0 is 1


def reduce_strength(roots: list[Expr]) -> list[Expr]:
    """Trade divisions and powers for products, and gather constant factors."""
    return rewrite(roots, _reduce_strength)


def _reduce_strength(expr: Expr, args: list[Expr]) -> Expr:
    if not expr.varies or not args:
        return rebuild(expr, args)
    first, last = args[0], args[-1]
    if expr.op == "div" and not last.varies:
        return _product(ONE / last, first)
    if expr.op == "mul":
        return _product(first, last)
    if expr.op == "log" and first.op == "population":
        return first.args[0]
    if expr.op == "pow":
        return _power(first, last)
    return rebuild(expr, args)


def _product(a: Expr, b: Expr) -> Expr:
    """a * b, with its constant factors gathered in front."""
    constant, rest = (b, a) if a.varies else (a, b)
    if constant.varies:
        return a * b
    if rest.op == "mul" and not rest.args[0].varies:
        return (constant * rest.args[0]) * rest.args[1]
    return constant * rest


def _power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent, in its cheapest form."""
    if exponent.op == "number" and exponent.value == 0.5:
        return node("sqrt", base)
    if exponent.op == "number" and exponent.value in range(2, _LARGEST_UNROLLED_POWER + 1):
        half, odd = divmod(int(exponent.value), 2)
        root = _power(base, leaf("number", float(half)))
        return root * root * base if odd else root * root
    if base.op == "population":
        return node("exp", exponent * node("max", base.args[0], _LOG_OF_ZERO))
    return node("pow", base, exponent)


class Constants:
    """The rows of `p`. A `constant` is set when a cell starts; a `slot` changes as it runs."""

    def __init__(self) -> None:
        self.values: list[Expr] = []
        self._hoisted: dict[Expr, Expr] = {}

    def append(self, *values: Expr) -> int:
        """Give these values rows of their own, and return the first."""
        self.values += values
        return len(self.values) - len(values)

    def new_slot(self) -> Expr:
        """Add a row that the integrator changes as it runs."""
        return leaf("slot", self.append(leaf("number", 0.0)))

    def hoist(self, roots: list[Expr]) -> list[Expr]:
        """Replace each largest part that does not vary with a row of `p`."""
        done: dict[Expr, Expr] = {}
        for expr in walk(roots, enter=lambda expr: expr.varies):
            if expr.varies or expr.op == "number":
                done[expr] = rebuild(expr, [done[arg] for arg in expr.args])
            else:
                if expr not in self._hoisted:
                    self._hoisted[expr] = leaf("constant", self.append(expr))
                done[expr] = self._hoisted[expr]
        return [done[root] for root in roots]
