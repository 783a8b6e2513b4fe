"""Whether a sweep that takes a fit's draws has the same past as the fit, up to its last count."""

import json
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from kernels.structure.timing import switch_of
from kernels.symbolic.expressions import ZERO, Expr, leaf, leaves, number, rewrite
from kernels.symbolic.rounding import without_ties
from kernels.system import Listed, Periodic, Schedule, Triggered
from sweep.model.check import check_model
from sweep.model.expressions.folding import as_expr, as_value, fold
from sweep.model.model import Model
from sweep.plan.recipe import Recipe

Earliest = Callable[[Expr], float]  # the least value that a time has in the sweep, or else NaN
Past = dict[str, list[Expr]]  # by state or pulse, what acts before the last count


def notes_on_the_past(
    fit: Any, model: Model, recipe: Recipe, points: Mapping[str, Any], drawn: Collection[str]
) -> Iterator[str]:
    """`points` are some cells of the sweep, and `drawn` the parameters that the fit gives."""
    last, known = float(fit["time"].max()), {*recipe.system.inputs, *recipe.system.derived}

    def earliest(time: Expr) -> float:
        is_known = not time.varies and known.issuperset(leaves([time], "parameter"))
        return float(recipe.value(time, points).min()) if is_known else math.nan

    then = _past(check_model(json.loads(fit.attrs["sweep"])["model"], {}), last, earliest)
    now = _past(model, last, earliest)
    new_states = model.states.keys() - then.keys()  # one that acts on another changes its rate
    if changed := [x for x in then | now if then.get(x) != now.get(x) and x not in new_states]:
        yield (
            f"Before the last count, this model differs from the one that was fitted, in "
            f"{', '.join(changed)}. Unless you mean to change it, fit it again"
        )
    initial = leaves([state.initial for state in model.states.values()], "parameter")
    if not (fitted := ", ".join(name for name in drawn if name in initial)):
        return
    # A sweep from fitted initial values is easily taken for a forecast from the last count.
    acting = [x for roots in _past(recipe.model, last, earliest).values() for x in roots]
    used = leaves(recipe.system.in_inputs(acting), "parameter")
    if recipe.start:
        yield f"Only start 0 begins from the fitted {fitted}. The other starts are not forecasts"
    elif varied := [name for name in recipe.swept if name in used and name not in drawn]:
        yield (
            f"Each run starts again at time 0, from the fitted {fitted}, so varying "
            f"{', '.join(varied)} changes the past too. For a forecast, let what you vary take "
            f"effect only after the last count, at time {last:g}"
        )


def _past(model: Model, last: float, earliest: Earliest) -> Past:
    """States are known by their names, so that two models can be compared."""
    names = list(model.states)

    def until_then(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op == "state":
            return leaf("y", names[expr.value])
        if not args:
            return expr
        folded = as_expr(fold(expr.op, [*map(as_value, args)]))
        if expr.op in ("lt", "le") and (switch := switch_of(folded)):
            time, speed = switch
            rises, falls = earliest(speed) > 0, earliest(-speed) > 0
            if earliest(time) >= last and (rises or falls):
                return number(rises)
        return folded

    found = {name: [state.initial, state.rate] for name, state in model.states.items()}
    for name, pulse in model.pulses.items():
        changes = sorted(pulse.assignments.items(), key=lambda item: names[item[0]])
        firings = rewrite(_firings(pulse.schedule, last, earliest), until_then)
        effects = [rewrite([leaf("state", i), without_ties(x)], until_then) for i, x in changes]
        effects = [pair for pair in effects if pair[0] is not pair[1]]
        if effects and firings and firings != [ZERO]:
            found[f"the pulse {name}"] = [*firings, *(x for pair in effects for x in pair)]
    return {name: rewrite(roots, until_then) for name, roots in found.items()}


def _firings(schedule: Schedule, last: float, earliest: Earliest) -> list[Expr]:
    """What decides when a pulse fires before the last count. It is empty if it never does."""
    if isinstance(schedule, Triggered):
        return [schedule.condition]
    if isinstance(schedule, Listed):
        return [time for time in schedule.times if not earliest(time) >= last]
    first = schedule.first or schedule.every
    if earliest(first) >= last:
        return []
    goes_on = schedule.count is number(math.inf) or (
        isinstance(schedule, Periodic) and earliest(first + schedule.every * schedule.count) >= last
    )
    return [first, schedule.every, *[schedule.count] * (not goes_on)]
