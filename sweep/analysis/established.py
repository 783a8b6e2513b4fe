"""Following established populations along an axis, to find where a species is really lost.

A basin may shrink out of reach of every start long before its attractor is gone. So the states in
which the starts end are carried towards the line `stay` in steps, each run going on from the last.
If the species still lasts past the line, they are carried further, and the line moves with them.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from kernels.flow.batch import take
from sweep.analysis.brackets import Brackets, Method
from sweep.analysis.narrowing import Search
from sweep.analysis.probes import is_statistical, side_of
from sweep.analysis.settling import Settler, joined
from sweep.evaluate.points import evaluate
from sweep.execute.executor import Executor
from sweep.results.declaration import Arrays

_STEPS = 4  # from one cell to the next, since a long step may leave a basin
_APPROACH = 0.95  # of the way from the last cell to the line
# Of the value. Near a fold, a basin's width goes as the square root of the distance from it. So a
# step this short leaves the basin only much nearer to the fold than its own length.
_LEAST_STEP = 1e-4
_FIRST_STEP = 32  # times the least
_NEAR_ZERO = 0.01  # of the distance between two cells: the size that a smaller value counts as
_MOST_NAMED = 8  # values in the example


class Established:
    """Moves the line `stay` of one species, and notes where the cube's cells miss an outcome."""

    def __init__(self, search: Search, starts: np.ndarray, executor: Executor) -> None:
        self._search, self._starts, self._executor = search.from_given_states(), starts, executor
        self._recipe = search.requests.recipe
        self._settler = Settler(self._recipe, search.requests.index, executor)
        self._missed, self._example = 0, ""

    @property
    def unsure(self) -> int:
        """How many of the moved crossings may lie beyond the axis."""
        return self._search.unsure

    @property
    def doubts(self) -> list[str]:
        species = list(self._recipe.model.species)[self._search.requests.index]
        return [
            f"For {self._missed:,} of the crossings, {species} can stay in cells where it dies "
            f"out from every start, as {self._example}. The line stay allows for that, but the "
            "cube does not show it. Raise n under [starts], or change the ranges, until some "
            "start leads there."
        ] * bool(self._missed)

    def move(
        self, cells: Brackets, way: np.ndarray, limits: np.ndarray, found: Arrays, is_whole: bool
    ) -> np.ndarray:
        """Correct the crossings in `found`, and return the numbers of those that are no more.

        Args:
            cells: the cube's cells on each side of the crossings, numbered as in `found`.
            way: rows of values that lead through the living cells up to each crossing.
            limits: how far the species need be followed past each.
        """
        ends = found["low"], found["high"]
        dead, alive = np.where(found["survives_above"], ends, ends[::-1])[:, cells.numbers]
        ahead = self._gathered(replace(cells), way, is_whole)
        ahead = self._carried(ahead, cells.alive + _APPROACH * (alive - cells.alive), is_whole)
        ahead.dead = dead[ahead.numbers]
        ahead = ahead[self._sides(ahead, ahead.dead)[0] > 0]
        if not len(ahead):
            return ahead.numbers
        sizes = np.maximum(abs(dead), _NEAR_ZERO * (cells.high - cells.low))[ahead.numbers]
        least = np.ones(len(ahead)) if is_whole else _LEAST_STEP * sizes
        ahead = self._settler.settled(ahead, ahead.dead)
        ahead, is_lost = self._followed(ahead, limits[ahead.numbers], least)

        left = abs(limits[ahead.numbers] - ahead.alive)
        order = np.argsort(left, kind="stable")
        furthest = order[np.unique(ahead.numbers[order], return_index=True)[1]]
        ahead, is_lost, is_left = ahead[furthest], is_lost[furthest], left[furthest] > 0
        self._note_missed(ahead, cells[ahead.numbers])
        moved = cells.numbers[ahead.numbers]
        if is_left.any():
            self._search.unsure += int((is_left & ~is_lost).sum())
            parts = self._search.refine(replace(ahead[is_left]), is_whole)
            for name, part in (parts | {"method": np.asarray(Method.ESTABLISHED)}).items():
                found[name][moved[is_left]] = part
        return np.asarray(moved[~is_left])

    def _gathered(self, cells: Brackets, way: np.ndarray, is_whole: bool) -> Brackets:
        """The populations that the starts establish on the way, carried to its end."""
        settler, start = self._settler, str(self._recipe.start)
        fresh = cells[np.repeat(np.arange(len(cells)), len(self._starts))]
        fresh.others[start] = np.tile(self._starts.astype(float), len(cells))
        fresh = fresh[settler.can_follow(fresh)]
        ahead = settler.distinct(settler.settled(fresh, way[0, fresh.numbers]))
        for before, values in pairwise(way):
            new = fresh[(values != before)[fresh.numbers]]
            new = settler.settled(new, values[new.numbers])
            ahead = settler.distinct(joined([self._carried(ahead, values, is_whole), new]))
        return ahead

    def _carried(self, ahead: Brackets, values: np.ndarray, is_whole: bool) -> Brackets:
        """The populations after a few even steps to these values, which are by crossing."""
        is_moved = ahead.alive != values[ahead.numbers]
        moved, there = ahead[is_moved], values[ahead.numbers[is_moved]]
        for step in np.linspace(moved.alive, there, _STEPS + 1)[1:]:
            moved = self._settler.settled(moved, np.round(step) if is_whole else step)
        return self._settler.distinct(joined([ahead[~is_moved], moved]))

    def _followed(
        self, ahead: Brackets, limits: np.ndarray, least: np.ndarray
    ) -> tuple[Brackets, np.ndarray]:
        """Step on until the least step loses the species. Also returns which were so lost.

        Each bracket then has the last value at which it lasted, with the states there.
        """
        last, steps = ahead[:], _FIRST_STEP * least
        is_lost, was_too_long, has_waited = np.zeros((3, len(ahead)), bool)
        was_sure = np.ones(len(ahead), bool)
        while len(active := np.flatnonzero(~is_lost & (last.alive != limits))):
            some, step = last[active], steps[active]
            room = limits[active] - some.alive
            values = np.where(abs(room) > step, some.alive + np.sign(room) * step, limits[active])
            (sides, is_sure), is_least = self._sides(some, values), step <= least[active]
            # Swings that are new may be the slow way out of the basin, after too long a step.
            is_taken = (sides >= 0) & (is_sure | ~was_sure[active] | has_waited[active])
            taken = active[is_taken]
            settled = self._settler.settled(some[is_taken], values[is_taken])
            _put(last, taken, settled)
            _put(ahead, taken[sides[is_taken] > 0], settled[sides[is_taken] > 0])
            ahead.dead[active], was_sure[taken] = values, is_sure[is_taken]

            # A loss counts only after the least step, and from a state that has had long to settle.
            is_stuck = ~is_taken & is_least
            is_lost[active] = is_stuck & has_waited[active]
            has_waited[active] = (has_waited[active] | is_stuck) & ~(is_taken & (sides > 0))
            waits = active[is_stuck & ~is_lost[active]]
            _put(last, waits, self._settler.settled(ahead[waits], ahead.alive[waits], is_long=True))

            factor = np.where(is_taken, np.where(was_too_long[active], 1, 2), 0.5)
            steps[active] = np.maximum(factor * step, least[active])
            was_too_long[active] = ~is_taken
        return ahead, is_lost

    def _sides(self, brackets: Brackets, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """1 where it lasts, -1 where it dies out, or 0. Also where lasting is not just likely."""
        if not len(values):
            return np.zeros(0, int), np.zeros(0, bool)
        requests = self._search.requests
        found = evaluate(requests.fates, brackets.cells(values), self._executor)
        sides = side_of(found["fate"][:, requests.index])
        return sides, (sides > 0) & ~is_statistical(found["evidence"])

    def _note_missed(self, ahead: Brackets, cells: Brackets) -> None:
        missed = np.flatnonzero((ahead.alive - cells.dead) * (cells.dead - cells.alive) >= 0)
        self._missed += len(missed)
        if len(missed) and not self._example:
            at = take(cells.cells(ahead.alive), missed[:1])
            del at[str(self._recipe.start)]
            states = self._settler.states_of(ahead[missed[:1]])
            self._example = f"at {_listed(at)}, from {_listed(states)}"


def _put(brackets: Brackets, places: np.ndarray, settled: Brackets) -> None:
    """Take over the living ends and the states of some."""
    brackets.alive[places] = settled.alive
    for name, column in settled.others.items():
        brackets.others[name] = brackets.others[name].copy()  # a slice shares its columns
        brackets.others[name][places] = column


def _listed(cell: Arrays) -> str:
    values = [f"{name} = {value.item():.4g}" for name, value in cell.items()]
    return ", ".join(values[:_MOST_NAMED] + ["..."] * (len(values) > _MOST_NAMED))
