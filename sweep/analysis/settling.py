"""Running populations until they settle, and keeping their states for further runs.

A population is held as a bracket. Its living end is the value at which it was last run, and its
other columns give its states and the mean abundance of each species.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kernels.fates.clocks import Clocks, OpenClock
from kernels.flow.batch import join
from sweep.analysis.brackets import Brackets
from sweep.analysis.other_starts import can_depend_on_start
from sweep.analysis.probes import PATIENCE, without_longest
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.plan.recipe import Recipe
from sweep.plan.starts import GIVEN_END, given_name, has_fixed_stages
from sweep.results.declaration import Arrays

_RARE = 10.0  # times the threshold: what has died out comes back at this, since the starts have it
_ALIKE = 0.02  # populations whose means differ by less than this share count as one
_MOST_KEPT = 8  # of one number. In chaos, or while they are still changing, no two are alike


class Settler:
    """Makes the runs, for the populations in which one species is present."""

    def __init__(self, recipe: Recipe, index: int, executor: Executor) -> None:
        self._recipe, self._index, self._executor = recipe, index, executor
        request = Request.of(without_longest(recipe) or recipe, ["final", "average"])
        self._from_starts = replace(request, has_given_end=True)
        self._from_states = replace(self._from_starts, is_established=True)
        self._clocks = Clocks(recipe.system)
        self._states = [given_name(i) for i in range(len(recipe.system.states))]
        self._means = [f"mean of species {i}" for i in range(len(recipe.system.species))]

    def can_follow(self, starts: Brackets) -> np.ndarray:
        """Which starts have a long run, and are the same at both ends of their brackets."""
        recipe = self._recipe
        if not len(starts) or not can_depend_on_start(recipe) or has_fixed_stages(recipe.system):
            return np.zeros(len(starts), bool)
        dead, alive = map(starts.cells, starts.ends)
        can = ~self._clock(alive).runs_out
        for state in recipe.system.states:
            can &= recipe.value(state.initial, dead) == recipe.value(state.initial, alive)
        return can

    def settled(self, populations: Brackets, values: np.ndarray, is_long: bool = False) -> Brackets:
        """The same after a run at these values, from their states or else from their starts.

        A long run lasts as long as the search for a boundary lets any.
        """
        after, cells, recipe = populations[:], populations.cells(values), self._recipe
        after.alive = values.copy()
        if not len(values):
            after.others |= dict.fromkeys([*self._states, *self._means], values)
            return after
        # The next run begins at time 0, so this one must stop at the same point of the cycle.
        clock = self._clock(cells)
        period = np.where((clock.period > 0) & (clock.period < clock.end), clock.period, clock.end)
        request = self._from_states if self._states[0] in cells else self._from_starts
        ends = np.floor((clock.longest if is_long else clock.end) / period) * period
        found = evaluate(request, cells | {GIVEN_END: ends}, self._executor)
        after.others |= dict(zip(self._means, found["average"].T, strict=True))
        for name, state, final in zip(
            self._states, recipe.system.states, found["final"].T, strict=True
        ):
            rare = np.minimum(recipe.value(state.initial, cells), _RARE * max(recipe.thresholds))
            after.others[name] = final if state.signed else np.maximum(final, rare)
        return after

    def distinct(self, populations: Brackets) -> Brackets:
        """For each number, a few that differ, from the species' scarcest to its most abundant."""
        thresholds, columns = np.array(self._recipe.thresholds), populations.others
        means = np.array([columns[name] for name in self._means]).T
        is_sound = np.isfinite([columns[name] for name in self._states]).all(axis=0)
        kept = np.flatnonzero(is_sound & (means[:, self._index] > thresholds[self._index]))
        levels = np.round(np.log(np.fmax(abs(means[kept]), thresholds)) / _ALIKE)
        kinds = np.column_stack([populations.numbers[kept], levels[:, self._index], levels])
        kept = kept[np.unique(kinds, axis=0, return_index=True)[1]]
        numbers = populations.numbers[kept]
        first, stop = np.searchsorted(numbers, numbers), np.searchsorted(numbers, numbers, "right")
        places = np.linspace(first, stop - 1, _MOST_KEPT).round().astype(int)
        return populations[kept[np.unique(places)]]

    def states_of(self, populations: Brackets) -> Arrays:
        """By the model's own names."""
        columns = (populations.others[name] for name in self._states)
        return dict(zip(self._recipe.model.states, columns, strict=True))

    def _clock(self, cells: Arrays) -> OpenClock:
        count = len(next(iter(cells.values())))
        return self._clocks.batch({**self._recipe.fixed, **cells}, count, PATIENCE).clock


def joined(parts: Sequence[Brackets]) -> Brackets:
    """Several sets of populations as one, with their numbers."""
    dead, alive = np.concatenate([part.ends for part in parts], axis=1)
    whole = Brackets(parts[0].along, join([part.others for part in parts]), dead, alive)
    whole.numbers = np.concatenate([part.numbers for part in parts])
    return whole
