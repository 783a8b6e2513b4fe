"""Narrowing brackets around changes of fate, so that each still holds its change.

Near a boundary the runs are too slow to decide. Where a species comes in from rarity there, its
growth rate when rare and its peaks, which shrink towards the boundary, can close that gap.
"""

from copy import copy

import numpy as np

from sweep.analysis.brackets import Brackets, Method, bisect, is_wide
from sweep.analysis.forecast import approach, may_shrink
from sweep.analysis.guesses import Guesser
from sweep.analysis.probes import Probes, Requests
from sweep.analysis.widening import PADDING, confirm, span_mixed_zones
from sweep.evaluate.points import evaluate
from sweep.execute.executor import Executor
from sweep.results.declaration import Arrays
from sweep.store.view import CubeView

_ROOT_SHARE = 0.25  # of the tolerance, so that a root leaves room for what lies beside it
_FATE_SHARE = 1 - 2 * PADDING  # of the tolerance, so that a bracket is within it once padded
_CLEARANCE = 2.0  # times the tolerance: a root this far from a bracket is no part of it


class Search:
    """Finds where one species' fate changes."""

    def __init__(
        self, view: CubeView, species: str, along: str, tolerance: float, executor: Executor
    ) -> None:
        recipe, index = (
            view.recipe.at_thresholds(view.thresholds()),
            view.all_species.index(species),
        )
        self._tolerance, self._executor = tolerance, executor
        self.requests = Requests.of(recipe, index, tolerance)
        # No run is made outside the axis, where the model may make no sense.
        self._limits = float(view.dataset[along].min()), float(view.dataset[along].max())
        self.unsure = 0  # how many changes may lie beyond those limits

    def from_given_states(self) -> "Search":
        """The same search, for brackets that give the states from which their runs go on."""
        search = copy(self)
        search.requests, search.unsure = self.requests.from_given_states(), 0
        return search

    def fates(self, points: Arrays) -> np.ndarray:
        found = evaluate(self.requests.fates, points, self._executor)
        return found["fate"][:, self.requests.index]

    def declines_when_rare(self, along: str, points: Arrays) -> np.ndarray:
        """Where the species is sure to, in a model whose fates can rest on that."""
        values, extinction = points[along], self.requests.recipe.settings.extinction
        if extinction.absorbing or extinction.by_end:
            return np.zeros(len(values), bool)
        probes = Probes(self.requests, self._executor, len(values))
        return probes.side_by_rate(Brackets(along, points, values, values), values) < 0

    def brief_sides(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        """By short runs: -1 where the species dies out, 1 where it lasts, and otherwise 0."""
        probes = Probes(self.requests, self._executor, len(brackets))
        return probes.side_by_brief_fate(brackets, values) if len(values) else np.zeros(0, int)

    def roots(self, brackets: Brackets, is_whole: bool) -> Arrays:
        """The parts of the boundary at which the growth rate when rare changes sign."""
        side = Probes(self.requests, self._executor, len(brackets)).side_by_rate
        found = bisect(brackets[:], side, self._tolerance, is_whole)
        return {
            "low": found.low,
            "high": found.high,
            "value": found.ends.mean(axis=0),
            "method": np.full(len(found), Method.GROWTH_WHEN_RARE),
            "survives_above": found.alive > found.dead,
        }

    def refine(self, brackets: Brackets, is_whole: bool) -> Arrays:
        """Narrow each bracket, and return the parts of the boundary."""
        batch = _Batch(brackets, self.requests, self._executor, self._tolerance, is_whole)
        guesser = Guesser(self.requests, self._tolerance, self._executor)
        guesses = np.full(len(brackets), np.nan) if is_whole else guesser.guess(brackets)
        extinction = self.requests.recipe.settings.extinction
        if is_whole or extinction.absorbing or extinction.by_end:  # growth when rare says nothing
            batch.bisect_fates(guesses)
        else:
            # Where the guess lies beyond any root, as with a critical mass, the fates come first.
            is_beyond = batch.is_beyond_root(guesses)
            batch.approach_roots(~is_beyond)
            batch.bisect_fates(guesses)
            batch.add_skipped_roots(is_beyond)
        batch.choose_roots()
        self.unsure += int(batch.widen(self._limits).sum())
        return batch.parts(self._limits)


class _Batch:
    """What is known of some changes of fate. Each has up to three pairs of bounds."""

    def __init__(
        self, given: Brackets, requests: Requests, executor: Executor, tolerance: float, whole: bool
    ) -> None:
        count = len(given)
        self._probes = Probes(requests, executor, count)
        self._threshold = requests.recipe.thresholds[requests.index]
        self._tolerance, self._is_whole = tolerance, whole
        self._given = Brackets(
            given.along, given.others, given.dead, given.alive
        )  # numbered from 0
        self._fates = self._given[:]  # the nearest values with opposite fates
        self._forecast = np.tile([[-np.inf], [np.inf]], count)  # on where the peaks give out
        self._root = np.full((2, count), np.nan)  # on the zero of the growth rate when rare
        self._is_at_root = np.zeros(count, bool)

    def is_beyond_root(self, values: np.ndarray) -> np.ndarray:
        """Whether the species declines when rare, even a little to the living side of a value."""
        is_beyond = ~np.isnan(values)
        beside = self._beside(values)[is_beyond]
        is_beyond[is_beyond] = self._probes.side_by_rate(self._given[is_beyond], beside) < 0
        return np.asarray(is_beyond)

    def approach_roots(self, is_wanted: np.ndarray) -> None:
        """Find the roots in these brackets, and follow the peaks towards them."""
        roots = self._find_roots(is_wanted)
        brackets = self._fates[roots.numbers]
        self._approach(brackets, roots)
        self._fates[roots.numbers] = brackets

    def bisect_fates(self, guesses: np.ndarray) -> None:
        """Bisect wherever no forecast is narrow enough."""
        wide = is_wide(self._forecast[0], self._forecast[1], self._tolerance)
        guesses = np.where(np.isnan(self._root[0]), guesses, np.nan)
        self._fates[wide] = bisect(
            self._fates[wide], self._probes.side_by_fate, _FATE_SHARE * self._tolerance,
            self._is_whole, guesses=guesses[wide],
        )  # fmt: skip

    def add_skipped_roots(self, was_skipped: np.ndarray) -> None:
        """Find those roots that turn out to be close, or beside which verdicts are statistical."""
        fates, probes = self._fates, self._probes
        is_clear = self.is_beyond_root(np.where(was_skipped, fates.alive, np.nan))
        doubted = np.flatnonzero(is_clear)[probes.ends_statistically(fates[is_clear])]
        # A slow spiral can pass for irregular in one run, so a neighbour is asked as well.
        is_clear[doubted] = probes.survives_surely(
            fates[doubted], self._beside(fates.alive)[doubted]
        )
        roots = self._find_roots(was_skipped & ~is_clear)
        roots = roots[is_wide(fates.low, fates.high, self._tolerance)[roots.numbers]]
        cells = self._given.alive
        roots = roots[may_shrink(fates[roots.numbers], roots, cells[roots.numbers], probes.judge)]
        again = fates[roots.numbers]
        again.alive = cells[roots.numbers]
        self._approach(again, roots)

    def choose_roots(self) -> None:
        """Keep each root that is close to its change, or beside which verdicts are statistical."""
        (low, high), (root_low, root_high) = self._bounds(), self._root
        slack = self._tolerance * np.maximum(abs(low), abs(high))
        self._is_at_root = (root_high >= low - slack) & (root_low <= high + slack)
        beside = ~self._is_at_root & ~np.isnan(root_low)
        self._is_at_root[beside] = self._probes.ends_statistically(self._fates[beside])

    def widen(self, limits: tuple[float, float]) -> np.ndarray:
        """Allow for mixed fates and the solver's error. Returns which changes are in doubt."""
        is_mixed, is_unsure = np.zeros((2, len(self._given)), bool)
        chosen = ~self._is_at_root  # a root does not rest on the luck of single runs
        self._fates[chosen], is_mixed[chosen], is_unsure[chosen] = span_mixed_zones(
            self._fates[chosen], self._given[chosen], self._probes, limits, self._is_whole
        )
        self._forecast[:, is_mixed] = [[-np.inf], [np.inf]]

        # An end needs no confirming if a forecast takes its place, or a mixed zone's margin has.
        is_used = (self._fates.ends == self._bounds()[:, None]).any(axis=0) & ~is_mixed
        self._fates, is_stuck = confirm(
            self._fates, self._given, is_used, self._probes.side_by_tight_fate, limits,
            _FATE_SHARE * self._tolerance, self._is_whole,
        )  # fmt: skip
        return np.asarray(is_unsure | is_stuck)

    def parts(self, limits: tuple[float, float]) -> Arrays:
        """The parts of the boundary, in which each bracket holds any root that was kept."""
        (low, high), is_at_root = self._bounds(), self._is_at_root
        middle = np.clip((low + high) / 2, *limits)
        return {
            "low": np.where(is_at_root, np.minimum(low, self._root[0]), low),
            "high": np.where(is_at_root, np.maximum(high, self._root[1]), high),
            "value": np.where(is_at_root, self._root.mean(axis=0), middle),
            "method": np.where(is_at_root, Method.GROWTH_WHEN_RARE, Method.FATES),
            "survives_above": self._given.alive > self._given.dead,
        }

    def _bounds(self) -> np.ndarray:
        """The lower and upper bounds from the fates, cut down by any forecast that they allow."""
        fates, (low, high) = self._fates, self._forecast
        both = np.stack([np.maximum(low, fates.low), np.minimum(high, fates.high)])
        return np.where(both[0] <= both[1], both, np.stack([fates.low, fates.high]))

    def _beside(self, values: np.ndarray) -> np.ndarray:
        """The values, moved a little towards the cube's cells in which the species survives."""
        margin = _CLEARANCE * self._tolerance * abs(values)
        return np.asarray(values + np.clip(self._given.alive - values, -margin, margin))

    def _find_roots(self, is_wanted: np.ndarray) -> Brackets:
        """Bracket each root of the growth rate when rare that lies between these pairs of cells."""
        side, some = self._probes.side_by_rate, self._given[is_wanted]
        some = some[side(some, some.alive) > 0]
        some = some[side(some, some.dead) <= 0]
        roots = bisect(some, side, _ROOT_SHARE * self._tolerance)
        self._root[:, roots.numbers] = roots.low, roots.high
        return roots

    def _approach(self, brackets: Brackets, roots: Brackets) -> None:
        self._forecast[:, roots.numbers] = approach(
            brackets, roots, self._probes.judge, self._threshold, self._tolerance
        )
