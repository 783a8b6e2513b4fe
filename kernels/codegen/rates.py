"""The functions that describe the flow between pulses: its rates, observables and switches."""

import math
from itertools import accumulate

from kernels.codegen.builder import Builder
from kernels.codegen.cancellation import add_rate_errors
from kernels.codegen.logarithms import logarithm
from kernels.codegen.switches import BAND, EQUALITY, RATES, Switch, defined_past_the_switch
from kernels.symbolic.algebra import differentiate
from kernels.symbolic.expressions import ONE, TIME, ZERO, Expr, leaves, node, walk
from kernels.symbolic.rounding import can_cancel
from kernels.system import is_signed

STAGE_SLOTS = 17  # 16 stages, and one more so that rows fall in different cache sets


def add_flow(builder: Builder) -> None:
    """Add `rates`, `observe`, `switch`, `rate_errors` and the observables."""
    rates, integrands = _rates(builder), _smooth(builder, _integrands(builder))
    conditions = _conditions(builder)
    switches = builder.switches.inside_out()
    _add_rates(builder, rates, integrands, switches)
    _add_switches(builder, switches, conditions)
    add_rate_errors(builder, rates, integrands)


def _conditions(builder: Builder) -> list[Expr]:
    """Each pulse's condition as 1 or 0, with its switches frozen."""
    conditions = [pulse.condition for pulse in builder.pulses]
    return [
        node("where", *builder.switches.freeze([condition], pulse), 1, 0)
        for pulse, condition in enumerate(builder.in_held_terms(conditions))
    ]


def _smooth(builder: Builder, roots: list[Expr]) -> list[Expr]:
    """Write expressions in the rows of `y`, with their switches frozen."""
    true = builder.in_held_terms(roots)
    return list(map(defined_past_the_switch, builder.switches.freeze(true), true))


def _integrands(builder: Builder) -> list[Expr]:
    """What is integrated over time: the species, then the model's integrals."""
    return [*builder.system.species, *builder.system.integrals]


def _rates(builder: Builder) -> list[Expr]:
    """The rates of the states as they are held."""
    written = [g or s.rate for g, s in zip(builder.per_capita, builder.system.states, strict=True)]
    builder.sizes["forced"] = int(TIME in walk([*written, *_integrands(builder)]))
    return [
        node("where", node("eq", held, -math.inf), 0, rate) if logarithmic else rate
        for held, logarithmic, rate in zip(
            builder.held, builder.logarithmic, _smooth(builder, written), strict=True
        )
    ]


def _add_rates(
    builder: Builder, rates: list[Expr], integrands: list[Expr], switches: list[Switch]
) -> None:
    """Add `rates`, `observe` and the observables."""
    species = builder.in_held_terms(list(builder.system.species))
    guards = [guard for switch in switches for guard in switch.guards]
    # A species that depends on time directly must be resolved like a guard.
    watched = [expr for expr in species if builder.time in walk([expr])]
    if _add_sliding(builder, switches):  # the integrator fills these in for a cell that slides
        guards, watched = [*guards, -ONE], [*watched, ONE]
    outputs = [*rates, *builder.perturb(rates), *integrands, *guards, *watched]
    levels = [
        expr if signed else logarithm(expr)
        for expr, signed in zip(species, builder.signed_species, strict=True)
    ]
    gaps = [switch.gap for switch in switches]
    motion = {**dict(zip(builder.held, rates, strict=True)), builder.time: ONE}
    slopes = differentiate([switch.difference for switch in switches], motion)
    observed = [*outputs, *levels, *differentiate(levels, motion), *gaps, *slopes]
    builder.add_function("rates", outputs, STAGE_SLOTS)
    builder.add_function("observe", observed, STAGE_SLOTS)
    _add_observables(builder, [*levels, *guards])
    builder.sizes |= {"guards": len(guards), "outputs": len(outputs), "observed": len(observed)}
    builder.lists["cancels"] = [
        int(is_signed(builder.system, expr) or can_cancel(expr)) for expr in _integrands(builder)
    ]


def _add_sliding(builder: Builder, switches: list[Switch]) -> bool:
    """Make room in `p` to slide along each switch that the state moves, if there is any."""
    moved = sum(
        switch.owner == RATES
        and switch.kind != EQUALITY
        and any(row < builder.n for row in leaves([switch.gap], "y"))
        for switch in switches
    )
    groups = 0 if builder.perturbed else min(moved, builder.n)
    row = builder.constants.append(*[ZERO] * (groups + 1 if groups else 0))
    builder.sizes |= {"groups": groups, "sliding_row": row}
    return groups > 0


def _add_switches(builder: Builder, switches: list[Switch], conditions: list[Expr]) -> None:
    """Add `switch`, and the lists that describe the switches."""
    readings = [expr for switch in switches for expr in switch.readings]
    builder.add_function("switch", readings + conditions)
    builder.add_function("gap_changes", builder.perturb([s.difference for s in switches]))
    builder.sizes["switches"] = len(switches)
    bands = [switch.row + BAND for switch in switches for _ in switch.guards]
    builder.lists |= {
        "switch_rows": [switch.row for switch in switches],
        "owners": [switch.owner for switch in switches],
        "depths": [switch.depth for switch in switches],
        "kinds_of_switch": [switch.kind for switch in switches],
        "first_guards": [0, *accumulate(len(switch.guards) for switch in switches)],
        "band_rows": bands + [builder.sizes["sliding_row"]] * (builder.sizes["groups"] > 0),
    }


def _add_observables(builder: Builder, observables: list[Expr]) -> None:
    """Add a small function for each level and guard, and list the rows that it reads."""
    rows: list[int] = []
    bounds = [0]
    for index, observable in enumerate(observables):
        hoisted = builder.add_function(f"observable{index}", [observable])
        rows += [i for i in leaves(hoisted, "y") if i < builder.n]
        bounds.append(len(rows))
        rows += leaves(hoisted, "constant") + leaves(hoisted, "slot")
        bounds.append(len(rows))
    builder.lists |= {"observable_rows": rows, "observable_bounds": bounds}
