"""Expressions, parsed against an allow-list and never evaluated as Python.

The model's own names stay as `name` leaves, for `write_out.py` to resolve. A `call` node has a
`callee` leaf and then its arguments, and a `sum` node has an `index` leaf and then its term. A
draw's `place` leaf counts the draws of its text.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from kernels.symbolic.evaluate import evaluate
from kernels.symbolic.expressions import DRAWS, Expr, leaf, node, number
from sweep import limits
from sweep.errors import InputError
from sweep.model.expressions.tokens import Token, dates_in, tidy, tokenize

# By how many arguments they take; 0 means two or more.
FUNCTIONS = {
    **dict.fromkeys("exp log log10 sqrt abs sin cos tan tanh floor".split(), 1),
    "mod": 2,
    "where": 3,
    "min": 0,
    "max": 0,
}
# A model's own names win over these, so that no file changes its meaning when one is added.
YIELDING: dict[str, Callable[..., Expr]] = {
    "ln": lambda x: node("log", x),
    "atan": lambda x: node("atan", x),
    "ceil": lambda x: -node("floor", -x),
    "sign": lambda x: node("lt", 0, x) - node("lt", x, 0),
    "heaviside": lambda x: node("where", node("lt", 0, x), 1, 0),
}
DRAWN_FROM = {"normal": "mean, sd", "uniform": "low, high", "binomial": "n, p"}
DRAWN_FROM |= {"exponential": "mean", "poisson": "mean"}
CONSTANTS = {"pi": math.pi, "true": 1.0, "false": 0.0}
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_BINARY = {
    "or": (_OR, "or"),
    "and": (_AND, "and"),
    "+": (_SUM, "add"),
    "-": (_SUM, "sub"),
    "*": (_PRODUCT, "mul"),
    "/": (_PRODUCT, "div"),
    "^": (_POWER, "pow"),
}
_COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": lambda a, b: node("lt", a, b),
    "<=": lambda a, b: node("le", a, b),
    ">": lambda a, b: node("lt", b, a),
    ">=": lambda a, b: node("le", b, a),
    "==": lambda a, b: node("eq", a, b),
    "!=": lambda a, b: node("not", node("eq", a, b)),
}


class Reference(NamedTuple):
    name: str
    subscripts: str | None = None  # as written between its square brackets


class Use(NamedTuple):
    """One place where an expression uses one of the model's names."""

    token: Token
    reference: Reference
    arguments: tuple[Expr, ...]  # none, unless it is called
    summed: tuple[str, ...]  # the indices of the sums that it stands in


class Grammar(NamedTuple):
    """What depends on the model's names."""

    takes_subscripts: Callable[[str], bool]  # after any other name, [ is a parenthesis
    is_taken: Callable[
        [str], bool
    ]  # by the model, whose names win over sum, the draws and YIELDING


@dataclass(frozen=True)
class Parsed:
    text: str
    expr: Expr
    uses: list[Use]
    sums: list[tuple[Token, tuple[str, ...]]]  # each index, and those of the sums around it
    calls: dict[Expr, str]  # the text of each
    dates: tuple[str, ...] = ()  # the parts that look like one, though they are read as arithmetic

    def error(self, token: Token, message: str) -> InputError:
        return _pointing(self.text, token.start, message)


def parse(text: str, grammar: Grammar) -> Parsed:
    parser = _Parser(tidy(text), grammar)
    expr = parser.expression(0)
    parser.expect("")
    dates = tuple(dates_in(parser.text, parser.numbers))
    return Parsed(parser.text, expr, parser.uses, parser.sums, parser.calls, dates)


def _pointing(text: str, position: int, message: str) -> InputError:
    start = max(position - 45, 0)
    return InputError(f"{message}\n    {text[start : start + 90]}\n    {' ' * (position - start)}^")


