"""Which states [starts] varies if it is given no ranges, found without integrating."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kernels.structure.chance import at_means, without_draws
from kernels.structure.conserved import counters, separate_totals
from kernels.structure.delays import lags_of, undelayed
from kernels.structure.inflows import arbitrary, inflows, is_drained
from kernels.symbolic.evaluate import evaluate_all, evaluate_leaves
from kernels.symbolic.expressions import Expr, leaf, leaves
from kernels.system import Periodic, System, equations
from sweep.plan.abundance import rare_to_abundant
from sweep.plan.recipe import Recipe

Inputs = Mapping[str, np.ndarray]  # every parameter of some cells
_WIDEST_RATIO = 1e4  # between members of a total, so that scaling leaves none below its threshold
_NUDGE = 1.01  # times a parameter, to see whether a total depends on it


def default_starts(recipe: Recipe, points: Inputs, fitted: Collection[str]) -> dict[str, Any]:
    """`ranges` and `totals` for [starts], judged from some cells. There may be no range.

    A state whose initial value is swept is left alone, unless that value is among the `fitted`
    parameters. Their draws stand for one start, which is not known exactly.
    """
    count = max(map(len, points.values()), default=1)
    inputs = {name: np.full(count, x, float) for name, x in {**recipe.fixed, **points}.items()}
    system, names = recipe.system, list(recipe.model.states)
    initial = system.in_inputs(at_means([state.initial for state in system.states]))
    own = np.array([np.broadcast_to(x, count) for x in evaluate_all(initial, inputs)])
    plain = without_delays_or_draws(system)
    has_stages = bool(lags_of(system))
    free = {i for i in _present(system, inputs, own) if not system.states[i].signed}
    free -= {i for i in free if has_stages and is_drained(system, i)}
    free -= set(counters(plain))
    only_initial = _only_initial(system, recipe.swept).difference(fitted)
    setting = [only_initial.intersection(leaves([x], "parameter")) for x in initial]
    populations = set(leaves(system.species, "state"))

    totals, bound = separate_totals(plain, inputs)
    varied, kept = {i for i in (free & populations) - bound if not setting[i]}, []
    for weights in totals:
        # A parameter that sets the total is one of the model's, and not a choice of start.
        sizes = {x for x in only_initial if _changes_total(x, weights, initial, inputs)}
        members = [i for i in weights if i in free and setting[i] <= sizes]
        if len(members) > 1 and populations.intersection(members):
            varied.update(members)
            kept.append({names[i]: weights[i] for i in members})
    ends = rare_to_abundant(plain, sorted(varied), inputs, own)
    ranges = {names[i]: {"log": x} for i, x in ends.items()}
    for total in kept:  # only the ratios count, and any member must be able to prevail
        low = min(ranges[name]["log"][0] * weight for name, weight in total.items())
        high = max(ranges[name]["log"][1] * weight for name, weight in total.items())
        low = max(low, high / _WIDEST_RATIO)
        ranges |= {name: {"log": [low / weight, high / weight]} for name, weight in total.items()}
    return {"ranges": ranges} | ({"totals": kept} if kept else {})


def without_delays_or_draws(system: System) -> System:
    """A system of the same structure, whose expressions can be evaluated and differentiated."""
    system = without_draws(system)
    rates = undelayed([state.rate for state in system.states])
    states = (replace(state, rate=x) for state, x in zip(system.states, rates, strict=True))
    pulses = (
        replace(p, assignments={i: undelayed([x])[0] for i, x in p.assignments.items()})
        for p in system.pulses
    )
    return replace(system, states=tuple(states), pulses=tuple(pulses))


def _present(system: System, inputs: Inputs, own: np.ndarray) -> list[int]:
    """The states that in every cell start above zero, or are fed by those that do."""
    gains = system.in_inputs(inflows(without_draws(system)))
    known: dict[Expr, Any] = {leaf("parameter", name): x for name, x in inputs.items()}
    is_there = own != 0
    for _ in system.states:
        known |= {leaf("state", i): arbitrary(i) * x for i, x in enumerate(is_there)}
        before = is_there.copy()
        for i in np.flatnonzero(~is_there.all(axis=1)):
            is_there[i] |= evaluate_leaves(gains[i], known) > 0
        if (is_there == before).all():
            break
    return list(np.flatnonzero(is_there.all(axis=1)).tolist())


def _only_initial(system: System, swept: tuple[str, ...]) -> set[str]:
    """The swept parameters that do nothing but set initial values."""
    roots = equations(system)
    for schedule in (pulse.schedule for pulse in system.pulses):
        roots += [schedule.every] if isinstance(schedule, Periodic) else []
    return set(swept) - set(leaves(system.in_inputs(roots), "parameter"))


def _changes_total(
    parameter: str, weights: Mapping[int, float], initial: list[Expr], inputs: Inputs
) -> bool:
    nudged = {**inputs, parameter: inputs[parameter] * _NUDGE}
    before, after = (
        sum(weight * evaluate_all(initial, x)[i] for i, weight in weights.items())
        for x in (inputs, nudged)
    )
    return not np.allclose(before, after, rtol=1e-12, atol=0)
