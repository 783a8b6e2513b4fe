"""Where a system reads its own past."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from kernels.symbolic.expressions import DELAYS, ONE, ZERO, Expr, node, rebuild, rewrite, walk
from kernels.system import System, equations, gains


class Lag(NamedTuple):
    """A state, and a delay at which it is read."""

    state: int
    delay: Expr


def lags_in(roots: Iterable[Expr]) -> list[Lag]:
    found = (Lag(x.args[0].value, x.args[1]) for x in walk(roots) if x.op in DELAYS)
    return list(dict.fromkeys(found))


def lags_of(system: System) -> list[Lag]:
    return lags_in([*equations(system), *gains(system)])


def longest_delay(system: System) -> Expr:
    """Zero if there is none."""
    delays = dict.fromkeys(lag.delay for lag in lags_of(system))
    return reduce(lambda a, b: node("max", a, b), delays, ZERO)


def undelayed(roots: Sequence[Expr]) -> list[Expr]:
    """The same expressions with every delay taken as zero."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op in DELAYS:
            return args[0] if expr.op == "delayed" else ONE
        return rebuild(expr, args)

    return rewrite(roots, rule)
