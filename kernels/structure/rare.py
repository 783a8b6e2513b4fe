"""A system in which one guild is infinitely rare.

The other states go on without it. The guild's own states hold its shares, which add up to 1, and
a last state holds its size. These follow the guild's equations to first order, exactly.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce

from kernels.structure.delays import lags_of
from kernels.structure.inflows import inflows, is_drained, without
from kernels.symbolic.algebra import differentiate, factor
from kernels.symbolic.expressions import ONE, ZERO, Expr, leaf, leaves, node, number, substitute
from kernels.system import Pulse, State, System, Triggered

# Derivatives are taken this far from zero, and not at it, so that they exist for terms such as
# min(F, M) and F * M / (F + M). For a smooth term the difference is far below rounding.
_VANISHING = 1e-60
# A pulse leaves this share of a guild that has a past, since that is measured against its size.
_LEAST_SURVIVAL = 1e-9
RARE_STATE = "rare state"  # no model's name has a space
_FEWEST_INTERCHANGEABLE = 8  # fewer compile quickly one by one, and each then runs faster


def with_rare_guild(system: System, guild: Collection[int]) -> System:
    members = _counted(system, guild)
    shares = {i: leaf("state", i) if len(members) > 1 else ONE for i in members}
    absent, size = {leaf("state", i): ZERO for i in guild}, leaf("state", len(system.states))
    # Each abundance that the guild has or has had, as a share of its present size.
    relative = {leaf("state", i): shares.get(i, ZERO) for i in sorted(guild)}
    for i, delay in lags_of(system):
        if i in guild:
            earlier = node("delayed", shares.get(i, ZERO), delay) * node(
                "delayed_ratio", size, delay
            )
            relative[node("delayed", leaf("state", i), delay)] = earlier

    def first_order(roots: Sequence[Expr]) -> list[Expr]:
        directions = {x: leaf("state", -1 - k) for k, x in enumerate(relative)}
        meanings = {x: share * _VANISHING for x, share in relative.items()}
        meanings |= {directions[x]: share for x, share in relative.items()}
        return substitute(differentiate(roots, directions), meanings)

    def adapted(pulse: Pulse) -> Pulse:
        assigned = pulse.assignments
        others = {i: without([value], absent)[0] for i, value in assigned.items() if i not in guild}
        if not assigned.keys().isdisjoint(members):
            after = first_order([assigned.get(i, leaf("state", i)) for i in members])
            if len(relative) > len(guild):
                is_wiped = node("lt", _sum(after), _LEAST_SURVIVAL)
                after = [
                    node("where", is_wiped, shares[i] * _LEAST_SURVIVAL, value)
                    for i, value in zip(members, after, strict=True)
                ]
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
    changes = {i: rates[i] - shares[i] * growth for i in members if len(members) > 1}
    states = [
        State(number((i in members) / len(members)), changes.get(i, ZERO))
        if i in guild
        else replace(state, rate=without([state.rate], absent)[0])
        for i, state in enumerate(system.states)
    ]
    # Species matter here only if falling below a threshold is the end of them.
    kept = [
        (species, threshold)
        for species, threshold in zip(system.species, system.thresholds, strict=True)
        if system.absorbing and set(guild).isdisjoint(leaves([species], "state"))
    ]
    return replace(
        system,
        states=(*states, State(ONE, size * growth)),
        pulses=tuple(map(adapted, system.pulses)),
        species=tuple(species for species, _ in kept),
        thresholds=tuple(threshold for _, threshold in kept),
        integrals=(),
        has_rare_guild=True,
        shares=frozenset(guild),
    )


def _counted(system: System, guild: Collection[int]) -> list[int]:
    """The states that make up a guild's size.

    A drained stage that feeds no other is left out. It only counts those who are on their way, and
    any error in that count fades at a rate of its own.
    """
    drained = {i for i in guild if is_drained(system, i)}
    if drained:
        fed = inflows(system)
        drained -= {j for i in guild for j in leaves([fed[i]], "state") if j != i}
    return sorted(set(guild) - drained) or sorted(guild)


def interchangeable(system: System) -> frozenset[int]:
    """The states of a large model that can share one rare system, so that it is compiled once.

    Each is a factor of its own rate and of its pulses.
    """
    parts = [leaves([species], "state") for species in system.species if system.absorbing]
    absorbed_with_others = {i for states in parts if states[1:] for i in states}
    found = set()
    for i, state in enumerate(system.states):
        terms = [state.rate, *(p.assignments[i] for p in system.pulses if i in p.assignments)]
        is_factor = all(factor(term, leaf("state", i)) is not None for term in terms)
        if is_factor and not (state.signed or state.rate is ZERO or i in absorbed_with_others):
            found.add(i)
    return frozenset(found if len(found) >= _FEWEST_INTERCHANGEABLE else ())


def with_any_rare(system: System, group: Collection[int]) -> System:
    """A system in which the input RARE_STATE says which of some states is rare.

    That one starts at zero and stays there, while the size grows at its rate per capita.
    """
    is_rare = {i: node("eq", leaf("parameter", RARE_STATE), i) for i in sorted(group)}
    size = leaf("state", len(system.states))

    def per_capita(terms: Mapping[int, Expr], otherwise: Expr) -> Expr:
        for i in filter(terms.__contains__, is_rare):
            otherwise = node(
                "where", is_rare[i], factor(terms[i], leaf("state", i)) or ZERO, otherwise
            )
        return otherwise

    def adapted(pulse: Pulse) -> Pulse:
        kept = per_capita(pulse.assignments, ONE)
        rare_size = {} if kept is ONE else {len(system.states): size * kept}
        return replace(pulse, assignments={**pulse.assignments, **rare_size}, additions={})

    def absent_if_rare(i: int, state: State) -> State:
        history = state.history and node("where", is_rare[i], 0, state.history)
        return replace(state, initial=node("where", is_rare[i], 0, state.initial), history=history)

    states = [absent_if_rare(i, x) if i in group else x for i, x in enumerate(system.states)]
    growth = per_capita({i: state.rate for i, state in enumerate(system.states)}, ZERO)
    return replace(
        system,
        inputs=(*system.inputs, RARE_STATE),
        states=(*states, State(ONE, size * growth)),
        pulses=tuple(map(adapted, system.pulses)),
        species=system.species if system.absorbing else (),
        thresholds=system.thresholds if system.absorbing else (),
        integrals=(),
        has_rare_guild=True,
    )


def _sum(terms: Sequence[Expr]) -> Expr:
    return reduce(Expr.__add__, terms)
