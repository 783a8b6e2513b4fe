"""How abundant a life stage can be, given how abundant the stages that feed it can be.

Seeds that only decay have no scale of their own. Theirs comes from the plants that shed them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kernels.structure.inflows import without
from kernels.symbolic.algebra import factor, signed_terms
from kernels.symbolic.expressions import ZERO, Expr, leaf, leaves
from kernels.system import Periodic, Pulse, System
from sweep.plan.scan import SIZES, Scan, jump

# Of a feeder's greatest size. All are tried, since crowding can make the most come from fewer.
_SHARES = 10.0 ** -np.arange(0, 4.1, 0.5)
_MORE, _CROWDED = 100.0, 0.75  # a stage that rises as a lower power of its feeders is crowded
_MOST_ROUNDS = 100  # each passes a size on by at least one stage
_RISE = 2.0  # a smaller one is not passed on. It is just over one step of a scan
_SCARCE_OTHERS = 1  # the place in a scan at which the other states hardly act


class Inflow(NamedTuple):
    """What a state gains even while it is absent."""

    gains: list[Expr]  # by its rate, and by pulses
    parts: list[Expr]  # those, and the terms of its rate that have it as a factor
    feeders: list[int]  # the populations that the gains depend on


def inflows_of(system: System) -> dict[int, Inflow]:
    """Those of the populations that have one."""
    found = {}
    for index, state in enumerate(system.states):
        own, pulses = leaf("state", index), _pulses_on(system, index)
        changes = [state.rate, *(pulse.assignments[index] for pulse in pulses)]
        gains = [without([x], {own: ZERO})[0] if factor(x, own) is None else ZERO for x in changes]
        if not state.signed and any(x is not ZERO for x in gains):
            feeders = [i for i in leaves(gains, "state") if not system.states[i].signed]
            terms = (x * sign for sign, x in signed_terms(state.rate) if factor(x, own) is not None)
            found[index] = Inflow(gains, [*gains, sum(terms, ZERO)], feeders)
    return found


def through_stages(
    system: System, scan: Scan, inflows: Mapping[int, Inflow], greatest: Mapping[int, float]
) -> dict[int, float]:
    """The greatest sizes, with each raised to what its feeders can put into it.

    A size comes back round to a stage that it came from only if that stage is crowded. Otherwise
    it would grow by the same factor in every generation.
    """
    sizes = {i: np.full(scan.cells, size) for i, size in greatest.items()}
    origins, risen = {i: {i} for i in sizes}, set(sizes)
    for _ in range(_MOST_ROUNDS):
        waiting = [i for i in sizes if i in inflows and risen.intersection(inflows[i].feeders)]
        risen = set()
        for i in waiting:
            size, feeder = _filled(system, scan, i, inflows[i], sizes)
            if (size > _RISE * sizes[i]).any():
                more = sizes | {j: _MORE * sizes[j] for j in inflows[i].feeders}
                response = _filled(system, scan, i, inflows[i], more)[0].max() / size.max()
                is_crowded = response < _MORE**_CROWDED
                if is_crowded or i not in origins[feeder]:
                    origins[i] = {i} if is_crowded else {i} | origins[feeder]
                    sizes[i] = np.maximum(size, sizes[i])
                    risen.add(i)
    return {i: float(size.max()) for i, size in sizes.items()}


def _filled(
    system: System, scan: Scan, index: int, inflow: Inflow, sizes: Mapping[int, np.ndarray]
) -> tuple[np.ndarray, int]:
    """By cell, the most that any one feeder can bring a state to. Also which feeder does most.

    The others keep their own starts, since a consumer and its food are not at their peaks at once.
    """

    def value(expr: Expr, states: Mapping[int, np.ndarray], count: int) -> np.ndarray:
        values = scan.value(expr, {i: x[..., None, :] for i, x in states.items()})
        values = np.broadcast_to(values, (scan.cells, 2, count))[:, _SCARCE_OTHERS]
        return np.nan_to_num(values, posinf=0.0, neginf=-1.0)

    turns, shares = np.repeat(inflow.feeders, len(_SHARES)), np.tile(_SHARES, len(inflow.feeders))
    tried = {
        i: np.where(turns == i, sizes[i][:, None] * shares, scan.own[i][:, None])
        for i in inflow.feeders
    }
    gains = [value(x, tried, len(turns)) for x in inflow.gains]
    best = np.argmax(sum(gains), axis=1)
    held = {i: np.take_along_axis(x, best[:, None], 1) for i, x in tried.items()} | {index: SIZES}
    growth = value(system.states[index].rate, held, len(SIZES))
    for pulse in _pulses_on(system, index):
        if isinstance(pulse.schedule, Periodic):  # it counts as a steady rate
            after = value(pulse.assignments[index], held, len(SIZES))
            with np.errstate(all="ignore"):
                growth = growth + jump(after) / value(pulse.schedule.every, {}, 1)
    balance = np.where(growth[:, :-1] > 0, SIZES[1:], 0.0).max(axis=1)
    balance[(growth[:, -1] > 0) | ~(growth < 0).any(axis=1)] = 0.0  # nothing here limits it
    at_a_pulse = np.max([np.zeros_like(gains[0]), *gains[1:]], axis=(0, 2))
    size = np.where(balance > 0, balance, at_a_pulse)
    return size, int(turns[best[size.argmax()]])


def _pulses_on(system: System, index: int) -> list[Pulse]:
    return [pulse for pulse in system.pulses if index in pulse.assignments]
