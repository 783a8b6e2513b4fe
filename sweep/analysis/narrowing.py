"""Narrowing brackets around changes of fate, so that each still holds its change.

Near a boundary the runs are too slow to decide. Where a species comes in from rarity there, its
growth rate when rare and its peaks, which shrink towards the boundary, can close that gap.
"""

from dataclasses import replace

import numpy as np

from kernels.codes import Evidence, Fate
from kernels.fates.rule import is_alive
from sweep.analysis.brackets import Brackets, Method, bisect
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.results.declaration import Arrays
from sweep.store.view import CubeView

_ROOT_SHARE = 0.25  # of the tolerance, so that a root leaves room for what lies beside it
_PATIENCE = 16  # times `end`: a run may go on this long, if `longest` is less
_RATE_RTOL = 1e-9  # so that the solver's error does not widen a bracket

_CLOSER, _MOST_APPROACHES = 4.0, 14  # each approach is this many times closer to the root
_SHRINKING = 2.5  # the peaks must shrink by this much in one, as they would in proportion
_CURVATURE = 0.25  # of the last change in a forecast: four times what is left of a parabola's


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

    def fates(self, points: Arrays) -> np.ndarray:
        return evaluate(self._fates, points, self._executor)["fate"][:, self._index]

    def refine(self, brackets: Brackets, is_whole: bool) -> Arrays:
        """Narrow each bracket, and return the parts of the boundary."""
        brackets = brackets[:]
        root_low, root_high = np.full((2, len(brackets)), np.nan)
        low, high = np.full(len(brackets), -np.inf), np.full(len(brackets), np.inf)
        if self._can_be_rare and not is_whole:
            has_root, roots = self._roots(brackets)
            root_low[has_root], root_high[has_root] = roots.low, roots.high
            approached = brackets[has_root]
            low[has_root], high[has_root] = self._approach(approached, roots)
            brackets[has_root] = approached
        is_wide = self._is_wide(low, high)
        brackets[is_wide] = bisect(brackets[is_wide], self._side_by_fate, self._tolerance, is_whole)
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

    def _roots(self, brackets: Brackets) -> tuple[np.ndarray, Brackets]:
        """Which brackets hold a root of the growth rate when rare, and closer ones around those."""
        has_root = self._side_by_rate(brackets, brackets.alive) > 0
        has_root[has_root] = self._side_by_rate(brackets[has_root], brackets.dead[has_root]) <= 0
        return has_root, bisect(
            brackets[has_root], self._side_by_rate, _ROOT_SHARE * self._tolerance
        )

    def _approach(self, brackets: Brackets, roots: Brackets) -> tuple[np.ndarray, np.ndarray]:
        """Close in on each root from the side of survival, and forecast where the peaks give out.

        The brackets are narrowed on the way. Returns bounds on each change of fate, which are
        infinite unless the peaks shrink in proportion to the distance. With a critical mass they
        do not, and the change lies beyond the root.
        """
        count, root = len(brackets), (roots.dead + roots.alive) / 2
        low, high = np.full(count, -np.inf), np.full(count, np.inf)
        places, forecast = brackets.alive.copy(), np.full(count, np.nan)
        peaks = np.full((2, count), np.nan)
        active = np.arange(count)
        for _ in range(_MOST_APPROACHES):
            if not len(active):
                break
            x = root[active] + (places[active] - root[active]) / _CLOSER
            found = self._judge(brackets[active], x)
            is_there = is_alive(found["fate"])
            brackets.alive[active[is_there]] = x[is_there]
            is_dead = found["fate"] == Fate.EXTINCT
            brackets.dead[active[is_dead]] = x[is_dead]
            now, before = np.stack([found["peak_low"], found["peak_high"]]), peaks[:, active]
            with np.errstate(all="ignore"):
                # On a line through the last two, from each end of their bounds.
                ends = x + (x - places[active]) * (now - self._threshold) / (before[::-1] - now)
                middle, shrinks = ends.mean(axis=0), before[0] > _SHRINKING * now[1]
            middle = np.where(shrinks, middle, np.nan)
            doubt = _CURVATURE * abs(middle - forecast[active])
            least = np.minimum(ends.min(axis=0) - doubt, roots.low[active])
            most = np.maximum(ends.max(axis=0) + doubt, roots.high[active])
            is_sound = is_there & (found["evidence"] == Evidence.ORBIT)
            is_better = is_sound & (most - least < high[active] - low[active])
            low[active[is_better]], high[active[is_better]] = least[is_better], most[is_better]
            places[active], forecast[active] = x, middle
            peaks[:, active] = np.where(is_sound, now, np.nan)
            is_far = self._is_wide(np.minimum(x, root[active]), np.maximum(x, root[active]))
            active = active[is_there & is_far & self._is_wide(low[active], high[active])]
        return low, high

    def _is_wide(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        is_narrow = high - low <= self._tolerance * np.maximum(abs(low), abs(high))
        return np.asarray(~(is_narrow & np.isfinite(low)))

    def _judge(self, brackets: Brackets, values: np.ndarray) -> Arrays:
        found = evaluate(self._fates, brackets.cells(values), self._executor)
        return {name: array[:, self._index] for name, array in found.items()}

    def _side_by_fate(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        fate = self.fates(brackets.cells(values))
        return is_alive(fate).astype(int) - (fate == Fate.EXTINCT)

    def _side_by_rate(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        found = evaluate(self._rates, brackets.cells(values), self._executor)
        rate, error = (array[:, self._index] for array in found.values())
        return np.asarray((rate > error).astype(int) - (rate < -error))

    def _is_statistical(self, brackets: Brackets) -> np.ndarray:
        """Whether anything swings irregularly at the end where the species survives."""
        request = replace(self._fates, outputs=("evidence",))
        evidence = evaluate(request, brackets.cells(brackets.alive), self._executor)["evidence"]
        return np.asarray(np.isin(evidence, (Evidence.RECURRENCE, Evidence.INVASION)).any(axis=1))
