"""The guilds of a system in each cell, and the species whose evidence rests on each."""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from kernels.batch import Arrays, Batch
from kernels.codes import Evidence
from kernels.structure.guilds import Feeding, influences, reach
from kernels.structure.inflows import inflows
from kernels.symbolic.evaluate import evaluate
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

    def withdraw(self, results: Arrays, cells: np.ndarray, states: Collection[int]) -> None:
        """Take away, in these cells, the evidence of each species that depends on these states."""
        for species, depends_on in enumerate(self._dependencies):
            if not depends_on.isdisjoint(states):
                evidence = results["evidence"][:, species]
                doubted = cells[~np.isin(evidence[cells], (Evidence.NONE, Evidence.ABSENT))]
                evidence[doubted] = Evidence.NONE
                results["peak_low"][doubted, species] = 0.0
                results["peak_high"][doubted, species] = np.inf

    def by_feeding(self, batch: Batch) -> Iterator[tuple[np.ndarray, Feeding]]:
        """Group the cells by which coefficients of the inflows are zero, as a release may be."""
        if not len(batch):
            return
        coefficients, parameters = self._inflow_terms
        are_zero = [evaluate(x, batch.inputs) == 0 for x in coefficients]
        patterns = np.stack([np.broadcast_to(x, len(batch)) for x in (False, *are_zero)], axis=1)
        _, firsts, groups = np.unique(patterns, return_index=True, return_inverse=True, axis=0)
        for group, first in enumerate(firsts):
            key = patterns[first].tobytes()
            if key not in self._feedings:
                inputs = batch[np.array([first])].inputs
                values = {name: evaluate(x, inputs).item() for name, x in parameters.items()}
                self._feedings[key] = Feeding(self._system, values)
            yield np.flatnonzero(groups.ravel() == group), self._feedings[key]

    @cached_property
    def _dependencies(self) -> list[set[int]]:
        links = influences(self._system)
        return [reach(links, parts) for parts in self.parts]

    @cached_property
    def _inflow_terms(self) -> tuple[list[Expr], dict[str, Expr]]:
        """The largest parts of the inflows that depend on parameters alone, and each parameter."""
        fed, in_inputs = inflows(self._system), self._system.in_inputs
        constants = [x for x in walk(fed, enter=lambda expr: expr.varies) if not x.varies]
        names = [*self._system.inputs, *self._system.derived]
        meanings = in_inputs([leaf("parameter", name) for name in names])
        return in_inputs(constants), dict(zip(names, meanings, strict=True))
