"""Closed populations, in which a guild that is rare leaves its share of a total to the others."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from kernels.structure.conserved import Total, separate_totals
from kernels.structure.inflows import arbitrary, without
from kernels.symbolic.expressions import ZERO, leaf, node
from kernels.system import System

_TRIALS = 2  # sets of parameters, so that weights that depend on those are not taken for constants


def lasting_totals(system: System) -> list[Total]:
    """The sums that are conserved whatever the parameters are."""
    inputs = {
        name: np.array([arbitrary(-3 - _TRIALS * k - trial) for trial in range(_TRIALS)])
        for k, name in enumerate(system.inputs)
    }
    return separate_totals(system, inputs)[0]


def with_totals_kept(system: System, guild: Collection[int], totals: list[Total]) -> System:
    """Scale up the initial values of the others, so that each total is the same without the guild.

    That is done only where the total alone decides where they settle. If immunity never wanes, the
    susceptible stay as they began, and their own initial value is the one that counts.
    """
    shared = [total for total in totals if not total.keys().isdisjoint(guild)]
    left = [x.keys() for x in lasting_totals(_without_guild(system, guild))] if shared else []
    states = list(system.states)
    for total in shared:
        if (others := total.keys() - guild) in left:
            whole, rest = (
                sum((states[i].initial * total[i] for i in sorted(x)), ZERO)
                for x in (total, others)
            )
            for i in others:  # with none of them there at first, they share it evenly
                even = whole / (total[i] * len(others))
                initial = node(
                    "where", node("lt", 0, rest), states[i].initial * (whole / rest), even
                )
                states[i] = replace(states[i], initial=initial)
    return replace(system, states=tuple(states))


def _without_guild(system: System, guild: Collection[int]) -> System:
    absent = {leaf("state", i): ZERO for i in guild}
    rates = without([state.rate for state in system.states], absent)
    states = (replace(state, rate=x) for state, x in zip(system.states, rates, strict=True))
    pulses = (
        replace(p, assignments={
            i: without([x], absent)[0] for i, x in p.assignments.items() if i not in guild
        })
        for p in system.pulses
    )  # fmt: skip
    return replace(system, states=tuple(states), pulses=tuple(pulses))
