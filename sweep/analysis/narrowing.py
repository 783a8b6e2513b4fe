"""Narrowing brackets around changes of fate, so that each still holds its change.

Near a boundary the runs are too slow to decide. Where a species comes in from rarity there, its
growth rate when rare and its peaks, which shrink towards the boundary, can close that gap.
"""

import numpy as np

from kernels.codes import Evidence, Fate
from kernels.fates.rule import is_alive
from sweep.analysis.brackets import Brackets, Method, bisect, is_wide
from sweep.analysis.forecast import approach, may_shrink
from sweep.analysis.guesses import Guesser
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.results.declaration import Arrays
from sweep.store.view import CubeView

_ROOT_SHARE = 0.25  # of the tolerance, so that a root leaves room for what lies beside it
_CLEARANCE = 2.0  # times the tolerance: a root this far from a bracket is no part of it
_PATIENCE = 16  # times `end`: a run may go on this long, if `longest` is less
_RATE_RTOL = 1e-9  # so that the solver's error does not widen a bracket


class Search:
    """Finds where one species' fate changes."""

    def __init__(self, view: CubeView, species: str, tolerance: float, executor: Executor) -> None:
        recipe = view.recipe.at_thresholds(view.thresholds())
        self._index, self._tolerance = view.all_species.index(species), tolerance
        self._threshold, self._executor = recipe.thresholds[self._index], executor
        outputs = ["fate", "evidence", "peak_low", "peak_high"]
        self._fates = Request.of(recipe, outputs, patience=_PATIENCE)
        self._rates = Request.of(
            recipe, ["invasion_rate", "invasion_error"], invader=self._index,
            sign_only=True, rtol=min(recipe.settings.solver.rtol, _RATE_RTOL), max_steps=None,
        )  # fmt: skip
        self._can_be_rare = not recipe.settings.extinction.absorbing
        self._guesser = Guesser(recipe, self._index, tolerance, executor)
        # By bracket: the last value at which the species survived, and the kind of evidence there.
        self._last_alive, self._was_statistical = np.zeros(0), np.zeros(0, bool)

    def fates(self, points: Arrays) -> np.ndarray:
        return evaluate(self._fates, points, self._executor)["fate"][:, self._index]

    def refine(self, brackets: Brackets, is_whole: bool) -> Arrays:
        """Narrow each bracket, and return the parts of the boundary."""
        given, brackets, count = brackets, brackets[:], len(brackets)
        brackets.numbers = np.arange(count)
        self._last_alive, self._was_statistical = np.full(count, np.nan), np.zeros(count, bool)
        root_low, root_high = np.full((2, count), np.nan)
        low, high = np.full(count, -np.inf), np.full(count, np.inf)
        guesses = np.full(count, np.nan) if is_whole else self._guesser.guess(brackets)

        # Where the guess lies beyond any root, as with a critical mass, the fates are tried first.
        is_beyond = np.zeros(count, bool)
        if self._can_be_rare and not is_whole:
            is_beyond = self._is_beyond_root(given, guesses)
            rooted, roots = self._roots(given, ~is_beyond)
            root_low[rooted], root_high[rooted], guesses[rooted] = roots.low, roots.high, np.nan
            brackets[rooted], low[rooted], high[rooted] = self._approach(brackets[rooted], roots)
        wide = is_wide(low, high, self._tolerance)
        brackets[wide] = bisect(
            brackets[wide], self._side_by_fate, self._tolerance, is_whole, guesses=guesses[wide]
        )

        # Those need their root only if it turns out to be close, or the verdicts are statistical.
        is_clear = self._is_beyond_root(given, np.where(is_beyond, brackets.alive, np.nan))
        doubted = np.flatnonzero(is_clear)[self._is_statistical(brackets[is_clear])]
        # A slow spiral can pass for irregular in one run, so a neighbour is asked as well.
        beside = self._beside(given[doubted], brackets.alive[doubted])
        is_there = self._side_by_fate(brackets[doubted], beside) > 0
        is_clear[doubted] = is_there & ~self._was_statistical[doubted]
        rooted, roots = self._roots(given, is_beyond & ~is_clear)
        root_low[rooted], root_high[rooted] = roots.low, roots.high
        wide = is_wide(brackets.low, brackets.high, self._tolerance)[rooted]
        rooted, roots = rooted[wide], roots[wide]
        shrinks = may_shrink(brackets[rooted], roots, given.alive[rooted], self._judge)
        rooted, roots = rooted[shrinks], roots[shrinks]
        again = brackets[rooted]
        again.alive = given.alive[rooted]
        _, low[rooted], high[rooted] = self._approach(again, roots)
        return self._parts(brackets, low, high, root_low, root_high)

    def _parts(
        self,
        brackets: Brackets,
        low: np.ndarray,
        high: np.ndarray,
        root_low: np.ndarray,
        root_high: np.ndarray,
    ) -> Arrays:
        """Combine the decided fates with the bounds from each forecast, and those on each root."""
        is_forecast = (low <= brackets.high) & (high >= brackets.low)
        low = np.where(is_forecast, np.maximum(low, brackets.low), brackets.low)
        high = np.where(is_forecast, np.minimum(high, brackets.high), brackets.high)

        # The root stays in where it is close, and where the verdicts beside it are statistical.
        slack = self._tolerance * np.maximum(abs(low), abs(high))
        is_at_root = (root_high >= low - slack) & (root_low <= high + slack)
        beside = np.flatnonzero(~is_at_root & ~np.isnan(root_low))
        is_at_root[beside] = self._is_statistical(brackets[beside])
        low = np.where(is_at_root, np.minimum(low, root_low), low)
        high = np.where(is_at_root, np.maximum(high, root_high), high)
        value = np.where(is_at_root, (root_low + root_high) / 2, (low + high) / 2)
        return {
            "low": low,
            "high": high,
            "value": value,
            "method": np.where(is_at_root, Method.GROWTH_WHEN_RARE, Method.FATES),
            "survives_above": brackets.alive > brackets.dead,
        }

    def _is_beyond_root(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        """Whether the species declines when rare, even a little to the living side of a value."""
        is_beyond = ~np.isnan(values)
        brackets, values = brackets[is_beyond], values[is_beyond]
        is_beyond[is_beyond] = self._side_by_rate(brackets, self._beside(brackets, values)) < 0
        return np.asarray(is_beyond)

    def _beside(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        """The values, moved a little towards the living end of their brackets."""
        margin = _CLEARANCE * self._tolerance * abs(values)
        return np.asarray(values + np.clip(brackets.alive - values, -margin, margin))

    def _roots(self, brackets: Brackets, is_wanted: np.ndarray) -> tuple[np.ndarray, Brackets]:
        """Which brackets hold a root of the growth rate when rare, and closer ones around those."""
        chosen = np.flatnonzero(is_wanted)
        chosen = chosen[self._side_by_rate(brackets[chosen], brackets.alive[chosen]) > 0]
        chosen = chosen[self._side_by_rate(brackets[chosen], brackets.dead[chosen]) <= 0]
        return chosen, bisect(brackets[chosen], self._side_by_rate, _ROOT_SHARE * self._tolerance)

    def _approach(
        self, brackets: Brackets, roots: Brackets
    ) -> tuple[Brackets, np.ndarray, np.ndarray]:
        return brackets, *approach(brackets, roots, self._judge, self._threshold, self._tolerance)

    def _judge(self, brackets: Brackets, values: np.ndarray) -> Arrays:
        """The species' results at these values. Notes the kind of evidence where it survives."""
        found = evaluate(self._fates, brackets.cells(values), self._executor)
        there = np.flatnonzero(is_alive(found["fate"][:, self._index]))[::-1]
        numbers, last = np.unique(brackets.numbers[there], return_index=True)
        self._last_alive[numbers] = values[there[last]]
        self._was_statistical[numbers] = _has_statistical(found["evidence"][there[last]])
        return {name: array[:, self._index] for name, array in found.items()}

    def _side_by_fate(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        fate = self._judge(brackets, values)["fate"]
        return is_alive(fate).astype(int) - (fate == Fate.EXTINCT)

    def _side_by_rate(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        if not len(values):  # so that nothing is compiled for a species that cannot be rare
            return np.zeros(0, int)
        found = evaluate(self._rates, brackets.cells(values), self._executor)
        rate, error = (array[:, self._index] for array in found.values())
        return np.asarray((rate > error).astype(int) - (rate < -error))

    def _is_statistical(self, brackets: Brackets) -> np.ndarray:
        """Whether anything swings irregularly at the end where the species survives."""
        is_statistical = self._was_statistical[brackets.numbers]
        is_new = self._last_alive[brackets.numbers] != brackets.alive
        cells = brackets[is_new].cells(brackets.alive[is_new])
        evidence = evaluate(self._fates, cells, self._executor)["evidence"]
        is_statistical[is_new] = _has_statistical(evidence)
        return np.asarray(is_statistical)


def _has_statistical(evidence: np.ndarray) -> np.ndarray:
    return np.asarray(np.isin(evidence, (Evidence.RECURRENCE, Evidence.INVASION)).any(axis=1))
