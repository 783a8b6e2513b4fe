"""Narrowing brackets around where a risk passes a level.

Each value is tried with the cube's own replicates, samples or other pooled cells. A bracket ends
where the risk's interval leaves out the level, so it is a 95% interval for the crossing. Cells that
fail or are undecided widen it, and if they could move the crossing, it has no best estimate.
"""

import math

import numpy as np

from kernels.codes import Fate
from sweep.analysis.brackets import Brackets, Method, bisect
from sweep.analysis.pools import Pool, columns_along, kind_of
from sweep.analysis.risk import has_an_estimate, has_fate, interval, wilson
from sweep.errors import InputError
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.results.declaration import Arrays
from sweep.store.view import CubeView

_EDGE = 0.05  # of a bracket's width: how closely its ends are sought
_HALVINGS = 6  # of a bracket, for the best estimate: finer would be lost in its width
_MOST_CELLS = 500_000  # at once, to bound the memory


def fewest_draws(view: CubeView, pool: Pool) -> tuple[int, str]:
    """How many samples, starts or replicates set the sampling error, and which they are."""
    sizes = ((view.dataset.sizes[dim], str(kind_of(view, dim))) for dim in pool.drawn)
    return min(sizes, default=(0, ""))


def check_level(level: float, draws: int, noun: str = "replicates") -> None:
    """Refuse a level that so few draws cannot bracket. With none, there is no sampling error."""
    if not 0 < level < 1:
        raise InputError(f"the level is a probability between 0 and 1, such as 0.05, not {level:g}")
    if draws and wilson(0, draws)[1] >= (nearer := min(level, 1 - level)):
        needed = int(wilson(0, 1)[1] / (1 - wilson(0, 1)[1]) * (1 / nearer - 1)) + 1
        raise InputError(
            f"it takes {needed:,} {noun} to show that a risk is on either side of {level:g}, "
            f"and this cube has {draws:,}"
        )


def sides(low: np.ndarray, high: np.ndarray, level: float) -> np.ndarray:
    """1 where a risk is surely below the level, -1 where it is surely above, and otherwise 0."""
    return np.asarray((high < level).astype(np.int8) - (low > level))


class RiskSearch:
    """Finds where one species' risk passes a level."""

    def __init__(
        self, view: CubeView, species: str, level: float, tolerance: float, executor: Executor,
        pool: Pool,
    ) -> None:  # fmt: skip
        self._request = Request.of(view.recipe.at_thresholds(view.thresholds()), ["fate"])
        self._index = view.all_species.index(species)
        self._shape = [view.dataset.sizes[dim] for dim in pool.dims]
        self._columns = [columns_along(view, dim) for dim in pool.dims]
        self._total = math.prod(self._shape)
        self._weight = fewest_draws(view, pool)[0] / self._total if pool.drawn else None
        self._level, self._tolerance, self._executor = level, tolerance, executor
        self.unknown = 0  # how many of the cells that it has tried had no fate

    def pooled_cells(self, numbers: np.ndarray) -> Arrays:
        """The pooled parameters of some of a point's cells."""
        places = zip(self._columns, np.unravel_index(numbers, self._shape), strict=True)
        return {name: x[at] for columns, at in places for name, x in columns.items()}

    def refine(self, brackets: Brackets, is_whole: bool) -> Arrays:
        """Narrow each bracket, and return the parts of the boundary."""
        brackets = bisect(brackets[:], self._side, self._tolerance, is_whole, _EDGE)
        inner, total, is_known = brackets[:], self._total, np.ones(len(brackets), bool)
        for _ in range(_HALVINGS):
            x = (inner.dead + inner.alive) / 2
            x = np.floor(x) if is_whole else x
            lost, count = self._tally(inner, x)
            is_safe = lost < self._level * count
            is_sure = (lost >= self._level * total) | (lost + total - count < self._level * total)
            is_known &= is_sure | has_an_estimate(lost, count, total, self._weight)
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
        ends = interval(*self._tally(brackets, values), self._total, self._weight)
        return sides(*ends, self._level)

    def _tally(self, brackets: Brackets, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each value, how many pooled cells lose the species, and how many have a fate."""
        points, n = brackets.cells(values), self._total
        lost, count = np.zeros((2, len(values)))
        for start in range(0, len(values) * n, _MOST_CELLS):
            line, which = np.divmod(np.arange(start, min(start + _MOST_CELLS, len(values) * n)), n)
            cells = {name: column[line] for name, column in points.items()}
            cells |= self.pooled_cells(which)
            fate = evaluate(self._request, cells, self._executor)["fate"][:, self._index]
            lost += np.bincount(line, fate == Fate.EXTINCT, len(values))
            count += np.bincount(line, has_fate(fate), len(values))
        self.unknown += int(n * len(values) - count.sum())
        return lost, count