class _Parser:
    """Parses one expression, by precedence climbing."""

    def __init__(self, text: str, grammar: Grammar) -> None:
        self.text, self.tokens, self.grammar = text, tokenize(text)[::-1], grammar
        self.depth = 0
        self.uses: list[Use] = []
        self.numbers: list[Token] = []
        self.sums: list[tuple[Token, tuple[str, ...]]] = []
        self.summed: tuple[str, ...] = ()
        self.calls: dict[Expr, str] = {}
        self.draws = 0

    @property
    def next(self) -> Token:
        return self.tokens[-1]

    def error(self, message: str, token: Token | None = None) -> InputError:
        return _pointing(self.text, (token or self.next).start, message)

    def accept(self, symbol: str) -> bool:
        if self.next.text != symbol:
            return False
        self.tokens.pop()
        return True

    def expect(self, symbol: str) -> None:
        if self.accept(symbol):
            return
        token = self.next
        if token.kind in ("name", "number") or token.text == "(":
            raise self.error(f"a * is missing before '{token.text}'")
        if token.kind == "end":
            raise self.error("a ) is missing")
        hint = {
            "=": ". To compare, write ==",
            "%": ". Write mod(a, b)",
            ",": ". Write 0.5, not 0,5",
        }
        raise self.error(f"unexpected '{token.text}'{hint.get(token.text, '')}")

    def expression(self, above: int) -> Expr:
        self.depth += 1
        if self.depth > limits.EXPRESSION_NESTING:
            raise self.error(f"nested deeper than the limit of {limits.EXPRESSION_NESTING}")
        left = self.operand()
        while True:
            token = self.next
            if token.text in _COMPARISONS and above < _COMPARISON:
                left = self.comparisons(left)
            elif token.text in _BINARY and above < _BINARY[token.text][0]:
                level, op = _BINARY[self.tokens.pop().text]
                right = self.expression(_SIGN if level == _POWER else level)
                left = self.folded(node(op, left, right), token)
            else:
                self.depth -= 1
                return left

    def comparisons(self, left: Expr) -> Expr:
        """Parse a chain of comparisons. As in mathematics, a < b < c means both."""
        tests = []
        while self.next.text in _COMPARISONS:
            compare, right = _COMPARISONS[self.tokens.pop().text], self.expression(_COMPARISON)
            tests.append(compare(left, right))
            left = right
        return reduce(lambda a, b: node("and", a, b), tests)

    def operand(self) -> Expr:
        if self.accept("-"):
            return -self.expression(_SIGN)
        if self.accept("+"):
            return self.expression(_SIGN)
        if self.accept("not"):
            return node("not", self.expression(_NOT))
        if self.accept("("):
            inner = self.expression(0)
            self.expect(")")
            return inner
        if self.next.kind not in ("number", "name"):
            found = f"'{self.next.text}'" if self.next.text else "the end"
            raise self.error(f"expected a number or a name, but found {found}")
        token = self.tokens.pop()
        if token.kind == "number":
            self.numbers.append(token)
            return self.folded(number(float(token.text)), token)
        reference = Reference(token.text, self.subscripts(token))
        if self.accept("("):
            is_free = reference.subscripts is None and not self.grammar.is_taken(token.text)
            if is_free and token.text in YIELDING:
                if len(args := self.arguments()) != 1:
                    raise self.error(f"{token.text} takes 1 argument(s), not {len(args)}", token)
                return self.folded(YIELDING[token.text](*args), token)
            if is_free and token.text in DRAWS:
                return self.draw(token)
            return (
                self.sum(token) if is_free and token.text == "sum" else self.call(token, reference)
            )
        if token.text in CONSTANTS and reference.subscripts is None:
            return number(CONSTANTS[token.text])
        self.uses.append(Use(token, reference, (), self.summed))
        return leaf("name", reference)

    def subscripts(self, name: Token) -> str | None:
        """The text in a name's brackets. It is not cut up, since a member may have any name."""
        start = self.next.start
        if not self.text.startswith("[", start) or not self.grammar.takes_subscripts(name.text):
            return None
        depth = 0
        while (token := self.next).kind != "end":
            self.tokens.pop()
            depth += {"[": 1, "]": -1}.get(self.text[token.start], 0)
            if depth > limits.SUBSCRIPT_NESTING:
                raise self.error(f"nested deeper than the limit of {depth - 1}", token)
            if not depth:
                return self.text[start + 1 : token.start]
        raise self.error("a ] is missing")

    def sum(self, name: Token) -> Expr:
        """Parse sum(i, term), or sum(i, j, term), after its parenthesis."""
        outer, indices = self.summed, []
        while self.next.kind == "name" and self.tokens[-2].text == ",":
            indices.append(index := self.tokens.pop())
            self.sums.append((index, self.summed))
            self.summed += (index.text,)
            self.accept(",")
        if not indices:
            raise self.error("sum takes an index and a term, as in sum(j, B[j])", name)
        term, self.summed = self.expression(0), outer
        self.expect(")")
        for index in reversed(indices):
            term = node("sum", leaf("index", index.text), term)
        return term

    def arguments(self) -> tuple[Expr, ...]:
        """Parse them after their parenthesis."""
        args = [self.expression(0)]
        while self.accept(","):
            args.append(self.expression(0))
        self.expect(")")
        return tuple(args)

    def draw(self, name: Token) -> Expr:
        self.draws += 1
        place, args = leaf("place", self.draws), self.arguments()
        if len(args) != DRAWS[name.text]:
            raise self.error(f"this draw is written {name.text}({DRAWN_FROM[name.text]})", name)
        return node(name.text, place, *args)

    def call(self, name: Token, reference: Reference) -> Expr:
        args = self.arguments()
        if name.text not in FUNCTIONS or reference.subscripts is not None:
            self.uses.append(Use(name, reference, args, self.summed))
            call = node("call", leaf("callee", reference), *args)
            self.calls[call] = "".join(self.text[name.start : self.next.start].split())
            return call
        wanted = FUNCTIONS[name.text]
        if len(args) != wanted and (wanted or len(args) < 2):
            count = wanted or "2 or more"
            raise self.error(f"{name.text} takes {count} argument(s), not {len(args)}", name)
        if name.text == "mod":
            return args[0] - args[1] * node("floor", args[0] / args[1])
        if not wanted:
            return reduce(lambda a, b: node(name.text, a, b), args)
        return self.folded(node(name.text, *args), name)

    def folded(self, expr: Expr, token: Token) -> Expr:
        if expr.op != "number" and not (expr.args and all(a.op == "number" for a in expr.args)):
            return expr
        value = float(evaluate(expr, {}))
        if not math.isfinite(value):
            raise self.error("this is too large or undefined: it is not a finite number", token)
        return number(value)
