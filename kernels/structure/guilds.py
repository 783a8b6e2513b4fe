"""Which states can only be rare together, and which states each one depends on.

A *guild* is a smallest set of states that stays at zero once it is there: juveniles and adults,
the exposed and the infectious, or patches that a pulse joins.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from kernels.structure.inflows import arbitrary, gains, inflows
from kernels.symbolic.evaluate import evaluate_leaves
from kernels.symbolic.expressions import ZERO, Expr, leaf, leaves
from kernels.system import System

Links = list[list[int]]  # for each state, some others
_RARE, _PLAIN = 1e-60, 1e-9  # an abundance, and a gain per capita that is not rounding


def influences(system: System) -> Links:
    """The other states that each one's rate and pulses read."""
    read = [[state.rate] for state in system.states]
    for pulse in system.pulses:
        for index, value in pulse.assignments.items():
            read[index] += [value, pulse.condition]
    return [[j for j in leaves(roots, "state") if j != i] for i, roots in enumerate(read)]


def reach(links: Links, starts: Iterable[int]) -> set[int]:
    """These states, and all that the links lead to from them."""
    found = set(starts)
    waiting = list(found)
    while waiting:
        new = set(links[waiting.pop()]) - found
        found |= new
        waiting += new
    return found


def loops(links: Links) -> list[int]:
    """For each state, the first of those that the links lead to from it and back again."""
    backwards, firsts = _reversed(links), [-1] * len(links)
    for i in range(len(links)):
        for member in reach(links, [i]) & reach(backwards, [i]) if firsts[i] < 0 else ():
            firsts[member] = i
    return firsts


def _reversed(links: Links) -> Links:
    backwards: Links = [[] for _ in links]
    for i, others in enumerate(links):
        for j in others:
            backwards[j].append(i)
    return backwards


class Feeding:
    """Who feeds whom, at some values of the parameters or else at arbitrary ones."""

    def __init__(self, system: System, parameters: Mapping[str, Any] | None = None) -> None:
        self._inflows = inflows(system)
        self._populations = {i for i, state in enumerate(system.states) if not state.signed}
        self.feeders: Links = [leaves([inflow], "state") for inflow in self._inflows]
        self._fed = _reversed(self.feeders)
        self._system, names = system, [*system.inputs, *system.derived]
        given = parameters or {name: arbitrary(-3 - k) for k, name in enumerate(names)}
        self._parameters = {leaf("parameter", name): given[name] for name in names}
        self._guilds: dict[frozenset[int], frozenset[int] | None] = {}

    def families(self) -> list[int]:
        """For each state, the first of all that feeding joins it to, in either direction."""
        both_ways = [[*up, *down] for up, down in zip(self.feeders, self._fed, strict=True)]
        return loops(both_ways)

    def guild_of(self, states: Collection[int]) -> frozenset[int] | None:
        """The fewest states that can be absent with these, or None if these never can."""
        if (key := frozenset(states)) not in self._guilds:
            self._guilds[key] = self._find_guild(key)
        return self._guilds[key]

    def _find_guild(self, states: frozenset[int]) -> frozenset[int] | None:
        candidates = reach(self.feeders, states) & self._populations
        guild = self._closed(candidates, candidates, states)
        if guild is None:
            return None
        # Where either would do, keep the parents and not their food.
        offspring = reach(self._fed, states)
        for spare in sorted(guild.difference(states), key=lambda i: (i in offspring, i)):
            if spare in guild:
                guild = self._closed(guild - {spare}, self._fed[spare], states) or guild
        return frozenset(guild)

    @cached_property
    def cores(self) -> list[int]:
        """For each state, the first of the states in its guild that it feeds and is fed by."""
        cores = [-1] * len(self.feeders)
        for i in range(len(cores)):
            if cores[i] < 0:
                guild = self.guild_of([i]) or {i}
                inside = [[j for j in fed if j in guild] for fed in self._fed]
                for member in reach(inside, [i]):
                    cores[member] = i if cores[member] < 0 else cores[member]
        return cores

    def with_mates(
        self, guild: frozenset[int], parameters: Mapping[Expr, Any], cells: np.ndarray
    ) -> Iterator[tuple[frozenset[int], np.ndarray]]:
        """Add the states that are rare with a guild because each needs the other, as sexes do.

        That can depend on the parameters, so this splits a mask of cells among the answers.
        """
        for other in sorted({j for i in guild for j in self._influences[i]} - guild):
            if mates := (self.guild_of([other, *guild]) or guild) - guild:
                pair = cells & self._boosts(guild, mates, parameters)
                if pair.any() and (pair := pair & self._boosts(mates, guild, parameters)).any():
                    yield from self.with_mates(guild | mates, parameters, pair)
                    cells = cells & ~pair
        if cells.any():
            yield guild, cells

    @cached_property
    def _influences(self) -> Links:
        return influences(self._system)

    def _boosts(
        self, helpers: frozenset[int], helped: frozenset[int], parameters: Mapping[Expr, Any]
    ) -> np.ndarray:
        """Where some states speed the growth of others, even while all of them are rare."""
        total = reduce(Expr.__add__, (gains(self._system, i) for i in sorted(helped)))

        def gain(share: float) -> np.ndarray:
            scales = dict.fromkeys(helpers, share * _RARE) | dict.fromkeys(helped, _RARE)
            values = {
                leaf("state", j): arbitrary(j) * scales.get(j, 1.0)
                for j in leaves([total], "state")
            }
            return evaluate_leaves(total, {**values, **parameters})

        with np.errstate(invalid="ignore"):
            return np.asarray(gain(1.0) - gain(0.0) > _PLAIN * _RARE)

    @cached_property
    def lone_guild(self) -> frozenset[int] | None:
        """The one guild that every other includes, if there is such."""
        guilds = [guild for first in set(self.cores) if (guild := self.guild_of([first]))]
        lone = min(guilds, key=len, default=None)
        return lone if lone and all(lone <= guild for guild in guilds) else None

    def _closed(
        self, absent: set[int], doubtful: Iterable[int], needed: Collection[int]
    ) -> set[int] | None:
        """Drop the states that are fed from outside, or give None once a needed one is."""
        absent, waiting = set(absent), list(doubtful)
        while waiting:
            state = waiting.pop()
            if state in absent and self._is_fed(state, absent):
                if state in needed:
                    return None
                absent.remove(state)
                waiting += self._fed[state]
        return absent if absent.issuperset(needed) else None

    def _is_fed(self, state: int, absent: Collection[int]) -> bool:
        inflow = self._inflows[state]
        if inflow is ZERO:
            return False
        values: dict[Expr, Any] = {
            leaf("state", j): 0.0 if j in absent else arbitrary(j) for j in self.feeders[state]
        }
        return bool(evaluate_leaves(inflow, values | self._parameters) > 0)


def flattened(links: Sequence[Sequence[int]]) -> tuple[list[int], list[int]]:
    """All the lists end to end, and where each begins and the last ends."""
    return [j for row in links for j in row], np.cumsum([0, *map(len, links)]).tolist()
