"""Narrowing brackets around where a risk passes a level.

Each value is tried with the cube's own replicates. A bracket ends where the risk's interval leaves
out the level, so it is a 95% interval for the crossing. Replicates that fail widen it, and if they
could move the crossing, it has no best estimate.
"""

import numpy as np

from kernels.codes import Fate
from sweep.analysis.brackets import Brackets, Method, bisect
from sweep.analysis.risk import has_an_estimate, has_fate, interval, wilson
from sweep.errors import InputError
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.plan.axes import REPLICATE
from sweep.results.declaration import Arrays
from sweep.store.view import CubeView

_EDGE = 0.05  # of a bracket's width: how closely its ends are sought
_HALVINGS = 6  # of a bracket, for the best estimate: finer would be lost in its width
_MOST_CELLS = 500_000  # at once, to bound the memory


def check_level(level: float, replicates: int) -> None:
    if not 0 < level < 1:
        raise InputError(f"the level is a probability between 0 and 1, such as 0.05, not {level:g}")
    if wilson(0, replicates)[1] >= (nearer := min(level, 1 - level)):
        needed = int(wilson(0, 1)[1] / (1 - wilson(0, 1)[1]) * (1 / nearer - 1)) + 1
        raise InputError(
            f"it takes {needed:,} replicates to show that a risk is on either side of {level:g}, "
            f"and this cube has {replicates:,}"
        )


def sides(low: np.ndarray, high: np.ndarray, level: float) -> np.ndarray:
    """1 where a risk is surely below the level, -1 where it is surely above, and otherwise 0."""
    return np.asarray((high < level).astype(np.int8) - (low > level))


class RiskSearch:
    """Finds where one species' risk passes a level."""

    def __init__(
        self, view: CubeView, species: str, level: float, tolerance: float, executor: Executor
    ) -> None:
        self._request = Request.of(view.recipe.at_thresholds(view.thresholds()), ["fate"])
        self._index, self._replicates = (
            view.all_species.index(species),
            view.dataset[REPLICATE].values,
        )
        self._level, self._tolerance, self._executor = level, tolerance, executor
        self.unknown = 0  # how many of the replicates that it has tried had no fate

    def refine(self, brackets: Brackets, is_whole: bool) -> Arrays:
        """Narrow each bracket, and return the parts of the boundary."""
        brackets = bisect(brackets[:], self._side, self._tolerance, is_whole, _EDGE)
        inner, total, is_known = brackets[:], len(self._replicates), np.ones(len(brackets), bool)
        for _ in range(_HALVINGS):
            x = (inner.dead + inner.alive) / 2
            x = np.floor(x) if is_whole else x
            lost, count = self._tally(inner, x)
            is_safe = lost < self._level * count
            is_sure = (lost >= self._level * total) | (lost + total - count < self._level * total)
            is_known &= is_sure | has_an_estimate(lost, count, total)
            inner.dead, inner.alive = (
                np.where(is_safe, inner.dead, x),
                np.where(is_safe, x, inner.alive),
            )
        return {
            "low": brackets.low,
            "high": brackets.high,
            "value": np.where(is_known, (inner.dead + inner.alive) / 2, np.nan),
            "method": np.full(len(brackets), Method.RISK),
            "survives_above": brackets.alive > brackets.dead,
        }

    def _side(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        return sides(*interval(*self._tally(brackets, values), len(self._replicates)), self._level)

    def _tally(self, brackets: Brackets, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each value, how many replicates lose the species, and how many have a fate."""
        points, n = brackets.cells(values), len(self._replicates)
        lost, count = np.zeros((2, len(values)))
        for start in range(0, len(values) * n, _MOST_CELLS):
            line, which = np.divmod(np.arange(start, min(start + _MOST_CELLS, len(values) * n)), n)
            cells = {name: column[line] for name, column in points.items()}
            cells[REPLICATE] = self._replicates[which].astype(float)
            fate = evaluate(self._request, cells, self._executor)["fate"][:, self._index]
            lost += np.bincount(line, fate == Fate.EXTINCT, len(values))
            count += np.bincount(line, has_fate(fate), len(values))
        self.unknown += int(n * len(values) - count.sum())
        return lost, count
