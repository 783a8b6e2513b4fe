"""The guilds of a system in each cell, and the species whose evidence rests on each."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np

from kernels.codes import WAITS_ON, Certainty, Doubt, Evidence
from kernels.fates.clocks import Cells
from kernels.flow.batch import Arrays
from kernels.structure.guilds import Feeding, influences, reach
from kernels.structure.inflows import inflows
from kernels.symbolic.evaluate import evaluate_all
from kernels.symbolic.expressions import Expr, leaf, leaves, walk
from kernels.system import System


class Community:
    def __init__(self, system: System) -> None:
        self._system = system
        self.parts: list[list[int]] = [leaves([species], "state") for species in system.species]
        self._feedings: dict[bytes, Feeding] = {}

    def species_with(self, states: Collection[int]) -> list[int]:
        """The species that are made of any of these states."""
        return [k for k, parts in enumerate(self.parts) if not set(parts).isdisjoint(states)]

    def withdraw(
        self, results: Arrays, cells: np.ndarray, states: Collection[int], doubt: Doubt
    ) -> None:
        """Take away, in these cells, the evidence of each species that depends on these states."""
        for species, depends_on in enumerate(self._dependencies if len(cells) else ()):
            if not depends_on.isdisjoint(states):
                evidence = results["evidence"][cells, species]
                doubted = cells[~np.isin(evidence, (Evidence.NONE, Evidence.ABSENT))]
                is_own = not set(self.parts[species]).isdisjoint(states)
                for name, value in {
                    "evidence": Evidence.NONE,
                    "certainty": Certainty.NONE,
                    "doubt": doubt if is_own else WAITS_ON + min(depends_on.intersection(states)),
                    "peak_low": 0.0,
                    "peak_high": np.inf,
                }.items():
                    results[name][doubted, species] = value

    def by_feeding(self, batch: Cells) -> Iterator[tuple[np.ndarray, Feeding]]:
        """Group the cells by which coefficients of the inflows are zero, as a release may be."""
        if not len(batch):
            return
        patterns = np.zeros((len(batch), len(self._coefficients)), bool)
        for column, coefficient in enumerate(evaluate_all(self._coefficients, batch.inputs)):
            patterns[:, column] = coefficient == 0
        left = np.arange(len(batch))
        while len(left):
            pattern = patterns[left[0]]
            if (key := pattern.tobytes()) not in self._feedings:
                values = {x.value: v.item() for x, v in self._parameters(batch[left[:1]]).items()}
                self._feedings[key] = Feeding(self._system, values)
            is_alike = (patterns[left] == pattern).all(axis=1)
            yield left[is_alike], self._feedings[key]
            left = left[~is_alike]

    def by_guild(
        self, batch: Cells, groups: Sequence[Collection[int]], is_wanted: np.ndarray
    ) -> dict[frozenset[int], np.ndarray]:
        """Split a mask (cells, groups) by the guild that is rare when a group of states is.

        A group that is reseeded has no guild.
        """
        guilds: dict[frozenset[int], np.ndarray] = {}
        for cells, feeding in self.by_feeding(batch):
            parameters = self._parameters(batch[cells])
            wanted: dict[frozenset[int], list[int]] = {}  # many groups may have one guild
            for index, states in enumerate(groups):
                if states and is_wanted[cells, index].any() and (alone := feeding.guild_of(states)):
                    wanted.setdefault(alone, []).append(index)
            for alone, columns in wanted.items():
                chosen = is_wanted[cells][:, columns].any(axis=1)
                for guild, is_so in feeding.with_mates(alone, parameters, chosen):
                    block = np.ix_(cells[is_so], columns)
                    guilds.setdefault(guild, np.zeros_like(is_wanted))[block] = is_wanted[block]
        return guilds

    def _parameters(self, batch: Cells) -> dict[Expr, np.ndarray]:
        values = evaluate_all([*self._meanings.values()], batch.inputs)
        return dict(zip(self._meanings, values, strict=True))

    @cached_property
    def _dependencies(self) -> list[set[int]]:
        links = influences(self._system)
        return [reach(links, parts) for parts in self.parts]

    @cached_property
    def _coefficients(self) -> list[Expr]:
        """The largest parts of the inflows that depend on parameters alone."""
        terms = walk(inflows(self._system), enter=lambda expr: expr.varies)
        return self._system.in_inputs([term for term in terms if not term.varies])

    @cached_property
    def _meanings(self) -> dict[Expr, Expr]:
        """Each parameter, in terms of the inputs."""
        names = [leaf("parameter", name) for name in (*self._system.inputs, *self._system.derived)]
        return dict(zip(names, self._system.in_inputs(names), strict=True))
