"""The functions and lists with which the integrator makes draws.

Draws are made on an *occasion*: a pulse's firing, the start of its next interval, or the start of
the run. Each has a row of `p`. An occasion's function writes two arguments for each of its draws,
and then what is made of them, if that is not left to a pulse's jump.
"""

from collections.abc import Sequence

from kernels.codegen.builder import Builder
from kernels.codegen.logarithms import held_logarithm
from kernels.codes import Draw
from kernels.structure.chance import draws_in
from kernels.symbolic.expressions import DRAWS, Expr, substitute, walk
from kernels.system import Random


def add_draws(builder: Builder, firings: Sequence[Sequence[Expr]]) -> list[list[Expr]]:
    """Add the occasions, in that order. Return what each pulse sets, with its draws as rows."""
    builder.lists |= {"draw_kinds": [], "draw_rows": [], "draw_depths": [], "draw_bounds": [0]}
    drawn = [_add_occasion(builder, values, keeps=False) for values in firings]
    for pulse in builder.pulses:
        schedule = pulse.schedule
        _add_occasion(builder, [schedule.every] if isinstance(schedule, Random) else [], keeps=True)
    initial = [state.initial for state in builder.system.states]
    _add_occasion(builder, initial, keeps=True, logarithmic=builder.logarithmic)
    builder.sizes["draws"] = len(builder.lists["draw_rows"])
    return drawn


def _add_occasion(
    builder: Builder, roots: Sequence[Expr], keeps: bool, logarithmic: Sequence[bool] = ()
) -> list[Expr]:
    """Add one, and return its expressions with the draws as rows. It `keeps` those as results."""
    lists, depths = builder.lists, _depths(roots)
    draws = sorted(draws_in(roots), key=depths.__getitem__)
    slots = {draw: builder.constants.new_slot() for draw in draws}
    drawn = substitute(roots, slots) if draws else list(roots)
    if draws:
        arguments = substitute([x for draw in draws for x in (draw.args[1], draw.args[-1])], slots)
        results = builder.in_held_terms(drawn) if keeps else []
        for i, is_logarithm in enumerate(logarithmic):
            results[i] = held_logarithm(results[i]) if is_logarithm else results[i]
        name = f"occasion{len(lists['draw_bounds']) - 1}"
        builder.add_function(name, [*builder.in_held_terms(arguments), *results])
    builder.places += [str(draw.args[0].value) for draw in draws]
    lists["draw_kinds"] += [Draw[draw.op.upper()] for draw in draws]
    lists["draw_rows"] += [slots[draw].value for draw in draws]
    lists["draw_depths"] += [depths[draw] for draw in draws]
    lists["draw_bounds"].append(len(lists["draw_rows"]))
    return drawn


def _depths(roots: Sequence[Expr]) -> dict[Expr, int]:
    """How many draws must be made, one after another, to know each node."""
    depths: dict[Expr, int] = {}
    for expr in walk(roots):
        depths[expr] = max(map(depths.__getitem__, expr.args), default=0) + (expr.op in DRAWS)
    return depths
