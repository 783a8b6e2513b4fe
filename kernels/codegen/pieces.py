"""Cutting a long function into pieces, since LLVM's time grows with the square of the length.

A value that a later piece needs is handed on through a row of scratch memory. The elementary
functions get pieces of their own, since they alone are faster for all the lanes at once.
"""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from kernels.symbolic.expressions import Expr, walk

# About how many instructions an operation takes, where that is not one.
_LENGTHS = {"population": 20, "exp": 22, "expm1": 40, "log": 45, "log10": 45, "pow": 80}
_LENGTHS |= {"sin": 25, "cos": 25, "tan": 50, "tanh": 45, "atan": 60}
STORE_LENGTH = 6  # as if, since LLVM is very slow to try merging many stores of one value
_PIECE_LENGTH = 300  # from 100 to 1,000, both the compiling and the code are about as fast


@dataclass
class Piece:
    steps: dict[Expr, list[int]] = field(default_factory=dict)  # in order, with their rows of `out`
    takes: dict[Expr, int] = field(default_factory=dict)  # earlier values, by their scratch rows
    leaves: dict[Expr, int] = field(default_factory=dict)  # the same, for later pieces
    is_elementary: bool = False


def length(exprs: Iterable[Expr]) -> int:
    """About how many instructions these operations take."""
    return sum(_LENGTHS.get(expr.op, 1) for expr in exprs)


def is_elementary(expr: Expr) -> bool:
    return expr.op in _LENGTHS


def cut(results: Mapping[Expr, list[int]]) -> tuple[list[Piece], int]:
    """The pieces that write these results to their rows, and how many scratch rows they need."""
    pieces: list[Piece] = []
    room = 0
    home: dict[Expr, int] = {}  # the piece that computes each operation
    last_use: dict[Expr, int] = {}
    for expr in _by_stage(_always_computed(results)):
        for rows in [[row] for row in results.get(expr, ())] or [[]]:
            if room <= 0 or pieces[-1].is_elementary != is_elementary(expr):
                pieces.append(Piece(is_elementary=is_elementary(expr)))
                room = _PIECE_LENGTH
            here, reached = len(pieces) - 1, [expr] if expr in home else list(_reached(expr, home))
            room -= length(x for x in reached if x.args and x not in home) + STORE_LENGTH * len(
                rows
            )
            for earlier in reached:
                if home.get(earlier, here) < here:
                    pieces[here].takes[earlier], last_use[earlier] = -1, here
            pieces[here].steps.setdefault(expr, []).extend(rows)
            if expr.args:
                home.setdefault(expr, here)
    return pieces, _give_rows(pieces, last_use)


def _always_computed(roots: Iterable[Expr]) -> Iterator[Expr]:
    """The roots and their operations, in order, without those that only a rare branch needs."""
    seen: set[Expr] = set()
    for root in roots:
        stack = [(root, False)]
        while stack:
            expr, is_ready = stack.pop()
            if is_ready:
                yield expr
            elif expr not in seen:
                seen.add(expr)
                stack.append((expr, True))
                needed = expr.args[:2] if expr.op == "usually" else expr.args
                stack.extend((arg, False) for arg in reversed(needed) if arg.args)


def _by_stage(exprs: Iterable[Expr]) -> list[Expr]:
    """The same in another order, in which elementary functions and arithmetic take few turns."""
    stages: dict[Expr, int] = {}  # odd for an elementary function
    for expr in exprs:
        stage = max((stages.get(arg, 0) for arg in expr.args), default=0)
        stages[expr] = stage + (stage % 2 != is_elementary(expr))
    latest: dict[Expr, int] = {}
    for expr in reversed(stages):  # arithmetic waits until it is needed, so that less is handed on
        if not is_elementary(expr):
            stages[expr] = latest.get(expr, stages[expr])
        for arg in expr.args[:2] if expr.op == "usually" else expr.args:
            latest[arg] = min(latest.get(arg, stages[expr]), stages[expr]) // 2 * 2
    return sorted(stages, key=stages.__getitem__)


def _reached(expr: Expr, known: Container[Expr]) -> Iterable[Expr]:
    """An operation, its arguments, and its rare branch as far as that is not known."""
    if expr.op != "usually":
        return (*expr.args, expr)
    return walk([expr], enter=lambda inner: inner not in known)


def _give_rows(pieces: list[Piece], last_use: dict[Expr, int]) -> int:
    """Give a row to each value that is handed on, and use a row again once it is free."""
    rows: dict[Expr, int] = {}
    free: list[int] = []
    count = 0
    for number, piece in enumerate(pieces):
        for expr in [x for x in piece.steps if x in last_use and x not in rows]:
            rows[expr] = piece.leaves[expr] = free.pop() if free else count
            count = max(count, rows[expr] + 1)
        piece.takes = {expr: rows[expr] for expr in piece.takes}
        free += [row for expr, row in piece.takes.items() if last_use[expr] == number]
    return count
