"""What delays, chance and starts ask of the parameters of every cell."""

import math
from collections.abc import Iterator
from functools import reduce

from kernels.structure.delays import lags_in
from kernels.symbolic.expressions import DRAWS, TIME, ZERO, Expr, node, number, substitute, walk
from kernels.system import Periodic
from sweep import limits
from sweep.model.expressions.parser import DRAWN_FROM
from sweep.model.model import Model
from sweep.plan.requirements import Requirement
from sweep.reading.toml import Key

_HISTORY_POINTS = 8  # at which a history is checked. The kernel fails a cell for any other
_SOUND_DELAY = "at least 0, and finite"
_MOST_REPLICATES = 2**32  # one word of the generator's counter


def delay_requirements(model: Model, end: Expr) -> Iterator[Requirement]:
    names, states = list(model.states), list(model.states.values())
    periodic = [p.schedule for p in model.pulses.values() if isinstance(p.schedule, Periodic)]
    keys = {lag: key for key, roots in model.equations().items() for lag in lags_in(roots)}
    for delay, (index, key) in {lag.delay: (lag.state, key) for lag, key in keys.items()}.items():
        title = f"the delay of {names[index]}"
        is_sound = node("and", node("le", 0, delay), node("lt", delay, math.inf))
        yield Requirement(key, delay, is_sound, _SOUND_DELAY, title=title)
        for schedule in dict.fromkeys(periodic):
            firings = node("min", schedule.count, node("min", delay, end) / schedule.every)
            wording = (
                "short enough for its history to fit in memory, with at most "
                f"{limits.DELAYED_FIRINGS:,} pulses in it"
            )
            is_long = node(
                "and", node("lt", limits.DELAYED_FIRINGS, firings), node("lt", 0, schedule.every)
            )
            yield Requirement(key, delay, node("not", is_long), wording, title=title)
    for name, table in model.table_reads:
        is_sound = node("and", node("le", 0, table.lag), node("lt", table.lag, math.inf))
        if table.lag is not ZERO:
            title = f"the lag of {name}"
            yield Requirement(("tables", name), table.lag, is_sound, _SOUND_DELAY, title=title)
    for index, delay in keys:
        if history := states[index].history:
            yield from _history(
                ("states", names[index], "history"), history, delay, states[index].signed
            )


def table_coverage(model: Model) -> Iterator[Requirement]:
    """What lags must be for tables to reach back far enough. A longer one gets only a note."""
    for name, table in model.table_reads:
        if table.lag is not ZERO and not table.repeat:
            first = float(table.times[0])
            wording = (
                f"The table '{name}' is read with a lag, from before its first row at the time "
                f"{first:g}. Its first value, {table.values[0]:g}, stands for those times. To give "
                "others, add earlier rows"
            )
            yield Requirement(("tables", name), table.lag, node("le", table.lag, -first), wording)


def _history(key: Key, history: Expr, delay: Expr, is_signed: bool) -> Iterator[Requirement]:
    shares = [(k + 1) / _HISTORY_POINTS for k in range(_HISTORY_POINTS if history.varies else 1)]
    values = [substitute([history], {TIME: delay * -share})[0] for share in shares]
    least, is_unread = reduce(lambda a, b: node("min", a, b), values), node("le", delay, 0)
    is_finite = node("lt", node("abs", least), math.inf)
    yield Requirement(key, least, node("or", is_unread, is_finite), "finite")
    if not is_signed:
        wording = "at least 0, unless the state has signed = true"
        yield Requirement(key, least, node("or", is_unread, node("le", 0, least)), wording)


def chance_requirements(
    model: Model, end: Expr, replicate: Expr, noise_step: float | None
) -> Iterator[Requirement]:
    if replicate is not ZERO:
        is_within = node("and", node("le", 0, replicate), node("lt", replicate, _MOST_REPLICATES))
        is_whole = node("and", is_within, node("eq", node("floor", replicate), replicate))
        wording = f"a whole number from 0 to {_MOST_REPLICATES - 1:,}"
        yield Requirement(("replicates",), replicate, is_whole, wording, title="replicate")
    if noise_step:
        wording = f"long enough to keep within the limit of {limits.NOISE_STEPS:,} steps in a run"
        is_few = node("le", end, noise_step * limits.NOISE_STEPS)
        yield Requirement(("solver", "noise_step"), number(noise_step), is_few, wording)
    for key, roots in model.equations().items() if model.has_chance else ():
        for expr in walk(roots, enter=lambda expr: expr.op != "where"):  # it may not be used
            yield from _arguments(key, expr) if expr.op in DRAWS else ()


def start_requirement(start: Expr) -> Requirement:
    is_within = node("and", node("le", 0, start), node("lt", start, limits.STARTS))
    is_whole = node("and", is_within, node("eq", node("floor", start), start))
    wording = f"a whole number from 0 to {limits.STARTS - 1:,}"
    return Requirement(("starts",), start, is_whole, wording, title=start.value)


def _arguments(key: Key, draw: Expr) -> Iterator[Requirement]:
    """What a draw asks of those arguments that are known before the run."""
    arguments = dict(zip(DRAWN_FROM[draw.op].split(", "), draw.args[1:], strict=True))
    for name, value in arguments.items():
        if name == "high":
            holds, wording = node("le", arguments["low"], value), "at least its low"
        elif name == "p":
            holds, wording = node("and", node("le", 0, value), node("le", value, 1)), "from 0 to 1"
        elif name == "low" or (draw.op, name) == ("normal", "mean"):
            continue
        else:
            holds, wording = node("le", 0, value), "at least 0"
        if not holds.varies:
            yield Requirement(key, value, holds, wording, title=f"the {name} of {draw.op}(...)")
