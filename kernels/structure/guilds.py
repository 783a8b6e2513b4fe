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
_MOST_VALUES = 2048  # of each subexpression at once, since a web has thousands of those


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
    """For each state, the first of those that the links lead to from it and back again.

    These are the strongly connected components. Every run needs them, and importing SciPy's routine
    would add a fifth to the time that a command takes to start.
    """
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
        self._gains: dict[frozenset[int], Expr] = {}
        self._answers: dict[tuple[int, frozenset[int]], bool] = {}  # whether a state is fed

    def feeding_groups(self) -> list[int]:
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
        """For each state, the first of the states in its guild that it feeds and is fed by.

        The stages of a species that is reseeded have no guild, but they have a core too.
        """
        cores, cycles = [-1] * len(self.feeders), loops(self.feeders)
        for i in range(len(cores)):
            if cores[i] < 0:
                guild = self.guild_of([i]) or {
                    j
                    for j, first in enumerate(cycles)
                    if first == cycles[i] and not self.guild_of([j])
                }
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
        others = sorted({j for i in guild for j in self._influences[i]} - guild)
        larger = dict.fromkeys(self.guild_of([other, *guild]) or guild for other in others)
        candidates = [each - guild for each in larger if each - guild]
        for mates, helps in zip(
            candidates, self._boosts(candidates, guild, parameters), strict=True
        ):
            pair = cells & helps
            if pair.any() and (pair := pair & self._boosts([guild], mates, parameters)[0]).any():
                yield from self.with_mates(guild | mates, parameters, pair)
                cells = cells & ~pair
        if cells.any():
            yield guild, cells

    @cached_property
    def _influences(self) -> Links:
        return influences(self._system)

    def _boosts(
        self,
        helpers: Sequence[frozenset[int]],
        helped: frozenset[int],
        parameters: Mapping[Expr, Any],
    ) -> np.ndarray:
        """Where each set of helpers speeds the growth of some states, even while all are rare.

        Returns a mask (helpers, cells), in which one column may stand for all the cells.
        """
        if not helpers:
            return np.zeros((0, 1), bool)
        if helped not in self._gains:
            self._gains[helped] = reduce(
                Expr.__add__, (gains(self._system, i) for i in sorted(helped))
            )
        total, states = self._gains[helped], {}
        for j in leaves([total], "state"):
            helps = np.array([[j in each] for each in helpers])
            scales = _RARE if j in helped else np.where(helps, [[[_RARE]], [[0.0]]], 1.0)
            states[leaf("state", j)] = arbitrary(j) * scales  # with the helpers, and without
        count = max(map(np.size, parameters.values()), default=1)
        step, found = max(_MOST_VALUES // len(helpers), 1), []
        for start in range(0, count, step):
            some = {
                x: v[start : start + step] if np.size(v) > 1 else v for x, v in parameters.items()
            }
            shape = 2, len(helpers), min(step, count - start)
            with_them, without = np.broadcast_to(evaluate_leaves(total, states | some), shape)
            with np.errstate(invalid="ignore"):
                found.append(with_them - without > _PLAIN * _RARE)
        return np.concatenate(found, axis=1)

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
        present = frozenset(self.feeders[state]).difference(absent)
        if (state, present) not in self._answers:
            values: dict[Expr, Any] = {
                leaf("state", j): arbitrary(j) * (j in present) for j in self.feeders[state]
            }
            self._answers[state, present] = bool(
                evaluate_leaves(inflow, values | self._parameters) > 0
            )
        return self._answers[state, present]


def flattened(links: Sequence[Sequence[int]]) -> tuple[list[int], list[int]]:
    """All the lists end to end, and where each begins and the last ends."""
    return [j for row in links for j in row], np.cumsum([0, *map(len, links)]).tolist()
