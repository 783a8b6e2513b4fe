"""The functions and rows that describe the pulses: what they set, and when."""

import math

from kernels.codegen.builder import Builder
from kernels.codegen.draws import add_draws
from kernels.codegen.jumps import (
    allow_for_rounding,
    cancels,
    keep_a_trace,
    left_by_cancelling,
    without_overdrafts,
)
from kernels.codegen.logarithms import held_logarithm
from kernels.codes import Schedule
from kernels.structure.chance import has_chance
from kernels.structure.guilds import flattened
from kernels.structure.sharpness import has_a_stock
from kernels.symbolic.expressions import ONE, TIME, ZERO, Expr, leaf, node, number, walk
from kernels.system import Listed, Periodic, Random, Triggered

EVERY, FIRST, COUNT = range(3)  # a periodic pulse's rows of `p`. A random one has no EVERY


def add_pulses(builder: Builder) -> None:
    """Add each pulse's jump, and the schedules."""
    values = [
        [
            *without_overdrafts([*map(allow_for_rounding, pulse.assignments.values())]),
            *map(allow_for_rounding, pulse.additions.values()),
        ]
        for pulse in builder.pulses
    ]
    for index, written in enumerate(add_draws(builder, values)):
        assigned = len(builder.pulses[index].assignments)
        _add_jump(builder, index, written[:assigned], written[assigned:])
    added_to = flattened([list(pulse.additions) for pulse in builder.pulses])
    builder.lists["added_to"], builder.lists["addition_bounds"] = added_to
    builder.sizes["additions"] = len(builder.lists["added_to"])
    _add_schedules(builder)


def _add_jump(builder: Builder, index: int, written: list[Expr], added: list[Expr]) -> None:
    """Add the function that gives the states after a pulse, and list the rows that it sets.

    For a pulse with `only_if`, it then writes whether the firing counts. Last comes what it adds
    to the integrals.
    """
    rows = list(builder.pulses[index].assignments)
    after = [
        held_logarithm(x)
        if builder.logarithmic[i]
        else x
        if builder.system.states[i].signed
        else keep_a_trace(x)
        for i, x in zip(rows, builder.in_held_terms(written), strict=True)
    ]
    # A state set to zero has no perturbation, where its logarithm's would be NaN.
    moved = [node("where", node("eq", x, x), x, 0) for x in builder.perturb(after, is_late=True)]
    for entry, (i, value) in enumerate(zip(rows, written, strict=True)):
        is_noise = cancels(value, leaf("state", i), builder.system.states[i].signed)
        if is_noise is not ZERO:
            zero = number(-math.inf if builder.logarithmic[i] else 0)
            if not (builder.logarithmic[i] or builder.system.states[i].signed):
                [zero] = builder.in_held_terms([left_by_cancelling(value, leaf("state", i))])
            after[entry] = node("where", *builder.in_held_terms([is_noise]), zero, after[entry])
    only_if = builder.pulses[index].only_if
    counts = builder.in_held_terms([node("where", allow_for_rounding(only_if), 1, 0)])
    results = after + moved + counts * (only_if is not ONE) + builder.in_held_terms(added)
    builder.add_function(f"jump{index}", results)
    builder.lists.setdefault("is_conditional", []).append(int(only_if is not ONE))
    rows += [builder.n + i for i in rows] if builder.perturbed else []
    builder.lists.setdefault("jump_rows", []).extend(rows)
    builder.lists.setdefault("jump_bounds", [0]).append(len(builder.lists["jump_rows"]))


def _add_schedules(builder: Builder) -> None:
    """Give each pulse's times their rows of `p`, and note whether a cell can repeat."""
    kinds: list[int] = []
    bounds = [len(builder.constants.values)]
    for index, pulse in enumerate(builder.pulses):
        match pulse.schedule:
            case Periodic(every, first, count):
                kinds.append(Schedule.PERIODIC)
                builder.constants.append(every, first, count)
            case Random(_, first, count):
                kinds.append(Schedule.RANDOM)
                builder.constants.append(ZERO, first or number(math.nan), count)
            case Listed(times):
                kinds.append(Schedule.LISTED)
                builder.constants.append(*times)
            case Triggered():
                named = index < builder.named_pulses
                kinds.append(Schedule.TRIGGERED if named else Schedule.ABSORBING)
        bounds.append(len(builder.constants.values))
    overlaps = [
        int(not pulse.assignments.keys().isdisjoint(other.assignments))
        for pulse in builder.pulses
        for other in builder.pulses
    ]
    builder.lists |= {"schedule": kinds, "schedule_bounds": bounds, "overlaps": overlaps}
    changes = [value for pulse in builder.pulses for value in pulse.assignments.values()]
    changes += [value for pulse in builder.pulses for value in pulse.additions.values()]
    is_timed = builder.sizes["forced"] or TIME in walk(changes)
    is_timed = is_timed or len(builder.system.tables) or builder.perturbed
    builder.sizes["has_chance"] = int(has_chance(builder.system.states, builder.pulses))
    is_timed = is_timed or builder.sizes["has_chance"]
    is_timed = is_timed or any(pulse.only_if is not ONE for pulse in builder.pulses)
    can_repeat = set(kinds) == {Schedule.PERIODIC} and not (is_timed or has_a_stock(builder.system))
    builder.sizes["can_repeat"] = int(can_repeat)
    builder.sizes["triggers"] = sum(kind >= Schedule.TRIGGERED for kind in kinds)
