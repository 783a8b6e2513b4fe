"""A system in which one guild is infinitely rare.

The other states go on without it. The guild's own states hold its shares, which add up to 1, and
a last state holds its size. These follow the guild's equations to first order, exactly.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce

from kernels.structure.inflows import without
from kernels.symbolic.algebra import differentiate
from kernels.symbolic.expressions import ONE, ZERO, Expr, leaf, leaves, node, number, substitute
from kernels.system import Pulse, State, System, Triggered

# Derivatives are taken this far from zero, and not at it, so that they exist for terms such as
# min(F, M) and F * M / (F + M). For a smooth term the difference is far below rounding.
_VANISHING = 1e-60


def with_rare_guild(system: System, guild: Collection[int]) -> System:
    members = sorted(guild)
    shares = {i: leaf("state", i) if len(members) > 1 else ONE for i in members}
    absent, size = {leaf("state", i): ZERO for i in members}, leaf("state", len(system.states))

    def first_order(roots: Sequence[Expr]) -> list[Expr]:
        directions = {leaf("state", i): leaf("state", -1 - i) for i in members}
        meanings = {leaf("state", i): shares[i] * _VANISHING for i in members}
        meanings |= {leaf("state", -1 - i): shares[i] for i in members}
        return substitute(differentiate(roots, directions), meanings)

    def adapted(pulse: Pulse) -> Pulse:
        assigned = pulse.assignments
        others = {i: without([value], absent)[0] for i, value in assigned.items() if i not in guild}
        if len(others) < len(assigned):
            after = first_order([assigned.get(i, leaf("state", i)) for i in members])
            total = _sum(after)
            others[len(system.states)] = size * total
            for i, value in zip(members, after, strict=True):
                others[i] = node("where", node("lt", 0, total), value / total, shares[i])
        schedule = pulse.schedule
        if isinstance(schedule, Triggered):
            schedule = Triggered(*without([schedule.condition], absent))
        return Pulse(schedule, others)

    rates = dict(zip(members, first_order([system.states[i].rate for i in members]), strict=True))
    growth = _sum(list(rates.values())) / _sum(list(shares.values()))
    states = [
        State(number(1 / len(members)), rates[i] - shares[i] * growth if len(members) > 1 else ZERO)
        if i in guild
        else replace(state, rate=without([state.rate], absent)[0])
        for i, state in enumerate(system.states)
    ]
    # Species matter here only if falling below a threshold is the end of them.
    kept = [
        (species, threshold)
        for species, threshold in zip(system.species, system.thresholds, strict=True)
        if system.absorbing and set(members).isdisjoint(leaves([species], "state"))
    ]
    return replace(
        system,
        states=(*states, State(ONE, size * growth)),
        pulses=tuple(map(adapted, system.pulses)),
        species=tuple(species for species, _ in kept),
        thresholds=tuple(threshold for _, threshold in kept),
        integrals=(),
        shares=frozenset(members),
    )


def _sum(terms: Sequence[Expr]) -> Expr:
    return reduce(Expr.__add__, terms)
